"""Leader guessing (the paper's Algorithm 2), and the thinning that replaces it at real sizes."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from .._distances import distances_of
from .._engine.record import ROUNDING
from .._engine.run import Run
from .._model.errors import InputError
from .._model.problem import Problem, require_problem
from .._model.result import Result
from .._model.sources import TableSource
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from ._accuracy import as_accuracy
from ._assumptions import require_listed, require_metric
from ._nets import Space, distances_between

# Each of these is about a minute's work if nothing is pruned.
_MOST_PAIRS, _MOST_PREFIXES, _MOST_TERMS = 10**6, 3 * 10**6, 2 * 10**10


def leader_search(problem: Problem, epsilon: float = 0.1) -> Result:
    """Guess each centre's nearest client and its distance, and try a net of that ball.

    The cost is within 1 + `epsilon` of the optimum. It is for small inputs: where the plans are
    too many to try, it raises `InputError` with their count.
    """
    require_problem(problem)
    epsilon, budget = as_accuracy(epsilon), Budget()
    require_listed(problem, "Leader guessing")
    require_metric(problem, "Leader guessing", budget, between=True)
    request = Run(problem, "leader_search", 0.0, 0, epsilon, None, None, budget)
    record = request.new_record()
    kept, rows = request.first_centers(), problem._groups.counted
    columns = np.setdiff1d(guessed_candidates(problem, epsilon), kept)
    costs = record.distances.block(rows, np.concatenate([columns, kept])).T ** problem.z
    served = costs[len(columns) :].min(axis=0, initial=np.inf)
    picks = _Enumeration(problem, costs[: len(columns)]).best(problem.k - len(kept), served)
    plan = np.concatenate([kept, columns[picks]])
    spare = np.setdiff1d(np.arange(problem.n_candidates), plan)[: problem.k - len(plan)]
    record.offer(np.concatenate([plan, spare]))
    exact = len(columns) + len(kept) == problem.n_candidates
    record.prove(record.cost * (1 - ROUNDING) / (1 if exact else 1 + epsilon))
    return request.result_from(record, 1 + epsilon)


def guessed_candidates(problem: Problem, epsilon: float) -> Ints:
    """The union of the nets of all guesses. Any k of them come from some k guesses."""
    rows, m, z = problem._groups.counted, problem.n_candidates, problem.z
    if len(rows) * m > _MOST_PAIRS:
        _refuse(problem, m, "up to")
    space, budget = Space.of(problem, candidates=True), Budget()
    base, guessed = math.log1p(epsilon / (10 * z)), np.zeros(m, bool)
    for lengths in distances_of(problem).block(rows):
        with np.errstate(divide="ignore"):  # A candidate on the leader gives the radius 0.
            rounded = np.maximum(np.exp(np.ceil(np.log(lengths) / base) * base), lengths)
        for radius in np.unique(rounded):
            ball = np.flatnonzero(lengths <= radius)
            if not guessed[ball].all():
                guessed[ball[space.net(ball, epsilon * radius / (20 * z), budget).kept]] = True
        if _is_endless(problem, int(guessed.sum())):
            _refuse(problem, int(guessed.sum()), "at least")
    return np.flatnonzero(guessed)


def _plans(problem: Problem, count: int, fewer: int = 0) -> int:
    kept = len(problem.keep)
    return math.comb(max(count - kept - fewer, 0), max(problem.k - kept - fewer, 0))


def _is_endless(problem: Problem, count: int) -> bool:
    terms = _plans(problem, count) * problem._groups.matrix.nnz
    return terms > _MOST_TERMS or _plans(problem, count, fewer=1) > _MOST_PREFIXES


def _refuse(problem: Problem, count: int, about: str) -> None:
    plans = _plans(problem, count)
    shown = f"{plans:,}" if plans < 10**15 else f"{Decimal(plans):.2e}"
    raise InputError(
        f"Leader guessing would try {about} {shown} different plans, each on "
        f"{len(problem._groups.counted):,} clients, which is too many. "
        'Solve with the method "epas", which has the same guarantee.'
    )


class _Enumeration:
    """Subsets in rising order, skipping those that all later candidates together cannot save."""

    def __init__(self, problem: Problem, costs: Floats) -> None:
        self._costs = np.ascontiguousarray(costs)  # A row per candidate.
        self._by_group = problem._groups.matrix[problem._groups.counted].T.tocsr()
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


def thinned_candidates(problem: Problem, clients: Ints, share: float, budget: Budget) -> Ints:
    """Drop each candidate that has a kept one within `share` of its gap to the nearest client.

    Swapping it for that one lengthens the trip of none of these `clients` by more than the share.
    """
    source, every = problem._source, np.arange(problem.n_candidates)
    if isinstance(source, TableSource):
        gaps = distances_of(problem).block(clients, budget=budget).min(axis=0)
    else:
        turned = replace(source, clients=source.candidates, candidates=source.clients)
        gaps = distances_between(turned).nearest(every, clients, budget=budget).first
    order = np.argsort(gaps, kind="stable")
    found = Space.of(problem, candidates=True).net(order, share * gaps[order], budget)
    return np.union1d(order[found.kept], np.array(problem.keep, np.int64))
