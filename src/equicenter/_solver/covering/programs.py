"""The linear program of set covering, over the few rows and sites that matter."""

from typing import Any

import numpy as np

from ..._runtime.arrays import Bools, Floats
from ..._runtime.budget import Budget
from ..._runtime.sampling import draw
from ..highs import LinearProgram

_WHOLE_ENTRIES = 30_000  # A program this small is solved as it is.
_LEAST_ADDED = 30
_MARGIN = 1e-6


def is_small(matrix: Any) -> bool:
    return bool(matrix.nnz <= _WHOLE_ENTRIES)


def fractional_cover(
    matrix: Any, k: int, hard: Bools, useful: Bools, rng: np.random.Generator, budget: Budget
) -> tuple[Floats | None, Floats | None]:
    """Row prices that sum to more than k, of which no site covers more than 1; or failing
    those, shares of sites that cover every row once scaled to sum k.

    Rows and sites join the linear program as they are found to matter. It starts from the
    `hard` rows and `useful` sites, and leaves there what mattered in the end.
    Every row must have a site.
    """
    whole = is_small(matrix)
    rows, sites = hard | whole, useful | whole
    batch = max(_LEAST_ADDED, k)
    if not rows.any():
        rows[draw(1 / np.diff(matrix.indptr), batch, rng)] = True
    while True:
        at = np.flatnonzero(rows)
        part = matrix[at]
        bare = part @ sites.astype(np.float64) == 0
        sites[part.indices[part.indptr[:-1][bare]]] = True
        small = part[:, np.flatnonzero(sites)]
        solution = LinearProgram(np.ones(small.shape[1]), small, np.ones(len(at))).solve(budget)
        if solution is None:
            return None, None
        prices, shares = np.zeros(len(rows)), np.zeros(len(sites))
        prices[at], shares[sites] = np.maximum(solution.duals, 0), solution.x
        hard[:], useful[:] = prices > 0, useful | (shares > 0)
        loads = prices[at] @ part
        if prices.sum() > (k + _MARGIN) * loads.max():
            return prices / loads.max(), None
        if solution.value > k + _MARGIN:
            wanted = np.where(sites, 0, loads - 1 - 1e-9)
            added = np.append(draw(wanted, 3 * batch, rng), wanted.argmax())
            sites[added] = True
        else:
            # Sites to spare make up for a small shortfall everywhere.
            wanted = np.where(rows, 0, solution.value / (k + _MARGIN) - matrix @ shares - 1e-9)
            rows[draw(wanted, batch, rng)] = True
        if wanted.max() <= 0:
            return None, shares
