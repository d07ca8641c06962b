"""Raising the incumbent's bound: find prices, then prove them with less and less slack."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._model.proof import Proof
from ..._runtime.arrays import Array, Floats
from ..._runtime.threads import single_blas
from ..incumbent import Incumbent
from ..parameters import AGGREGATING, BOXING
from ..proofs import make_proof
from ..reduction.aggregation import cell_count
from .gains import Balls, climb
from .levels import Level
from .pool import Pool
from .space import Space
from .splitting import Cover, cover

_PATIENCE, _STALL = 6, 0.04  # So many rounds that close less than this share of the gap.
_SHARPENINGS, _MOST_ROUNDS = 2, 300
_LOOSEST, _STAGE = 0.4, 4  # The first slack, as a share of the bound, and its fall in each stage.
_LEAST_SLACK = 0.05  # Of the gap that the prices leave.
_SHARE = 0.4  # Of the gap that is allowed, for the prices. The rest is the boxes' slack.
_CLOSE = 1e-3  # Of the cost: no better plan is sought within this.
_SETTLED = 0.15  # Of the gap: a smaller loss is not worth more work on the prices.
_FAILED_SEARCHES = 2
_PEAKS, _PEAKS_PER_CENTER = 200, 10  # That a cover hands to the pool.
_TRIAL_PAIRS = 2**25  # To see what lifted prices may prove.
_REFINEMENT, _MOST_ATTEMPTS = 4, 12


def prove_by_boxes(
    incumbent: Incumbent,
    multipliers: Floats,
    rng: np.random.Generator,
    search_among: Callable[[Floats], None] | None = None,
) -> str | None:
    """Returns why the gap is still open, if it is. May raise `Stop`.

    `search_among` is given points, as the metric embeds them, that may make a better plan.
    """
    multipliers = 0.99 * multipliers / multipliers.sum() + 0.01 / len(multipliers)
    with single_blas:
        space = Space(incumbent.model, multipliers)
        n_axes, flat = space.n_axes, np.zeros(len(space.points))
        spectral = space.bound(0, multipliers, 0.0, 0.0)
        leaf = np.full(1, -1, np.int32)
        incumbent.take_proof(
            spectral, partial(_write, incumbent, space, 0, multipliers, flat, leaf)
        )
        finished = True
        for n_kept in _subspaces(incumbent, space, multipliers):
            if incumbent.done:
                return None
            search = _Search(incumbent, space, n_kept, multipliers, rng)
            with incumbent.phase("boxes", "stalled", search.sizes):
                search.run(search_among if n_kept == n_axes else None)
            if not (finished := not search.gave_up) or n_kept == n_axes:
                break
        else:
            finished = False
    if incumbent.done:
        return None
    if finished:
        return "no prices were found that prove more, and there may be none."
    return f"boxes that cover {n_axes:,} dimensions would be too many, and were given up."


def _centers(incumbent: Incumbent, space: Space) -> Floats:
    model, plan = incumbent.model, incumbent.plan
    return space.enter(plan if model.anywhere else model.points.candidates[plan])


def _subspaces(incumbent: Incumbent, space: Space, multipliers: Floats) -> list[int]:
    """The numbers of axes to try in turn. What the plan costs in each limits what it can prove."""
    n_axes, (p, z) = space.n_axes, space.norm
    if p != 2 or n_axes <= BOXING.few_axes:
        return [n_axes] if n_axes <= BOXING.most_axes else []
    assert incumbent.nearest is not None
    labels = incumbent.nearest.labels[incumbent.model.groups.counted]
    squares, u = (
        (space.points - _centers(incumbent, space)[labels]) ** 2,
        space.weights @ multipliers,
    )
    sizes = sorted({min(size, n_axes) for size in BOXING.subspaces})
    ceilings = [
        u @ squares[:, :size].sum(axis=1) ** (z / 2) + space.tail(size, multipliers)
        for size in sizes
    ]
    whole = u @ squares.sum(axis=1) ** (z / 2)
    pairs = list(zip(sizes, ceilings, strict=True))
    ample = [size for size, ceiling in pairs if ceiling >= whole * (1 - incumbent.gap / 4)]
    first = ample[0] if ample and ample[0] <= BOXING.moderate_axes else BOXING.few_axes + 1
    useful = incumbent.lower_bound + 0.2 * (whole - incumbent.lower_bound)
    return [size for size, ceiling in pairs if size >= first and ceiling > useful]


def _write(
    incumbent: Incumbent,
    space: Space,
    n_kept: int,
    multipliers: Floats,
    prices: Floats,
    steps: Array,
    _: float,
) -> Proof:
    spread = np.zeros(incumbent.model.n_clients)
    spread[incumbent.model.groups.counted] = prices
    arrays = {"basis": space.basis, "n_axes": np.array([n_kept], np.int32), "steps": steps}
    return make_proof("boxes", multipliers=multipliers.copy(), prices=spread, **arrays)


class _Search:
    """In the first `n_kept` axes of a space."""

    def __init__(
        self,
        incumbent: Incumbent,
        space: Space,
        n_kept: int,
        multipliers: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._incumbent, self._space, self._n_kept, self._rng = incumbent, space, n_kept, rng
        self._budget, self._n = incumbent.budget, len(space.points)
        self._points = space.points[:, :n_kept]
        self._tails = np.zeros(len(multipliers))
        if n_kept < space.n_axes:  # The axes suit these multipliers, and others would lose.
            self._tails[:] = space.tail(n_kept, multipliers)
        self._count = cell_count(AGGREGATING.for_bound, space.k)
        centers = self._set_level(multipliers)
        radii = self._level.first_radii(multipliers)
        self._pool = self._new_pool(multipliers, radii, centers)
        self._next_proof = BOXING.first_proof_after
        self._effort = 0.0, 0.0, n_kept / 4  # The last cover's slack and work, and their power law.
        self._rounds = self._boxes = 0
        self.gave_up = False

    def sizes(self) -> dict[str, int]:
        cells = len(self._level.demand.points)
        return {"axes": self._n_kept, "points": cells, "rounds": self._rounds, "boxes": self._boxes}

    def _set_level(self, multipliers: Floats) -> Floats:
        centers = _centers(self._incumbent, self._space)[:, : self._n_kept]
        count = self._count if 2 * self._count < self._n else self._n
        self._level = Level(self._space, centers, multipliers, count, self._budget)
        return centers

    def _new_pool(self, multipliers: Floats, radii: Floats, sites: Floats) -> Pool:
        demand = self._level.demand
        demand = demand._replace(offsets=demand.offsets + self._tails)
        return Pool(demand, multipliers, radii, sites, self._rng, self._budget)

    def run(self, search_among: Callable[[Floats], None] | None) -> None:
        with self._budget.until_stopped():
            self._alternate(search_among)
            return
        with self._budget.overtime():
            self._prove(loosely=True)
        self._budget.check()

    def _alternate(self, search_among: Callable[[Floats], None] | None) -> None:
        """A cover finds the peaks that climbing missed, and the prices then answer them."""
        incumbent, failures = self._incumbent, 0
        for _ in range(_MOST_ATTEMPTS):
            self._ascend()
            while self._lifting_loses() and self._refine():
                self._ascend()
            hoped, cost = self._pool.best.value, incumbent.cost
            if search_among and failures < _FAILED_SEARCHES and hoped < cost * (1 - _CLOSE / 2):
                search_among(self._space.leave(self._pool.shortlist()))
                failures += incumbent.cost >= cost
            before, value = incumbent.lower_bound, self._prove()
            left = incumbent.cost - value
            if self.gave_up or (incumbent.done and (left <= _CLOSE * cost or not self._is_cheap)):
                return
            if incumbent.cost >= cost and hoped - self._pool.best.value <= _SETTLED * left:
                return
            idle = incumbent.lower_bound - before <= _STALL * left
            if idle and hoped < incumbent.target:
                return
            self._pool.settle()

    @property
    def _is_cheap(self) -> bool:
        """Whether to go beyond what was asked, which finds better plans and costs little."""
        return self._pool.work + 20 * self._effort[1] < BOXING.spare_work and self._level.is_whole

    def _lifting_loses(self) -> bool:
        """Whether the best prices prove much less of the clients than of their cells."""
        if self._level.is_whole:
            return False
        incumbent, space, best = self._incumbent, self._space, self._pool.best
        u, radii = space.weights @ best.multipliers, self._level.lifted(best.radii)
        balls = Balls.of(np.ascontiguousarray(self._points), radii, space.norm)
        starts = self._pool.shortlist()[: 1 + _TRIAL_PAIRS // self._n]
        gain = climb(balls, u, radii, starts, 4, self._budget)[1].max()
        value = u @ radii + self._tails[0] - space.k * gain
        loss, left = best.value - value, incumbent.cost - value
        return bool(left > _SHARE * (incumbent.cost - incumbent.target) and loss > _SETTLED * left)

    def _ascend(self) -> None:
        """Until the prices leave the boxes enough of the gap, or stall."""
        incumbent, pool, sharpenings = self._incumbent, self._pool, 0
        values = [pool.best.value]
        for _ in range(_MOST_ROUNDS):
            cost = incumbent.cost
            left = cost - pool.best.value
            allowed = min(cost - incumbent.target, _CLOSE * cost if self._is_cheap else math.inf)
            if left <= _SHARE * allowed and len(values) > _PATIENCE:
                return
            if len(values) > _PATIENCE and values[-1] - values[-1 - _PATIENCE] <= _STALL * left:
                if (sharpenings := sharpenings + 1) > _SHARPENINGS:
                    return
                values = values[-1:]
            pool.improve(cost, min(max(left / cost, 1e-9), 0.1) / 3**sharpenings)
            values.append(pool.best.value)
            self._rounds += 1
            if pool.work > self._next_proof:  # So that a long run has a bound to show.
                self._next_proof = 8 * pool.work
                self._prove(loosely=True)

    def _refine(self) -> bool:
        if _REFINEMENT * self._count > BOXING.most_cells:
            return False
        best, self._count = self._pool.best, _REFINEMENT * self._count
        radii = self._level.lifted(best.radii)
        self._set_level(best.multipliers)
        self._pool = self._new_pool(best.multipliers, self._level.merged(radii), self._pool.sites)
        return True

    def _prove(self, *, loosely: bool = False) -> float:
        """Cover the best prices in stages. Returns the most that they may yet prove."""
        incumbent, space, best, k = self._incumbent, self._space, self._pool.best, self._space.k
        u = space.weights @ best.multipliers
        prices = u * self._level.lifted(best.radii)
        total = float(prices.sum())
        ceiling = space.bound(self._n_kept, best.multipliers, total, 0.0)
        seen = best.gain if self._level.is_whole else (ceiling - best.value) / k
        last = math.inf
        while True:
            value = ceiling - k * seen
            slack, most_work = self._next_stage(value, last, loosely)
            if slack is None:
                break
            limits = slack / k, most_work, _PEAKS + _PEAKS_PER_CENTER * k
            found = cover(self._points, u, prices, space.norm, seen, *limits, self._budget)
            seen, last = found.seen, slack
            self._learn(found, slack)
            if found.steps is None:
                self.gave_up = not loosely
                break
            incumbent.take_proof(
                space.bound(self._n_kept, best.multipliers, total, found.proven),
                partial(
                    _write, incumbent, space, self._n_kept, best.multipliers, prices, found.steps
                ),
            )
        return ceiling - k * seen

    def _next_stage(self, value: float, last: float, loosely: bool) -> tuple[float | None, float]:
        """A slack below the `last`, or None if no other is worth its work; and a limit on that."""
        incumbent = self._incumbent
        left, spare = incumbent.cost - value, 0.98 * (value - incumbent.target)
        before, work, power = self._effort
        if incumbent.done:  # Where it costs next to nothing, prove more than was asked.
            cheap = 20 * work < BOXING.spare_work and max(left / 2, 1e-3 * value) < last < math.inf
            return (last / _STAGE if cheap else None), BOXING.spare_work
        final = max(left, spare) if loosely else max(spare, _LEAST_SLACK * left, 1e-12 * value)
        widest = min(_LOOSEST * value, 0.8 * (value - incumbent.lower_bound), 0.4 * last)
        if final > 0 and spare >= final:
            widest = max(widest, min(final, 0.8 * last))
        if not 0 < final <= widest:
            return None, 0
        slack = final * _STAGE ** math.floor(math.log(widest / final, _STAGE))
        most_work = max(BOXING.modest_work, BOXING.modest_work_per_client * self._n)
        if not work:
            return slack, most_work
        closing = BOXING.closing_factor * most_work
        if not loosely and spare >= final and work * (before / final) ** power < closing:
            return slack, 2 * closing
        most_work *= BOXING.narrowing_factor
        affordable = before * (work / most_work) ** (1 / power)
        self.gave_up = affordable > widest and not loosely
        return (None if affordable > widest else max(slack, affordable)), 2 * most_work

    def _learn(self, found: Cover, slack: float) -> None:
        before, work, power = self._effort
        if work and before > 1.5 * slack:
            power = max(math.log(found.work / work) / math.log(before / slack), self._n_kept / 8)
        self._effort = slack, found.work, power
        self._boxes = self._boxes if found.steps is None else len(found.steps)
        if len(found.peaks):
            self._pool.add(found.peaks)
