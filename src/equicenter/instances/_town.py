"""A synthetic town: a dense core, suburbs, outlying villages and farms."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.inputs import as_count
from .._model.problem import Problem
from .._runtime.arrays import Array, Floats, frozen

_LABELS = {"age": ("0-17", "18-39", "40-64", "65+"), "income": ("low", "middle", "high")}
_LAYOUT_STREAM, _PEOPLE_STREAM, _SITE_STREAM = range(3)
_PEOPLE_AT_ONCE = 2**16  # Small enough to stay in the processor's cache.
_NEAREST_METRE = 3


@dataclass(frozen=True)
class _Kind:
    """A kind of district. Lengths are in km, and mixes follow the order of `_LABELS`."""

    count: int
    share: float  # Of the town's people, in all districts of the kind together.
    from_middle: tuple[float, float]
    spread: float
    age: tuple[float, ...]
    income: tuple[float, ...]


_KINDS = {
    "core": _Kind(1, 0.24, (0, 0), 0.75, (0.13, 0.62, 0.22, 0.03), (0.14, 0.52, 0.34)),
    "inner": _Kind(5, 0.24, (1.3, 2.3), 0.50, (0.22, 0.42, 0.32, 0.04), (0.15, 0.60, 0.25)),
    "suburb": _Kind(6, 0.29, (3.2, 4.8), 0.50, (0.31, 0.18, 0.45, 0.06), (0.04, 0.52, 0.44)),
    "estate": _Kind(2, 0.10, (4.6, 5.8), 0.30, (0.33, 0.33, 0.28, 0.06), (0.80, 0.19, 0.01)),
    "village": _Kind(6, 0.10, (7.0, 9.5), 0.28, (0.08, 0.07, 0.20, 0.65), (0.34, 0.56, 0.10)),
    "farms": _Kind(9, 0.03, (5.5, 7.5), 1.20, (0.18, 0.17, 0.43, 0.22), (0.30, 0.55, 0.15)),
}


@dataclass(frozen=True, eq=False)
class _Districts:
    """Each array has a row per district."""

    middles: Floats
    shapes: Floats  # A 2 × 2 matrix that turns a round cloud of homes into the district.
    shares: Floats
    mixes: dict[str, Floats]  # Per label column, the running total of each label's share.

    def scatter(self, district: Array, rng: np.random.Generator) -> Floats:
        offsets = rng.standard_normal((len(district), 2))
        points = np.einsum("pij,pj->pi", self.shapes.take(district, axis=0), offsets)
        return (points + self.middles.take(district, axis=0)).round(_NEAREST_METRE)

    def label(self, column: str, district: Array, rng: np.random.Generator) -> Array:
        draws = rng.random(len(district))
        codes = sum(draws > total.take(district) for total in self.mixes[column].T[:-1])
        return np.array(_LABELS[column], dtype=object).take(codes)


def _lay_out(seed: int) -> _Districts:
    rng = np.random.default_rng([seed, _LAYOUT_STREAM])
    middles, shapes, shares = [], [], []
    mixes: dict[str, list[Floats]] = {column: [] for column in _LABELS}
    for kind in _KINDS.values():
        turns = rng.random() + (np.arange(kind.count) + 0.6 * rng.random(kind.count)) / kind.count
        for angle in 2 * np.pi * turns:
            outward = np.array([np.cos(angle), np.sin(angle)])
            middles.append(rng.uniform(*kind.from_middle) * outward)
            # Districts grow along the road into town.
            stretch = rng.uniform(1.05, 1.4)
            across = np.array([-outward[1], outward[0]])
            shapes.append(kind.spread * np.column_stack([outward * stretch, across / stretch]))
            for column, rows in mixes.items():
                rows.append(rng.dirichlet(150 * np.array(getattr(kind, column))).cumsum())
        shares += list(kind.share * rng.dirichlet(np.full(kind.count, 10)))
    stacked = {column: np.array(rows) for column, rows in mixes.items()}
    return _Districts(np.array(middles), np.array(shapes), np.array(shares), stacked)


@dataclass(frozen=True, eq=False, repr=False)
class Town:
    """Synthetic people: `points` in km, and `groups` with their age and income bands."""

    points: Floats
    groups: Mapping[str, Array]
    seed: int

    def sites(self, m: int) -> Floats:
        """`m` places where a site could open. They depend only on `m` and the town's seed."""
        districts = _lay_out(self.seed)
        rng = np.random.default_rng([self.seed, _SITE_STREAM])
        # Busy districts have more premises than quiet ones, but fewer per head.
        odds = districts.shares**0.7
        district = rng.choice(len(odds), as_count(m, "m"), p=odds / odds.sum())
        return districts.scatter(district, rng)

    def problem(self, k: int, *, candidates: Any = None, **keywords: Any) -> Problem:
        """`Problem.from_points` on these people, where `candidates` may also count `sites`.

        The groups are the town's seven, unless `groups` or `group_weights` is given.
        """
        if isinstance(candidates, numbers.Integral):
            candidates = self.sites(as_count(candidates, "candidates"))
        if keywords.get("group_weights") is None:
            keywords.setdefault("groups", self.groups)
        return Problem.from_points(self.points, k, candidates=candidates, **keywords)

    def __repr__(self) -> str:
        return f"Town(people={len(self.points):,}, seed={self.seed})"


def town(n: int, seed: int = 0, *, part: int = 0) -> Town:
    """A synthetic town of `n` people, about 20 km across.

    Young adults gather in the core, families in the suburbs, low incomes on estates at the
    edge, and older people in the villages. `seed` fixes the districts. Each `part` draws
    different people from the same districts, so that a huge town can be made in pieces.
    """
    n, seed, part = as_count(n, "n"), as_count(seed, "seed", 0), as_count(part, "part", 0)
    districts = _lay_out(seed)
    rng = np.random.default_rng([seed, _PEOPLE_STREAM, part])
    points = np.empty((n, 2))
    groups = {column: np.empty(n, dtype=object) for column in _LABELS}
    for first in range(0, n, _PEOPLE_AT_ONCE):
        rows = slice(first, first + _PEOPLE_AT_ONCE)
        district = rng.choice(len(districts.shares), len(points[rows]), p=districts.shares)
        points[rows] = districts.scatter(district, rng)
        for column, labels in groups.items():
            labels[rows] = districts.label(column, district, rng)
    return Town(frozen(points), {name: frozen(labels) for name, labels in groups.items()}, seed)
