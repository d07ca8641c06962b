"""Distances of every kind, behind one interface that yields blocks."""

from collections.abc import Callable

from .._model.assignment import AssignmentRule
from .._model.model import Model
from .._model.pair_cost import PairCost
from .._model.sources import GraphSource, PointSource, Source, TableSource
from .._runtime.budget import Budget
from .base import Distances, Nearest, Need, Tile
from .graph import GraphDistances
from .points import PointDistances
from .table import TableDistances

__all__ = ["Distances", "Nearest", "Need", "Tile", "distances_between", "distances_of"]


_KINDS: dict[type, Callable[..., Distances]] = {
    TableSource: TableDistances,
    GraphSource: GraphDistances,
    PointSource: PointDistances,
}


def distances_of(model: Model, budget: Budget | None = None) -> Distances:
    """Their scans look at the clock of `budget`, and may raise `Stop`."""
    distances = _KINDS[type(model.source)](model.source, model.assignment, model.pair_cost)
    distances.budget = budget
    return distances


def distances_between(source: Source) -> Distances:
    """With no limit on their length."""
    return _KINDS[type(source)](source, AssignmentRule(), PairCost(1))
