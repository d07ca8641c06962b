"""One run of any method: its arguments, its clock, and how its incumbent becomes a result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.defaults import GAP, TIME_LIMIT, Default
from .._model.errors import InputError
from .._model.inputs import as_count, as_indices, as_real
from .._model.model import Model
from .._model.result import OPTIMALITY_TOLERANCE, Evaluation, Progress, Result, Status, relative_gap
from .._runtime.arrays import Ints
from .._runtime.budget import Budget
from .._score import score
from .incumbent import Incumbent

_SECONDS_PER_GROUP = 5e-7  # To list it in the result, which counts where there are millions.

# It may be ended by `Stop` at any point after its first plan. It returns the evaluation of the
# best plan if the clients are not in memory.
Method = Callable[[Incumbent, "Request", np.random.Generator], Evaluation | None]


@dataclass(frozen=True)
class Request:
    """The arguments of one call to `solve`."""

    method: str = "auto"
    gap: float = GAP
    time_limit: float | None = TIME_LIMIT
    seed: int = 0
    epsilon: float = 0.1
    start: Any = None
    progress: Callable[[Progress], object] | None = None
    # For `fewest`: a cost to decide on, and whether to branch.
    goal: float = math.nan
    exact: bool = True

    def __post_init__(self) -> None:
        if as_real(self.gap, "gap") > 1:
            raise InputError(
                f"gap is a share of the cost, at most 1; got {self.gap!r}. 1% is 0.01."
            )
        if as_real(self.epsilon, "epsilon") == 0:
            raise InputError("epsilon must be above 0. For a proof of optimality, use gap=0.")
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function that takes a Progress, such as print.")
        if self.time_limit is not None:
            as_real(self.time_limit, "time_limit", finite=False)
        as_count(self.seed, "seed", 0)

    def first_centers(self, model: Model) -> Ints:
        """The kept sites, and as many of `start` as there is room for."""
        kept = model.opening.kept
        if self.start is None:
            return kept
        start = self.start.centers if isinstance(self.start, Evaluation) else self.start
        start = as_indices(start, model.n_candidates, "start")
        if len(start) > model.k:
            raise InputError(f"start has {len(start)} centres, but k is {model.k}. List fewer.")
        return np.concatenate([kept, start[~np.isin(start, kept)]])[: model.k]

    def run(self, method: Method, model: Model) -> Result:
        budget, plan = Budget(self.time_limit), None
        with budget.catching_ctrl_c():
            incumbent = Incumbent(model, budget, float(self.gap), self.progress)
            incumbent.may_give_up = all(isinstance(v, Default) for v in (self.gap, self.time_limit))
            incumbent.decide(self.goal)
            budget.heartbeat = incumbent.heartbeat
            budget.for_result = _SECONDS_PER_GROUP * model.n_groups
            with budget.until_stopped(), incumbent.phase(self.method):
                plan = method(incumbent, self, np.random.default_rng(self.seed))
            if not len(incumbent.plan):
                raise KeyboardInterrupt
            incumbent.report()
            incumbent.distances.budget = None
            proof = incumbent.proof()
            plan = plan or score(model, incumbent.plan, incumbent.distances, incumbent.nearest)
        pair_cost, found = incumbent.model.pair_cost, incumbent.certificate
        bound = min(incumbent.state.lower_bound, plan.cost)
        gap = relative_gap(plan.cost, bound, model.gap_scale)
        if model.capacities and found.site_prices is None:
            found = replace(found, site_prices=np.zeros(model.n_candidates))
        return Result(
            **vars(plan),
            lower_bound=bound,
            gap=gap,
            certificate=replace(found, bound=pair_cost.stated(found.bound), shift=pair_cost.shift),
            proof=proof,
            bound_source=incumbent.bound_source,
            status=self._status(gap, relative_gap(plan.cost, bound), incumbent),
            guarantee=incumbent.guarantee,
            method=self.method,
            seed=int(self.seed),
            seconds=budget.elapsed,
            notes=tuple(incumbent.notes),
            history=tuple(incumbent.history),
        )

    def _status(self, gap: float, share_of_cost: float, incumbent: Incumbent) -> Status:
        budget = incumbent.budget
        if budget.interrupted:
            return "interrupted"
        if share_of_cost <= OPTIMALITY_TOLERANCE and incumbent.bound_source != "search":
            return "optimal"
        if budget.timed_out:
            return "time_limit"
        return "gap_reached" if gap <= max(self.gap, OPTIMALITY_TOLERANCE) else "finished"


def note_if_unbounded(incumbent: Incumbent, n_clients: int, cure: str) -> None:
    if incumbent.budget.timed_out and incumbent.lower_bound == 0 < incumbent.cost:
        incumbent.notes.append(
            "The bound is 0 because time ran out first: a bound needs a pass over all "
            f"{n_clients * incumbent.model.n_candidates:,} pairs of a client and a candidate. "
            f"Allow more time, or {cure}."
        )
