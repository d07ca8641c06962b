"""Leader guessing (the paper's Algorithm 2), and the thinning that replaces it at real sizes."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from .._distances import distances_between, distances_of
from .._model.errors import InputError
from .._model.model import Model
from .._model.problem import Problem, model_of
from .._model.result import Result
from .._model.sources import TableSource
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .._solver.discrete import optimise
from .._solver.driver import Request
from .._solver.incumbent import Incumbent
from .._solver.tolerances import ROUNDING
from ._accuracy import as_accuracy
from ._assumptions import require_listed, require_metric
from ._nets import Space

# Each of these is about a minute's work if nothing is pruned.
_MOST_PAIRS, _MOST_PREFIXES, _MOST_TERMS = 10**6, 3 * 10**6, 2 * 10**10


def leader_search(problem: Problem, epsilon: float = 0.1) -> Result:
    """Guess each centre's nearest client and its distance, and try a net of that ball.

    The cost is within 1 + `epsilon` of the optimum. It is for small inputs: where the plans are
    too many to try, it raises `InputError` with their count.
    """
    model, epsilon = model_of(problem), as_accuracy(epsilon)
    require_listed(model, "Leader guessing")
    require_metric(model, "Leader guessing", Budget(), between=True)
    return Request("leader_search", 0.0, None, epsilon=epsilon).run(_guess_leaders, model)


def _guess_leaders(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    model, epsilon = incumbent.model, request.epsilon
    kept, rows = model.opening.kept, model.groups.counted
    columns = np.setdiff1d(guessed_candidates(model, epsilon), kept)
    costs = model.pair_cost(incumbent.distances.block(rows, np.concatenate([columns, kept])).T)
    served = costs[len(columns) :].min(axis=0, initial=np.inf)
    picks = _Enumeration(model, costs[: len(columns)]).best(model.k - len(kept), served)
    plan = np.concatenate([kept, columns[picks]])
    spare = np.setdiff1d(np.arange(model.n_candidates), plan)[: model.k - len(plan)]
    incumbent.offer(np.concatenate([plan, spare]))
    if len(columns) + len(kept) == model.n_candidates:  # Every plan was tried, but left no proof.
        optimise(incumbent, rng, incumbent.plan)
    incumbent.take_theorem(incumbent.cost * (1 - ROUNDING) / (1 + epsilon))
    incumbent.guarantee = 1 + epsilon


def guessed_candidates(model: Model, epsilon: float) -> Ints:
    """The union of the nets of all guesses. Any k of them come from some k guesses."""
    rows, m, z = model.groups.counted, model.n_candidates, model.pair_cost.z
    if len(rows) * m > _MOST_PAIRS:
        _refuse(model, m, "up to")
    space, budget = Space.of(model, candidates=True), Budget()
    base, guessed = math.log1p(epsilon / (10 * z)), np.zeros(m, bool)
    for lengths in distances_of(model).block(rows):
        with np.errstate(divide="ignore"):  # A candidate on the leader gives the radius 0.
            rounded = np.maximum(np.exp(np.ceil(np.log(lengths) / base) * base), lengths)
        for radius in np.unique(rounded):
            ball = np.flatnonzero(lengths <= radius)
            if not guessed[ball].all():
                guessed[ball[space.net(ball, epsilon * radius / (20 * z), budget).kept]] = True
        if _is_endless(model, int(guessed.sum())):
            _refuse(model, int(guessed.sum()), "at least")
    return np.flatnonzero(guessed)


def _plans(model: Model, count: int, fewer: int = 0) -> int:
    kept = len(model.opening.keep)
    return math.comb(max(count - kept - fewer, 0), max(model.k - kept - fewer, 0))


def _is_endless(model: Model, count: int) -> bool:
    terms = _plans(model, count) * model.groups.matrix.nnz
    return terms > _MOST_TERMS or _plans(model, count, fewer=1) > _MOST_PREFIXES


def _refuse(model: Model, count: int, about: str) -> None:
    plans = _plans(model, count)
    shown = f"{plans:,}" if plans < 10**15 else f"{Decimal(plans):.2e}"
    raise InputError(
        f"Leader guessing would try {about} {shown} different plans, each on "
        f"{len(model.groups.counted):,} clients, which is too many. "
        'Solve with the method "epas", which has the same guarantee.'
    )


class _Enumeration:
    """Subsets in rising order, skipping those that all later candidates together cannot save."""

    def __init__(self, model: Model, costs: Floats) -> None:
        self._costs = np.ascontiguousarray(costs)  # A row per candidate.
        self._by_group = model.groups.matrix[model.groups.counted].T.tocsr()
        self._later = np.minimum.accumulate(self._costs[::-1])[::-1]

    def best(self, count: int, served: Floats) -> list[int]:
        """`served` is what each client pays before any of these opens."""
        total = len(self._costs)
        if count == 0 or count >= total:
            return list(range(min(count, total)))
        least, best = math.inf, []
        pending: list[tuple[list[int], Floats, int]] = [([], served, 0)]
        while pending:
            chosen, paid, next_ = pending.pop()
            missing = count - len(chosen)
            if next_ + missing > total or self._worst(paid, self._later[next_]) >= least:
                continue
            if missing > 1:
                pending.append((chosen, paid, next_ + 1))
                pending.append(([*chosen, next_], np.minimum(paid, self._costs[next_]), next_ + 1))
                continue
            worst = self._worst(paid, self._costs[next_:])
            if worst.min() < least:
                least, best = float(worst.min()), [*chosen, next_ + int(worst.argmin())]
        return best

    def _worst(self, paid: Floats, offers: Floats) -> Floats:
        return (self._by_group @ np.minimum(paid, offers).T).max(axis=0)


def thinned_candidates(model: Model, clients: Ints, share: float, budget: Budget) -> Ints:
    """Drop each candidate that has a kept one within `share` of its gap to the nearest client.

    Swapping it for that one lengthens the trip of none of these `clients` by more than the share.
    """
    source, every = model.source, np.arange(model.n_candidates)
    if isinstance(source, TableSource):
        gaps = distances_of(model).block(clients, budget=budget).min(axis=0)
    else:
        turned = replace(source, clients=source.candidates, candidates=source.clients)
        gaps = distances_between(turned).nearest(every, clients, budget=budget).first
    order = np.argsort(gaps, kind="stable")
    found = Space.of(model, candidates=True).net(order, share * gaps[order], budget)
    return np.union1d(order[found.kept], model.opening.kept)
