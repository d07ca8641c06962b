"""Exact search over the candidates that a method has left, and the guarantee that it earns."""

from dataclasses import replace

import numpy as np

from .._engine.auto import optimise
from .._engine.record import Record
from .._model.problem import Problem
from .._model.result import OPTIMALITY_TOLERANCE
from .._runtime.arrays import Ints
from .._runtime.budget import Budget
from ._assumptions import rounding_of


class Search:
    """The engine's branch and bound on some `columns`. Its bound holds for them alone."""

    def __init__(
        self, problem: Problem, columns: Ints, spare: Ints, budget: Budget, floor: float = 0.0
    ) -> None:
        """`columns` holds the kept sites. If they are fewer than k, `spare` ones are added.

        `floor` is a bound that is already known, so that the search need not prove it again.
        """
        missing = max(problem.k - len(columns), 0)
        self.columns = np.union1d(columns, np.setdiff1d(spare, columns)[:missing])
        keep = tuple(self.columns.searchsorted(problem.keep).tolist())
        source = problem._source.take(None, self.columns)
        self.record = Record(replace(problem, _source=source, keep=keep), budget)
        self.record.prove(floor)

    def run(self, gap: float, rng: np.random.Generator) -> Ints:
        """The best plan once the gap is closed or the run is stopped."""
        record = self.record
        record.gap = gap
        start = record.plan if len(record.plan) else np.array(record.problem.keep, np.int64)
        with record.budget.until_stopped():
            optimise(record, rng, start)
        return self.columns[record.plan]

    @property
    def root_bound(self) -> float:
        """The z-th root of the bound. In these units the triangle inequality applies to costs."""
        return float(self.record.lower_bound ** (1 / self.record.problem.z))


def bound_from_root(record: Record, root_bound: float) -> float:
    """A bound from its z-th root, less what rounding could have added."""
    return (max(root_bound, 0.0) * (1 - rounding_of(record.problem))) ** record.problem.z


def is_proven(record: Record, factor: float) -> bool:
    return record.cost * (1 - OPTIMALITY_TOLERANCE) <= factor * record.lower_bound


def earned(record: Record, factor: float) -> float | None:
    """The factor, if the record's own bound shows that its plan is within it."""
    if is_proven(record, factor):
        return factor
    record.notes.append(
        f"No guarantee: the run ended before it had proven the factor {factor:.4g}. "
        "The bound still holds."
    )
    return None
