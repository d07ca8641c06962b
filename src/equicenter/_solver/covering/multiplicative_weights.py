"""A fractional cover and its prices to a few percent, in a few hundred passes over the matrix.

Rows that are short of cover raise their prices, and sites that hold more than a price of 1 open
further. Both move multiplicatively, and look one step ahead so as not to circle.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.arrays import Floats
from ..._runtime.budget import Budget

_PACE, _STEPS_PER_LOOK, _MOST_LOOKS = 0.5, 25, 16


class Balance(NamedTuple):
    prices: Floats  # No site covers more than 1 of them, so every cover has at least their sum.
    shares: Floats
    enough: float  # Some fractional cover has this many sites.


def balance(matrix: Any, k: int, budget: Budget) -> Balance:
    """Stops once it is clear whether k sites will do. The matrix is 0-1, with no empty row."""
    sites = np.flatnonzero(np.bincount(matrix.indices, minlength=matrix.shape[1]))
    part = matrix[:, sites]
    by_site = part.T.tocsr()
    prices = _feasible(part, by_site, 1 / np.diff(part.indptr))
    shares = by_site @ (prices / np.diff(part.indptr)) + 1e-9
    short, excess = np.zeros(len(prices)), np.zeros(len(shares))
    best, enough = prices, np.inf
    for _ in range(_MOST_LOOKS):
        budget.check()
        budget.spend(_STEPS_PER_LOOK * (3 * part.nnz + 20 * sum(part.shape)))
        mean_prices, mean_shares = np.zeros(len(prices)), np.zeros(len(shares))
        for _ in range(_STEPS_PER_LOOK):
            before, short = short, -np.log(part @ shares).clip(-2, 2)
            prices = np.maximum(prices * np.exp(_PACE * (2 * short - before)), 1e-9)
            before, excess = excess, np.log(by_site @ prices).clip(-2, 2)
            shares = np.maximum(shares * np.exp(_PACE * (2 * excess - before)), 1e-9)
            mean_prices += prices / _STEPS_PER_LOOK
            mean_shares += shares / _STEPS_PER_LOOK
        best = max(best, _feasible(part, by_site, mean_prices), key=np.sum)
        shortfall = 1 - (part @ mean_shares).clip(max=1)
        scaled_up = mean_shares.sum() / (1 - shortfall.max())
        enough = min(enough, mean_shares.sum() + shortfall.sum(), scaled_up)
        if best.sum() > k * (1 + 1e-6) or enough <= k:
            break
    all_shares = np.zeros(matrix.shape[1])
    all_shares[sites] = mean_shares
    return Balance(best, all_shares, enough)


def _feasible(by_row: Any, by_site: Any, prices: Floats) -> Floats:
    """Divide each price by the heaviest load among its row's sites."""
    for _ in range(3):
        loads = by_site @ prices
        prices = prices / np.maximum.reduceat(loads[by_row.indices], by_row.indptr[:-1])
    return prices
