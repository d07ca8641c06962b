"""A quick run of the engine for a bound and a fractional plan, without closing the gap."""

import numpy as np

from .._engine.auto import optimise
from .._engine.record import Record
from .._model.problem import Problem
from .._model.result import Certificate
from .._runtime.budget import Budget


class _Scout(Record):
    def certify(self, certificate: Certificate) -> None:
        weights = self.problem._groups.matrix
        if weights.nnz == weights.shape[1]:  # In k-center, beating half the radius may be hard.
            self.gap = max(self.gap, 1 - 0.5**self.problem.z)
        super().certify(certificate)

    def prove(self, bound: float) -> None:
        """Only a search calls this, so the relaxation has given all that it has."""
        self.gap = 1.0
        super().prove(bound)


def scout(problem: Problem, budget: Budget, rng: np.random.Generator, gap: float) -> Record:
    """Stop at `gap`, or soon after the ascent stalls short of it. It never raises `Stop`."""
    record = _Scout(problem, budget, gap)
    with budget.until_stopped():
        optimise(record, rng, np.array(problem.keep, np.int64))
    return record
