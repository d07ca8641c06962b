"""Dominance: a site is not needed where another covers all its clients."""

from typing import Any

import numpy as np

from ..._runtime.arrays import Array, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import entries, kernel

_MOST_BITS = 2**31


def dominators(by_site: Any, budget: Budget) -> Ints:
    """Per site, one that covers all its rows and is itself undominated; -1 if it has no rows."""
    n_rows, n_sites = by_site.shape
    starts, rows = by_site.indptr.astype(np.int64), by_site.indices.astype(np.int64)
    found, sizes = np.where(np.diff(starts) > 0, np.arange(n_sites), -1), np.diff(starts)
    if n_rows * n_sites <= _MOST_BITS:
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        holders, kept = (
            np.zeros((n_rows, n_sites // 64 + 1), np.uint64),
            np.empty(n_sites, np.int64),
        )
        n_kept = 0
        for begin in range(0, len(order), 4096):
            budget.check()
            n_kept = _sift(starts, rows, order[begin : begin + 4096], holders, kept, n_kept, found)
    return found


@kernel
def _sift(
    starts: Ints, rows: Ints, sites: Ints, holders: Array, kept: Ints, n_kept: int, found: Ints
) -> int:
    """`holders` has, per row, a bit for each kept site that covers it."""
    for site in sites:
        for word in range((n_kept + 63) // 64):
            common = ~np.uint64(0)
            for entry in entries(starts, site):
                common &= holders[rows[entry], word]
                if not common:
                    break
            if common:
                bit = 0
                while not (common >> np.uint64(bit)) & np.uint64(1):
                    bit += 1
                found[site] = kept[64 * word + bit]
                break
        if found[site] == site:
            for entry in entries(starts, site):
                holders[rows[entry], n_kept // 64] |= np.uint64(1) << np.uint64(n_kept % 64)
            kept[n_kept] = site
            n_kept += 1
    return n_kept
