"""A quick run for a bound and a fractional plan, which leaves the gap to the caller."""

import numpy as np

from .._model.problem import Problem
from .._runtime.budget import Budget
from .auto import optimise
from .record import Record

_GAP_WORTH_BRANCHING = 0.25


class _Scout(Record):
    def prove(self, bound: float) -> None:
        """Only branching and covering call this, so the relaxation has given all it has."""
        self.gap = max(self.gap, _GAP_WORTH_BRANCHING)
        super().prove(bound)


def scout(problem: Problem, budget: Budget, rng: np.random.Generator, gap: float) -> Record:
    """Stop at `gap`, or soon after the ascent stalls short of it. It never raises `Stop`."""
    record = _Scout(problem, budget, gap)
    with budget.until_stopped():
        optimise(record, rng, np.array(problem.keep, np.int64))
    return record
