"""A quick run of the engine for a bound and a fractional plan, without closing the gap."""

import numpy as np

from .._model.problem import Problem
from .._runtime.budget import Budget
from .auto import optimise
from .covering.k_center import is_k_center
from .record import Record


def scout(problem: Problem, budget: Budget, rng: np.random.Generator, gap: float) -> Record:
    """Stop at `gap`, or where the relaxation stalls short of it. It never raises `Stop`."""
    record = Record(problem, budget, gap)
    if is_k_center(record):  # There, beating half the radius may be hard.
        record.gap = max(gap, 1 - 0.5**problem.z)
    with budget.until_stopped():
        optimise(record, rng, np.array(problem.keep, np.int64), exact=False)
    return record
