"""Plans from the best on average to the fairest."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise

from .._model.defaults import GAP, TIME_LIMIT
from .._model.errors import InputError, UndecidedError
from .._model.inputs import as_count, as_real
from .._model.problem import Problem, model_of
from .._model.result import OPTIMALITY_TOLERANCE, Evaluation, Result, Status, relative_gap
from .._runtime.budget import Budget
from .._solve import solve
from .blends import can_mix, capped_problem, mixed_problem, overall_mean
from .comparison import best_on_average
from .runs import require_plan_for, rescored, series_budget, start_from, time_share

_SAME = 1e-9
# A run for a plan in between only has to find it: its bound is about a blend, and is not kept.
_BLEND_GAP = 0.03


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TradeoffResult(Result):
    """A result with `overall_mean`, the mean of distance^z over everyone."""

    overall_mean: float

    def _facts(self) -> list[tuple[str, str]]:
        return [*super()._facts(), ("overall mean", f"{self.overall_mean:.7g}")]


def tradeoff(
    problem: Problem,
    *,
    steps: int = 7,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT,
    seed: int = 0,
    fairest: Result | None = None,
) -> list[TradeoffResult]:
    """Plans along which `cost` falls and `overall_mean` rises. None beats another on both.

    Every result is about `problem` itself: `cost` is its worst group's, and `lower_bound` and
    `certificate` are those of the fairest plan, so `gap` says how much fairness the plan may
    give up. Nothing is proven about the overall means.

    `steps` is the most runs spent between the two ends. `fairest` is a result of `solve` for
    this problem, to save solving it again. `time_limit` covers the whole call. After Ctrl-C,
    the last result has the status ``"interrupted"``.
    """
    steps, share = as_count(steps, "steps", 0), as_real(gap, "gap")
    budget = series_budget(time_limit)
    if fairest is None:
        fairest = solve(problem, gap=gap, time_limit=time_share(budget, 2), seed=seed)
    require_plan_for(problem, fairest, "fairest")
    if not isinstance(fairest, Result) or fairest.k != problem.k:
        raise InputError("fairest must be what `solve` returned for this problem, with its k.")
    front = _Front(problem, fairest, share)
    budget.interrupted = fairest.status == "interrupted"
    if len(problem.group_names) > 1 and not budget.interrupted:
        with budget.until_stopped():
            for run in _runs(front, steps, budget, seed):
                front.add(run)
                budget.interrupted = run.status == "interrupted"
                budget.check()
    if budget.interrupted:
        front.plans[-1] = replace(front.plans[-1], status="interrupted")
    return front.plans


class _Front:
    """The plans that no other beats, by rising overall mean."""

    def __init__(self, problem: Problem, fairest: Result, gap: float) -> None:
        self.problem, self._fairest, self._gap = problem, fairest, gap
        mean = overall_mean(model_of(problem), fairest)
        self.plans = [TradeoffResult(**_values(fairest, Result), overall_mean=mean)]

    def add(self, run: Result) -> None:
        """Take the plan of a run on some blend of the problem."""
        new = self._restated(run)
        if not any(_as_good(old, new) for old in self.plans):
            kept = [old for old in self.plans if not _as_good(new, old)]
            self.plans = sorted([*kept, new], key=lambda plan: plan.overall_mean)

    def _restated(self, run: Result) -> TradeoffResult:
        plan, fairest = rescored(self.problem, run), self._fairest
        lower_bound = min(fairest.lower_bound, plan.cost)
        gap = relative_gap(plan.cost, lower_bound, model_of(self.problem).gap_scale)
        status: Status = "time_limit" if run.status == "time_limit" else "finished"
        proven = relative_gap(plan.cost, lower_bound) <= OPTIMALITY_TOLERANCE
        proven &= fairest.bound_source != "search"
        if gap <= max(self._gap, OPTIMALITY_TOLERANCE):
            status = "optimal" if proven else "gap_reached"
        return TradeoffResult(
            **_values(plan, Evaluation),
            overall_mean=overall_mean(model_of(self.problem), plan),
            lower_bound=lower_bound,
            certificate=fairest.certificate,
            proof=fairest.proof,
            bound_source=fairest.bound_source,
            gap=gap,
            status=status,
            guarantee=None,
            method=fairest.method if fairest.bound_source == "search" else run.method,
            seed=run.seed,
            seconds=run.seconds,
        )

    def stretches(self) -> list[tuple[TradeoffResult, TradeoffResult]]:
        """Neighbouring plans, those with the most room between them first."""
        return sorted(
            pairwise(self.plans),
            key=lambda ends: (
                (ends[0].cost - ends[1].cost) * (ends[0].overall_mean - ends[1].overall_mean)
            ),
        )


def _values(plan: Evaluation, kind: type[Evaluation]) -> dict:
    return {field.name: getattr(plan, field.name) for field in fields(kind)}


def _as_good(plan: TradeoffResult, other: TradeoffResult) -> bool:
    slack = 1 + _SAME
    return plan.cost <= other.cost * slack and plan.overall_mean <= other.overall_mean * slack


def _runs(front: _Front, steps: int, budget: Budget, seed: int) -> Iterator[Result]:
    """The average plan, then runs aimed between neighbours of the front as it then stands."""
    if average := best_on_average(front.problem, front.plans[0], time_share(budget, steps / 2 + 1)):
        yield average
    tried: set[tuple[TradeoffResult, TradeoffResult, bool]] = set()
    for step in range(steps):
        # Mixing finds only plans on the convex hull of the front; a cap also finds the rest.
        aims = [
            (left, right, mix)
            for left, right in front.stretches()
            for mix in ((True, False) if can_mix(front.problem) else (False,))
            if (left, right, mix) not in tried
        ]
        if not aims:
            return
        left, right, mix = aims[0]
        tried.add((left, right, mix))
        blend = _blend_between(front.problem, left, right, mix)
        limit = time_share(budget, steps - step)
        gap = (
            _BLEND_GAP / 4 if blend.within else _BLEND_GAP
        )  # There it is a share of a whole group.
        try:
            yield solve(blend, gap=gap, time_limit=limit, seed=seed, start=start_from(right))
        except UndecidedError:
            return


def _blend_between(
    problem: Problem, left: TradeoffResult, right: TradeoffResult, mix: bool
) -> Problem:
    """A problem on which the two plans tie, so that any better plan lies between them."""
    if mix:
        rate = (left.cost - right.cost) / (right.overall_mean - left.overall_mean)
        return mixed_problem(problem, rate)
    return capped_problem(problem, left.cost / right.overall_mean)
