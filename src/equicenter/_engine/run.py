"""What every method is given, and how its record becomes a result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.inputs import as_count, as_indices, as_real
from .._model.problem import Problem
from .._model.result import (
    OPTIMALITY_TOLERANCE,
    Certificate,
    Evaluation,
    Progress,
    Result,
    Status,
    relative_gap,
)
from .._runtime.arrays import Ints
from .._runtime.budget import Budget
from .record import Record

_SECONDS_PER_GROUP = 5e-7  # To list it in the result, which counts where there are millions.


@dataclass(frozen=True)
class Run:
    """The checked arguments of one call to `solve`."""

    problem: Problem
    method: str
    gap: float
    seed: int
    epsilon: float
    start: Any
    progress: Callable[[Progress], object] | None
    budget: Budget

    @classmethod
    def checked(
        cls,
        problem: Problem,
        method: str,
        gap: Any,
        time_limit: Any,
        seed: Any,
        epsilon: Any,
        start: Any,
        progress: Any,
    ) -> "Run":
        """From a caller's arguments. The clock starts now."""
        if as_real(gap, "gap") > 1:
            raise InputError(f"gap is a share of the cost, at most 1; got {gap!r}. 1% is 0.01.")
        if as_real(epsilon, "epsilon") == 0:
            raise InputError("epsilon must be above 0. For a proof of optimality, use gap=0.")
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function that takes a Progress, such as print.")
        limit = None if time_limit is None else as_real(time_limit, "time_limit", finite=False)
        seed = as_count(seed, "seed", 0)
        return cls(
            problem, method, float(gap), seed, float(epsilon), start, progress, Budget(limit)
        )

    def new_record(self) -> Record:
        record = Record(self.problem, self.budget, self.gap, self.progress)
        self.budget.heartbeat = record.heartbeat
        self.budget.for_result = _SECONDS_PER_GROUP * len(self.problem.group_names)
        return record

    def first_centers(self) -> Ints:
        """The kept sites, and as many of `start` as there is room for."""
        problem = self.problem
        kept = np.array(problem.keep, np.int64)
        if self.start is None:
            return kept
        start = self.start.centers if isinstance(self.start, Evaluation) else self.start
        start = as_indices(start, problem.n_candidates, "start")
        if len(start) > problem.k:
            raise InputError(f"start has {len(start)} centres, but k is {problem.k}. List fewer.")
        return np.concatenate([kept, start[~np.isin(start, kept)]])[: problem.k]

    def result_from(self, record: Record, guarantee: float | None = None) -> Result:
        record.report()
        return self.result(
            record.evaluation(),
            record.certificate,
            record.lower_bound,
            guarantee=guarantee,
            bound_source=record.bound_source,
            notes=tuple(record.notes),
            history=tuple(record.history),
        )

    def result(
        self, plan: Evaluation, certificate: Certificate, lower_bound: float, **extras: Any
    ) -> Result:
        """`extras` are a result's `guarantee` and its optional fields."""
        gap = relative_gap(plan.cost, lower_bound)
        fields: dict[str, Any] = {**vars(plan), "guarantee": None, **extras}
        return Result(
            **fields,
            lower_bound=lower_bound,
            gap=gap,
            certificate=certificate,
            status=self._status(gap),
            method=self.method,
            seed=self.seed,
            seconds=self.budget.elapsed,
        )

    def _status(self, gap: float) -> Status:
        if self.budget.interrupted:
            return "interrupted"
        if gap <= OPTIMALITY_TOLERANCE:
            return "optimal"
        if self.budget.timed_out:
            return "time_limit"
        return "gap_reached" if gap <= self.gap else "finished"
