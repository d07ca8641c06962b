"""How far the people of each group travel under one plan."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._model.groups import Groups
from .._runtime.arrays import Floats

_PERCENTILE = 0.9
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each array has an entry per group, then one for everyone."""

    mean: Floats
    p90: Floats  # The least distance within which nine tenths of the weight lies.
    longest: Floats
    better_off: Floats  # The share that the fair plan brings nearer than this plan does.
    worse_off: Floats


def member_shares(groups: Groups) -> sparse.csr_array:
    """A column per group and one for everyone, each summing to 1."""
    everyone = sparse.csr_array(groups.people[:, None])
    shares = sparse.hstack([groups.matrix, everyone], format="csr")
    shares.data /= shares.sum(axis=0)[shares.indices]
    return shares


def measure_outcomes(shares: sparse.csr_array, distances: Floats, fair: Floats) -> Outcomes:
    order = np.argsort(distances)
    ranked = shares[order].tocsc()  # Each column now lists its members from the nearest out.
    firsts, lasts = ranked.indptr[:-1], ranked.indptr[1:] - 1
    running = np.cumsum(ranked.data)
    before = running[firsts] - ranked.data[firsts]
    targets = before + (_PERCENTILE - _ROUNDING) * (running[lasts] - before)
    ninetieths = np.searchsorted(running, targets).clip(firsts, lasts)
    return Outcomes(
        mean=shares.T @ distances,
        p90=distances[order[ranked.indices[ninetieths]]],
        longest=distances[order[ranked.indices[lasts]]],
        better_off=shares.T @ (fair < distances * (1 - _ROUNDING)),
        worse_off=shares.T @ (distances < fair * (1 - _ROUNDING)),
    )
