"""Proofs that no k sites cover every row, by programs over the few rows that matter."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.arrays import Array, Bools, Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import entries, kernel
from ..._runtime.sampling import draw
from ..highs import Program, solve_program

_WHOLE_ENTRIES = 30_000  # A program this small is solved as it is.
_LEAST_ADDED = 30
_MARGIN = 1e-6
_MOST_BITS = 2**31


def is_small(matrix: Any) -> bool:
    return bool(matrix.nnz <= _WHOLE_ENTRIES)


def _covering_program(matrix: Any) -> Program:
    n_rows, n_sites = matrix.shape
    rows = np.ones(n_rows), np.full(n_rows, np.inf)
    return Program(np.ones(n_sites), matrix, *rows, np.zeros(n_sites), np.full(n_sites, np.inf))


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
        solution = solve_program(_covering_program(part[:, np.flatnonzero(sites)]), budget)
        if solution.x is None or solution.duals is None:
            return None, None
        prices, shares = np.zeros(len(rows)), np.zeros(len(sites))
        prices[at], shares[sites] = np.maximum(solution.duals, 0), solution.x
        hard[:], useful[:] = prices > 0, useful | (shares > 0)
        loads = prices[at] @ part
        if prices.sum() > (k + _MARGIN) * loads.max():
            return prices / loads.max(), None
        if solution.bound > k + _MARGIN:
            wanted = np.where(sites, 0, loads - 1 - 1e-9)
            added = np.append(draw(wanted, 3 * batch, rng), wanted.argmax())
            sites[added] = True
        else:
            # Sites to spare make up for a small shortfall everywhere.
            wanted = np.where(rows, 0, solution.bound / (k + _MARGIN) - matrix @ shares - 1e-9)
            rows[draw(wanted, batch, rng)] = True
        if wanted.max() <= 0:
            return None, shares


def integer_cover(
    matrix: Any, k: int, hard: Bools, nodes: int, rng: np.random.Generator, budget: Budget
) -> tuple[Ints | None, bool]:
    """At most k sites that cover the hard rows, if found; and whether it is proven there are none.

    Rows that those sites miss become hard.
    """
    rows = np.flatnonzero(hard | (is_small(matrix)))
    part = matrix[rows].tocsc()
    sites = _undominated(part, budget)
    part = part[:, sites]
    ones = np.ones(len(sites))
    program = Program(
        costs=ones,
        matrix=sparse.vstack([part, sparse.csr_array(ones[None, :])]),
        least=np.append(np.ones(len(rows)), 0),
        most=np.append(np.full(len(rows), np.inf), k),
        lower=0 * ones,
        upper=ones,
        n_integers=len(sites),
    )
    solution = solve_program(program, budget, mip_max_nodes=nodes, mip_max_improving_sols=1)
    if solution.x is None:
        return None, solution.bound > k + 0.5
    cover = sites[solution.x > 0.5]
    missed = np.diff(matrix[:, cover].indptr) == 0
    hard[draw(missed / np.diff(matrix.indptr), max(_LEAST_ADDED, len(rows) // 4), rng)] = True
    return cover, False


def _undominated(by_site: Any, budget: Budget) -> Ints:
    """The sites whose rows no larger site covers too; of equal sites, one."""
    n_rows, n_sites = by_site.shape
    order = np.argsort(-np.diff(by_site.indptr), kind="stable")
    starts, rows = by_site.indptr.astype(np.int64), by_site.indices.astype(np.int64)
    if n_rows * n_sites > _MOST_BITS:
        return np.flatnonzero(np.diff(starts))
    holders, kept = np.zeros((n_rows, n_sites // 64 + 1), np.uint64), np.empty(n_sites, np.int64)
    n_kept = 0
    for begin in range(0, n_sites, 4096):
        budget.check()
        n_kept = _sift(starts, rows, order[begin : begin + 4096], holders, kept, n_kept)
    return np.sort(kept[:n_kept])


@kernel
def _sift(starts: Ints, rows: Ints, sites: Ints, holders: Array, kept: Ints, n_kept: int) -> int:
    """`holders` has, per row, a bit for each kept site that covers it."""
    for site in sites:
        common = np.uint64(0)
        for word in range((n_kept + 63) // 64):
            common = ~np.uint64(0)
            for entry in entries(starts, site):
                common &= holders[rows[entry], word]
                if not common:
                    break
            if common:
                break
        if not common:
            for entry in entries(starts, site):
                holders[rows[entry], n_kept // 64] |= np.uint64(1) << np.uint64(n_kept % 64)
            kept[n_kept] = site
            n_kept += 1
    return n_kept
