"""Linear and integer programs, solved by HiGHS under the run's clock."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Floats
from .._runtime.budget import Budget


@dataclass(frozen=True)
class Program:
    """Minimise costs · x + offset, for least ≤ matrix · x ≤ most and lower ≤ x ≤ upper."""

    costs: Floats
    matrix: Any
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats
    n_integers: int = 0  # The first variables.
    offset: float = 0.0


@dataclass(frozen=True)
class Solution:
    x: Floats | None
    duals: Floats | None  # Of a linear program's rows.
    bound: float  # inf where the program is proven infeasible; -inf where nothing is proven.


def solve_program(
    program: Program, budget: Budget, start: Floats | None = None, **options: Any
) -> Solution:
    """Return what HiGHS has at its end or at the time limit. `options` are its own."""
    from .._runtime.highs_job import Job  # These load HiGHS, which most runs never need.
    from .._runtime.highs_runners import run_watched

    budget.check()
    matrix = sparse.csc_array(program.matrix, dtype=np.float64)
    job = Job(
        program.costs,
        (matrix.indptr, matrix.indices, matrix.data),
        program.least,
        program.most,
        program.lower,
        program.upper,
        program.n_integers,
        program.offset,
        start,
        options,
        time.monotonic() + budget.remaining,
    )
    answer = run_watched(job, budget)
    budget.timed_out |= answer.out_of_time
    return Solution(answer.x, answer.duals, answer.bound)
