"""No less than any point of a box gains, by the formulas of docs/certificate.md."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats

_RUN = 2**14  # Clients at a time, so that the arrays stay in the cache.


class Quadratic(NamedTuple):
    """value + slope·s − weight·|s|², at a step s from `origin`. It may have a row per box."""

    origin: Floats
    value: Floats
    slope: Floats
    weight: Floats

    def about(self, origin: Floats) -> "Quadratic":
        step, weight = origin - self.origin, self.weight[..., None]
        value = self.value + (step * (self.slope - weight * step)).sum(axis=-1)
        return Quadratic(origin, value, self.slope - 2 * weight * step, self.weight)

    def plus(self, value: Floats, slope: Floats, weight: Floats) -> "Quadratic":
        return Quadratic(self.origin, self.value + value, self.slope + slope, self.weight + weight)


class Clients(NamedTuple):
    """Those that may gain in some box. Squares that gain all over it are summed in `folded`."""

    axes: Floats  # A row per axis.
    u: Floats
    prices: Floats
    folded: Quadratic
    p: float
    z: float

    @classmethod
    def of(cls, points: Floats, u: Floats, prices: Floats, p: float, z: float) -> "Clients":
        zeros = np.zeros(points.shape[1])
        nobody = Quadratic(zeros, np.zeros(()), zeros, np.zeros(()))
        return cls(points.T.copy(), u, prices, nobody, p, z)

    def runs(self) -> list["Clients"]:
        parts = (slice(begin, begin + _RUN) for begin in range(0, len(self.u), _RUN))
        return [Clients(self.axes[:, at], self.u[at], self.prices[at], *self[3:]) for at in parts]


def _lengths(sides: Floats, p: float) -> Floats:
    """The norms along the last axis but one, of sides that are 0 or more."""
    if p == 2:
        return np.sqrt(_squares(sides))
    if p == 1:
        return sides.sum(axis=-2)
    longest = sides.max(axis=-2)
    if p == np.inf:
        return longest
    shares = sides / np.where(longest > 0, longest, 1)[..., None, :]
    return longest * (shares**p).sum(axis=-2) ** (1 / p)


def _squares(sides: Floats) -> Floats:
    return np.einsum("...ij,...ij->...j", sides, sides)


def _surplus_range(clients: Clients, sides: Floats, half: Floats) -> tuple[Floats, Floats]:
    """The least and the most of v − u·c over a box."""

    def surplus(sides: Floats) -> Floats:
        square = clients.p == clients.z == 2
        costs = _squares(sides) if square else _lengths(sides, clients.p) ** clients.z
        return clients.prices - clients.u * costs

    apart = np.abs(sides)
    least = surplus(apart + half[..., None])
    apart -= half[..., None]
    return least, surplus(np.maximum(apart, 0, out=apart))


def narrowed(clients: Clients, middle: Floats, half: Floats) -> Clients:
    """The same gains, within this box, from fewer clients."""
    folded, kept = clients.folded.about(middle), []
    for run in clients.runs():
        sides = middle[:, None] - run.axes
        least, most = _surplus_range(run, sides, half)
        kept.append(~(most <= 0))
        if clients.p == clients.z == 2:
            inside = np.flatnonzero(least >= 0)
            sides, u, kept[-1][inside] = sides.take(inside, axis=1), run.u[inside], False
            value = run.prices[inside].sum() - _squares(sides) @ u
            folded = folded.plus(value, -2 * (sides @ u), u.sum())
    at = np.flatnonzero(np.concatenate(kept))
    return Clients(
        clients.axes.take(at, axis=1), clients.u[at], clients.prices[at], folded, *clients[4:]
    )


def highest_gain(clients: Clients, middles: Floats, halves: Floats) -> Floats:
    """For boxes, a row each, within the one that the clients were narrowed to."""
    total = clients.folded.about(middles)
    for run in clients.runs():
        total = total.plus(*_chords(run, middles[:, :, None] - run.axes, halves))
    rise, weight = np.abs(total.slope), total.weight[..., None]
    steps = np.divide(rise, 2 * weight, out=halves.copy(), where=rise < 2 * weight * halves)
    return total.value + (steps * (rise - weight * steps)).sum(axis=1)


def _chords(clients: Clients, sides: Floats, halves: Floats) -> tuple[Floats, Floats, Floats]:
    """The value, slope and weight of a quadratic that is nowhere below the gain in each box."""
    p, z, (least, most) = clients.p, clients.z, _surplus_range(clients, sides, halves)
    least, most = np.minimum(least, 0), np.maximum(most, 0)
    # A steeper chord is a bound too, and one that underflowed would not be.
    shares = np.divide(
        most, np.minimum(most - least, 1e150 * most), out=np.zeros(most.shape), where=most != 0
    )
    pulls = shares * clients.u
    value = np.einsum("bj,bj->b", shares, clients.prices - least)
    if p == z == 2:
        value -= np.einsum("bj,bj->b", pulls, _squares(sides))
        return value, -2 * (sides @ pulls[:, :, None])[:, :, 0], pulls.sum(axis=1)
    lengths, radii = _lengths(np.abs(sides), p), _lengths(halves[:, :, None], p)
    # A tangent is flattened near its client, where rounding could turn it around.
    flat = np.divide(4 * lengths, radii, out=np.ones(lengths.shape), where=4 * lengths < radii)
    paid = pulls * flat * lengths**z
    lengths[lengths == 0] = 1
    slopes = sides / lengths[:, None]
    if p != 2:
        powers = np.abs(slopes) ** (p - 1)
        slopes = (
            np.sign(slopes)
            * powers
            / (powers * np.abs(slopes)).sum(axis=1, keepdims=True).clip(0.5)
        )
    slope = -z * (slopes @ (paid / lengths)[:, :, None])[:, :, 0]
    return value - paid.sum(axis=1), slope, np.zeros(len(value))
