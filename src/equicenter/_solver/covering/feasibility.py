"""Whether k centres can reach every client: decided, never guessed."""

import math

import numpy as np

from ..._model.errors import InfeasibleError, Keyword, UndecidedError
from ..._model.model import Model
from ..._runtime.arrays import Ints
from ..incumbent import Incumbent
from ..reduction.neighbor_lists import TooManyPairs
from .decision import decide_cover
from .oracle import CoverOracle

# The least k that would do is worth this many tries, each of this many rounds.
_MOST_TRIES, _ROUNDS_PER_TRY = 25, 4
_SECONDS_FOR_LEAST_K = 3.0  # Beyond the time that the proof took.
# A price on a trip that is merely missing from the data would bend the plan, hence the proviso.
OR_PRICE_NO_ROUTE = (
    "or, if those trips are not just missing from the data, set "
    + Keyword("unreachable_cost")
    + " above any real trip."
)


def serve_everyone(incumbent: Incumbent, rng: np.random.Generator) -> None:
    """Leave a plan of finite cost in the incumbent, or raise the reason why there is none."""
    model = incumbent.model
    failure: Exception = undecided("time ran out or the run was interrupted")
    with incumbent.budget.until_stopped():
        _refuse_stranded(incumbent)
        try:
            oracle = CoverOracle(incumbent, rng)
            plan, needed, *_ = decide_cover(incumbent, oracle, model.k, math.inf, math.inf)
            if plan is not None:
                incumbent.offer(plan)
                return
            failure = _too_few(incumbent, needed, exact=False)
            budget = incumbent.budget
            budget.time_limit = min(budget.time_limit, 2 * budget.elapsed + _SECONDS_FOR_LEAST_K)
            for _ in range(_MOST_TRIES if math.isnan(incumbent.goal) else 0):
                plan, more, *_ = decide_cover(incumbent, oracle, needed, math.inf, _ROUNDS_PER_TRY)
                failure = _too_few(incumbent, more, exact=plan is not None)
                if more == needed:
                    break
                needed = more
        except TooManyPairs:
            if isinstance(failure, UndecidedError):
                failure = undecided("the search outgrew its memory")
    if incumbent.cost == math.inf:
        raise failure


def _unserved(incumbent: Incumbent) -> Ints:
    assert incumbent.nearest is not None
    rows = incumbent.model.groups.counted
    return rows[np.isinf(incumbent.nearest.first[rows])]


def _other_cures(model: Model) -> str:
    farther = "raise " + Keyword("max_distance") + ", " if model.assignment.limit < math.inf else ""
    return farther + "add candidates nearer to them, " + OR_PRICE_NO_ROUTE


def _refuse_stranded(incumbent: Incumbent) -> None:
    rows = _unserved(incumbent)
    stranded = rows[incumbent.distances.nearest(rows, None).labels < 0]
    if len(stranded):
        raise InfeasibleError(
            "No candidate is within reach of {clients}, so no k would do. "
            "Give them no weight, " + _other_cures(incumbent.model),
            stranded,
        )


def _too_few(incumbent: Incumbent, needed: int, *, exact: bool) -> InfeasibleError:
    model = incumbent.model
    kept = f" (with {len(model.opening.keep)} kept)" if model.opening.keep else ""
    enough = f"k = {needed} would do." if exact else f"k must be at least {needed}."
    return InfeasibleError(
        f"No plan with k = {model.k}{kept} reaches everyone: the best one found leaves out "
        f"{{clients}}. {enough} Raise k, " + _other_cures(model),
        _unserved(incumbent),
        needed if exact else None,
    )


def undecided(cause: str) -> UndecidedError:
    return UndecidedError(
        f"No plan that reaches everyone was found before {cause}, though one may exist. "
        "Allow more time, raise k, " + OR_PRICE_NO_ROUTE
    )
