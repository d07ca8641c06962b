"""The cost of a pair: what a client pays to be served from a given distance.

A group's *total* is Σ W · c, and the solver minimises the largest total. The Lagrangian bound needs
only that c never falls with distance; free centres and `approx` need a power. Kernels are given
arrays of costs, and do not know how those were made. The checker has arithmetic of its own.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._runtime.arrays import Floats

MOST_EXPONENT = 300.0


@dataclass(frozen=True)
class PairCost:
    """c = distance^z, and a group's cost is its total."""

    z: float = 1.0
    within: float | None = None
    aversion: float | None = None
    limit: float = math.inf  # `within`, with room for the rounding of computed distances.
    shift: float = 0.0  # Of Kolm-Pollak costs.
    dearest: ClassVar[float] = math.inf  # The cost of an unreachable pair.

    def __call__(self, distance: Any) -> Any:
        return distance**self.z

    def in_place(self, distances: Floats) -> Floats:
        if self.z != 1:
            distances **= self.z
        return distances

    def distance_at(self, cost: Any) -> Any:
        """The inverse: pairs are cheaper than `cost` only where they are shorter than this."""
        return cost ** (1 / self.z)

    def factor(self, stretch: float) -> float:
        """About how much a cost changes when distances are multiplied by `stretch`."""
        return float(stretch**self.z)

    def stated(self, total: float) -> float:
        """A group's cost, as users are told it. It never falls as the total rises."""
        return total

    def total_for(self, stated: float) -> float:
        return stated

    @property
    def keeps_whole_numbers(self) -> bool:
        return self.z % 1 == 0 and self.aversion is None

    @property
    def keyword(self) -> str | None:
        """That chose this cost, unless it is a power."""
        return "within" if self.within else "aversion" if self.aversion else None


@dataclass(frozen=True)
class Coverage(PairCost):
    """c = 1 beyond `within`, or with no route, and 0 otherwise (Church and ReVelle, 1974)."""

    dearest: ClassVar[float] = 1.0

    def __call__(self, distance: Any) -> Any:
        return 1.0 * (distance > self.limit)

    def in_place(self, distances: Floats) -> Floats:
        return np.greater(distances, self.limit, out=distances)

    def distance_at(self, cost: Any) -> Any:
        return np.where(cost > 1, np.inf, (cost > 0) * np.nextafter(self.limit, np.inf))


@dataclass(frozen=True)
class KolmPollak(PairCost):
    """A group's cost is ln(Σ W · exp(κd)) / κ, where W sums to 1 and κ is `aversion`.

    c = (exp(κd) − 1) / exp(κ · shift), which a shift near the longest trip keeps in range. The
    exponent is capped too. That only lowers costs, so bounds still hold.
    """

    aversion: float = 1.0

    def __call__(self, distance: Any) -> Any:
        with np.errstate(over="ignore"):
            exponent = np.minimum(self.aversion * (distance - self.shift), MOST_EXPONENT)
            cost = np.exp(exponent) * -np.expm1(-self.aversion * distance)
        return np.where(distance < np.inf, cost, np.inf)[()]

    def in_place(self, distances: Floats) -> Floats:
        distances[...] = self(distances)
        return distances

    def distance_at(self, cost: Any) -> Any:
        capped = cost >= 0.999 * math.exp(MOST_EXPONENT)
        return np.where(capped, np.inf, _equivalent(cost, self.shift, self.aversion))[()]

    def stated(self, total: float) -> float:
        return float(_equivalent(total, self.shift, self.aversion)) if total > 1e-290 else 0.0

    def total_for(self, stated: float) -> float:
        return stated if math.isnan(stated) else float(self(stated))


def _equivalent(total: Any, shift: Any, aversion: float) -> Any:
    """ln(1 + total · exp(κ · shift)) / κ, without overflow."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log, exponent = np.log(np.maximum(total, 0)), aversion * shift
        far = (shift + log / aversion).clip(0)
        return np.where(exponent > 1000, far, np.logaddexp(0, log + exponent) / aversion)


@dataclass(frozen=True, eq=False)
class ExponentialSums:
    """Kolm-Pollak totals in which each group has its own shift, so that none is ever lost.

    They can be added over blocks of clients.
    """

    aversion: float
    shifts: Floats
    totals: Floats

    @classmethod
    def of(cls, weights: Any, distances: Floats, aversion: float) -> "ExponentialSums":
        lengths = np.repeat(distances, np.diff(weights.indptr))
        shifts = np.zeros(weights.shape[1])
        np.maximum.at(shifts, weights.indices, lengths)
        terms = _decay(lengths, shifts[weights.indices], aversion) * weights.data
        with np.errstate(over="ignore"):
            terms *= -np.expm1(-aversion * lengths)
        return cls(aversion, shifts, np.bincount(weights.indices, terms, len(shifts)).astype(float))

    def __add__(self, other: "ExponentialSums") -> "ExponentialSums":
        shifts = np.maximum(self.shifts, other.shifts)
        ours, theirs = (s.totals * _decay(s.shifts, shifts, s.aversion) for s in (self, other))
        return ExponentialSums(self.aversion, shifts, ours + theirs)

    @property
    def costs(self) -> Floats:
        return np.asarray(_equivalent(self.totals, self.shifts, self.aversion))


def _decay(lengths: Floats, shifts: Floats, aversion: float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(lengths < shifts, np.exp(aversion * (lengths - shifts)), 1.0)
