"""Simulated annealing for maximal covering, with heat-bath moves.

A step closes one centre, and opens a site drawn with a chance in proportion to exp(gain / T),
where a site's gain is the weight that it would newly cover. That is often the same site again.
Gains blend the groups by their multipliers. A Metropolis test then corrects for the amount by which
the worst group exceeds that blend.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Bools, Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import as_int, entries, kernel
from ..._runtime.sampling import random_below
from ..parameters import SLICE_WORK

_LEAST_STAGES, _COOLING = 40, 0.06  # The last temperature is this share of the first.
_HORIZON = 7.0  # A site that is this many temperatures worse than the old one is not drawn.


class Covers(NamedTuple):
    client_starts: Ints
    sites: Array
    site_starts: Ints
    clients: Array
    group_starts: Ints  # By client, like the next two.
    groups: Array
    shares: Floats

    @classmethod
    def of(cls, matrix: Any, weights: Any) -> "Covers":
        forms = matrix.tocsr(), matrix.tocsc(), weights
        pairs = ((form.indptr.astype(np.int64), form.indices.astype(np.uint32)) for form in forms)
        return cls._make([*(array for pair in pairs for array in pair), weights.data])


class _State(NamedTuple):
    centers: Ints
    is_open: Bools
    counts: Ints  # Per client: the centres that cover it.
    gains: Floats  # Per site.
    freed: Floats  # Per site: what it gains if the chosen centre closes. Zero between steps.
    best: Ints
    totals: Floats  # Per group: its weight that is not covered.
    levels: Floats  # Their blend, and the largest of them under `best`.


def anneal(
    covers: Covers,
    multipliers: Floats,
    start: Ints,
    heat: float,
    work: float,
    rng: np.random.Generator,
    budget: Budget,
) -> Ints:
    """The best plan seen. It starts at `heat` times the weight that a centre typically adds."""
    n_sites, lengths = len(covers.site_starts) - 1, np.diff(covers.client_starts)
    owners = np.repeat(np.arange(len(lengths)), np.diff(covers.group_starts))
    blended = covers.shares * multipliers[covers.groups]
    weights = np.bincount(owners, blended, len(lengths)).astype(float)
    state = _State(
        start.copy(),
        np.zeros(n_sites, np.bool_),
        np.zeros(len(weights), np.int64),
        np.bincount(covers.sites, np.repeat(weights, lengths), n_sites).astype(float),
        np.zeros(n_sites),
        start.copy(),
        np.bincount(covers.groups, covers.shares, len(multipliers)).astype(float),
        np.array([weights.sum(), 0.0]),
    )
    for site in start:
        _toggle(covers, weights, state, site, 1)
    state.levels[1] = state.totals.max()
    alone = weights * (state.counts == 1)
    added = [alone[covers.clients[slice(*covers.site_starts[f : f + 2])]].sum() for f in start]
    # Where nearly everyone is covered, only differences as small as what is left matter.
    scale = min(np.median(added), max(state.levels[0], np.median(weights)))
    random, stages = rng.integers(2**63, size=1).astype(np.uint64), int(work / SLICE_WORK)
    stages = max(stages, _LEAST_STAGES)
    with budget.until_stopped():
        for stage in range(stages):
            budget.check()
            temperature = heat * scale * _COOLING ** (stage / stages)
            budget.spend(_steps(covers, weights, state, random, temperature, int(work / stages)))
    return state.best


@kernel
def _toggle(covers: Covers, weights: Floats, state: _State, site: int, change: int) -> int:
    """Open (+1) or close (−1) a site. Returns the work."""
    state.is_open[site], work = change > 0, 0
    for entry in entries(covers.site_starts, site):
        p = covers.clients[entry]
        state.counts[p] += change
        if state.counts[p] == (change > 0):
            weight = change * weights[p]
            state.levels[0] -= weight
            for item in entries(covers.group_starts, p):
                state.totals[covers.groups[item]] -= change * covers.shares[item]
            for item in entries(covers.client_starts, p):
                state.gains[covers.sites[item]] -= weight
                work += 1
    return work


@kernel
def _steps(
    covers: Covers, weights: Floats, state: _State, random: Array, temperature: float, most: int
) -> int:
    centers, gains, freed, work = state.centers, state.gains, state.freed, 0
    while work <= most:
        slot = random_below(random, len(centers))
        old = chosen = centers[slot]
        for entry in entries(covers.site_starts, old):
            p = covers.clients[entry]
            if state.counts[p] == 1:
                weight = weights[p]
                for item in entries(covers.client_starts, p):
                    freed[covers.sites[item]] += weight
                work += covers.client_starts[p + 1] - covers.client_starts[p]
        least, highest = freed[old] - _HORIZON * temperature, -np.inf
        for site in range(len(gains)):
            gain = gains[site] + freed[site]
            if gain >= least and (site == old or not state.is_open[site]):
                # The largest gain after Gumbel noise is a draw by exp(gain / T).
                gain -= temperature * math.log(-math.log(_chance(random)))
                work += 16
                if gain > highest:
                    chosen, highest = site, gain
        for site in range(len(gains)):
            freed[site] = 0.0
        work += len(gains) // 2 + 100
        if chosen == old:
            continue
        excess = _worst(state.totals) - state.levels[0]
        work += _toggle(covers, weights, state, chosen, as_int(1)) + 2 * len(state.totals)
        work += _toggle(covers, weights, state, old, as_int(-1))
        centers[slot], worst = chosen, _worst(state.totals)
        if worst < state.levels[1]:
            state.levels[1] = worst
            for each in range(len(centers)):
                state.best[each] = centers[each]
        if worst - state.levels[0] - excess > -temperature * math.log(_chance(random)):
            work += _toggle(covers, weights, state, old, as_int(1))
            work += _toggle(covers, weights, state, chosen, as_int(-1))
            centers[slot] = old
    return work


@kernel
def _chance(random: Array) -> float:
    return (0.5 + random_below(random, as_int(2**24))) / 2**24


@kernel
def _worst(totals: Floats) -> float:
    worst = 0.0
    for total in totals:
        worst = max(worst, total)
    return worst
