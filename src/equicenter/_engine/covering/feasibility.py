"""Whether k centres can reach every client: decided, never guessed."""

import math

import numpy as np

from ..._model.errors import InfeasibleError, UndecidedError
from ..._model.problem import Problem
from ..._runtime.arrays import Ints
from ..lists import TooManyPairs
from ..record import Record
from .demands import Demands

_FIRST_WORK, _FIRST_NODES = 2**21, 50
_GROWTH = 3
# The least k that would do is worth this many tries, each of this many rounds.
_MOST_TRIES, _ROUNDS_PER_TRY = 25, 4
_SECONDS_FOR_LEAST_K = 3.0  # Beyond the time that the proof took.


def serve_everyone(record: Record, rng: np.random.Generator) -> None:
    """Leave a plan of finite cost in the record, or raise the reason why there is none."""
    problem = record.problem
    failure: Exception = _undecided("time ran out or the run was interrupted")
    with record.budget.until_stopped():
        _refuse_stranded(record)
        try:
            demands = Demands(record, rng)
            plan, needed = _cover(record, demands, problem.k, math.inf)
            if plan is not None:
                record.offer(plan)
                return
            failure = _too_few(record, needed, exact=False)
            budget = record.budget
            budget.time_limit = min(budget.time_limit, 2 * budget.elapsed + _SECONDS_FOR_LEAST_K)
            for _ in range(_MOST_TRIES):
                plan, more = _cover(record, demands, needed, _ROUNDS_PER_TRY)
                failure = _too_few(record, more, exact=plan is not None)
                if more == needed:
                    break
                needed = more
        except TooManyPairs:
            if isinstance(failure, UndecidedError):
                failure = _undecided("the search outgrew its memory")
    if record.cost == math.inf:
        raise failure


def _unserved(record: Record) -> Ints:
    assert record.nearest is not None
    rows = record.problem._groups.counted
    return rows[np.isinf(record.nearest.first[rows])]


def _cover(record: Record, demands: Demands, k: int, most_rounds: float) -> tuple[Ints | None, int]:
    """A plan of k centres that serves everyone, if found; and the least k not ruled out."""
    free, plan = k - len(record.problem.keep), record.plan
    work, nodes, rounds = float(_FIRST_WORK), _FIRST_NODES, 0
    while rounds < most_rounds:
        plan, covers = demands.search(math.inf, free, plan, work)
        if not covers:
            if k == record.problem.k:
                record.offer(plan)
            prices = demands.refute(math.inf, free, exact=rounds > 0, rechecked=False)
            if prices is not None:
                return None, k + max(1, math.ceil(prices.sum() - 1e-6) - free)
            found, refuted = demands.decide(math.inf, free, nodes) if rounds else (None, False)
            if refuted:
                return None, k + 1
            plan = plan if found is None else found
            work, nodes, rounds = work * _GROWTH, min(nodes * _GROWTH, 2**30), rounds + 1
        if not demands.admit_missed(plan, math.inf):
            return plan, k
    return None, k


def _other_cures(problem: Problem) -> str:
    farther = "" if problem.max_distance is None else "raise max_distance, "
    no_route = "if those trips are not just missing from the data, set unreachable_cost"
    return f"{farther}add candidates nearer to them, or, {no_route} above any real trip"


def _refuse_stranded(record: Record) -> None:
    rows = _unserved(record)
    stranded = rows[record.distances.nearest(rows, None, budget=record.budget).labels < 0]
    if len(stranded):
        raise InfeasibleError(
            "No candidate is within reach of {clients}, so no k would do. "
            f"Give them no weight, {_other_cures(record.problem)}.",
            stranded,
        )


def _too_few(record: Record, needed: int, *, exact: bool) -> InfeasibleError:
    problem = record.problem
    kept = f" (with {len(problem.keep)} kept)" if problem.keep else ""
    enough = f"k = {needed} would do." if exact else f"k must be at least {needed}."
    return InfeasibleError(
        f"No plan with k = {problem.k}{kept} reaches everyone: the best one found leaves out "
        f"{{clients}}. {enough} Raise k, {_other_cures(problem)}.",
        _unserved(record),
        needed if exact else None,
    )


def _undecided(cause: str) -> UndecidedError:
    return UndecidedError(
        f"No plan that reaches everyone was found before {cause}, though one may exist. "
        "Allow more time, raise k, or set unreachable_cost."
    )
