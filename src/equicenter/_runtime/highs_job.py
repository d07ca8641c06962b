"""One run of HiGHS, on plain arrays. As a script, it runs the jobs that its parent sends."""

import os
import pickle
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

import highspy
import numpy as np

from .arrays import Array, Floats


class Job(NamedTuple):
    """Minimise costs · x + offset, for least ≤ A · x ≤ most and lower ≤ x ≤ upper."""

    costs: Floats
    columns: tuple[Array, Array, Floats]  # A: the columns' starts, then rows and values.
    least: Floats
    most: Floats
    lower: Floats
    upper: Floats
    n_integers: int  # The first variables.
    offset: float
    start: Floats | None
    options: dict[str, Any]
    deadline: float  # On `time.monotonic`, which processes share.


class Answer(NamedTuple):
    x: Floats | None
    duals: Floats | None
    bound: float
    out_of_time: bool


def run_job(job: Job, stop: threading.Event) -> Answer:
    highs = highspy.Highs()
    seconds = max(job.deadline - time.monotonic(), 0.01)
    options = job.options | {"output_flag": False, "threads": 1, "time_limit": seconds}
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value!r}.")
    highs.passModel(_as_model(job))
    if job.start is not None:
        highs.setSolution(len(job.start), np.arange(len(job.start), dtype=np.int32), job.start)
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))
    highs.run()
    return _answer(highs, job)


def _as_model(job: Job) -> Any:
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = len(job.least), len(job.costs)
    model.col_cost_, model.offset_ = job.costs, job.offset
    model.col_lower_, model.col_upper_ = job.lower, job.upper
    model.row_lower_, model.row_upper_ = job.least, job.most
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = job.columns
    if job.n_integers:
        kinds, rest = highspy.HighsVarType, len(job.costs) - job.n_integers
        model.integrality_ = [kinds.kInteger] * job.n_integers + [kinds.kContinuous] * rest
    return model


def _answer(highs: Any, job: Job) -> Answer:
    status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
    late = status == statuses.kTimeLimit
    if status == statuses.kInfeasible:
        return Answer(None, None, np.inf, late)
    info, solution = highs.getInfo(), highs.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solution.col_value) if feasible else None
    if not job.n_integers:
        if status != statuses.kOptimal:
            return Answer(None, None, -np.inf, late)
        return Answer(x, np.array(solution.row_dual), info.objective_function_value, late)
    sound = (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit, statuses.kInterrupt)
    return Answer(x, None, info.mip_dual_bound if status in sound else -np.inf, late)


def _serve() -> None:
    """Standard input brings a job's fields, or None to stop it. Answers go to standard output."""
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    stop, answers = threading.Event(), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Nothing that HiGHS prints may mix with the answers.

    def listen() -> None:
        with suppress(Exception):
            while True:
                if (fields := pickle.load(sys.stdin.buffer)) is None:
                    stop.set()
                else:
                    stop.clear()
                    jobs.put(Job(*fields))
        os._exit(0)  # The parent is gone, even if it was killed.

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            pickle.dump(tuple(run_job(jobs.get(), stop)), answers)
            answers.flush()
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
