"""A quick run of the engine for a bound and a fractional plan, without closing the gap."""

import numpy as np

from .._engine.auto import optimise
from .._engine.record import Record
from .._model.problem import Problem
from .._runtime.budget import Budget

_GAP_WORTH_BRANCHING = 0.25  # In distance, not in cost.


class _Scout(Record):
    def relent(self) -> None:
        self.gap = max(self.gap, 1 - (1 - _GAP_WORTH_BRANCHING) ** self.problem.z)

    def prove(self, bound: float) -> None:
        """Only a search calls this, so the relaxation has given all that it has."""
        self.relent()
        super().prove(bound)


def scout(problem: Problem, budget: Budget, rng: np.random.Generator, gap: float) -> Record:
    """Stop at `gap`, or soon after the ascent stalls short of it. It never raises `Stop`."""
    record, weights = _Scout(problem, budget, gap), problem._groups.matrix
    if weights.nnz == weights.shape[1]:  # In k-center, the last few percent take a search.
        record.relent()
    with budget.until_stopped():
        optimise(record, rng, np.array(problem.keep, np.int64))
    return record
