"""Linear and integer programs, solved by HiGHS under the run's clock."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Floats
from .._runtime.budget import Budget, Stop

_POLL_SECONDS, _GRACE_SECONDS = 0.05, 0.25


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
    import highspy

    budget.check()
    highs = highspy.Highs()
    options |= {"output_flag": False, "threads": 1, "time_limit": max(budget.remaining, 0.01)}
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value!r}.")
    highs.passModel(_as_model(program))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if program.n_integers:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.interrupted))
    _run_watched(highs, budget)
    status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
    if status == statuses.kTimeLimit:
        budget.timed_out = True
    if status == statuses.kInfeasible:
        return Solution(None, None, np.inf)
    info, solution = highs.getInfo(), highs.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solution.col_value) if feasible else None
    if not program.n_integers:
        if status != statuses.kOptimal:
            return Solution(None, None, -np.inf)
        return Solution(x, np.array(solution.row_dual), info.objective_function_value)
    sound = (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit, statuses.kInterrupt)
    return Solution(x, None, info.mip_dual_bound if status in sound else -np.inf)


def _run_watched(highs: Any, budget: Budget) -> None:
    """On a thread of its own, so that the clock holds even where HiGHS does not look at it."""
    worker = threading.Thread(target=highs.run, name="equicenter-highs")
    worker.start()
    try:
        while worker.is_alive():
            budget.check()
            worker.join(_POLL_SECONDS)
    except Stop:
        worker.join(_GRACE_SECONDS)
        if worker.is_alive():
            raise


def _as_model(program: Program) -> Any:
    import highspy

    matrix, model = sparse.csc_array(program.matrix, dtype=np.float64), highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_upper_ = program.costs, program.upper
    model.col_lower_ = program.lower
    model.offset_ = program.offset
    model.row_lower_, model.row_upper_ = program.least, program.most
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if program.n_integers:
        kinds = highspy.HighsVarType
        rest = len(program.costs) - program.n_integers
        model.integrality_ = [kinds.kInteger] * program.n_integers + [kinds.kContinuous] * rest
    return model
