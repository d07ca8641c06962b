"""Distances of every kind, behind one interface that yields blocks."""

from .._model.problem import Problem
from .._model.sources import GraphSource, TableSource
from .base import Distances, Nearest, Need, Tile, to_costs

__all__ = ["Distances", "Nearest", "Need", "Tile", "distances_of", "to_costs"]


def distances_of(problem: Problem) -> Distances:
    source, rules = problem._source, (problem._reach_limit, problem.unreachable_cost)
    if isinstance(source, TableSource):
        from .table import TableDistances

        return TableDistances(source, *rules)
    if isinstance(source, GraphSource):
        from .graph import GraphDistances

        return GraphDistances(source, *rules)
    from .points import PointDistances

    return PointDistances(source, *rules)
