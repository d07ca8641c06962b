"""The Lagrangian bound of some prices, computed straight from its definition."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._model.proof import MOST_PROOF_BYTES
from .._runtime.arrays import Floats, Ints
from .._runtime.threads import in_order
from .measures import plain_costs
from .meter import Meter
from .plain_distances import plain_blocks, plain_distances, under_rules
from .plan import require

_Out = TypeVar("_Out")
# Sums are taken pairwise, or of this many terms in turn, so their error is below _ROUNDING.
_RUN, _ROUNDING = 32, 1e-14
_UNDERFLOW = 1e-305  # More than all the terms that could have been rounded to 0.
_PIECE = 2**16
_MOST_PAIRS = MOST_PROOF_BYTES // 8  # Several times what the solver ever lists.


def difference(credit: float, debit: float, scale: float = 0.0, terms: int = 0) -> float:
    """credit − debit, less all that rounding could have added. Huge prices then prove nothing.

    `scale` is the size of any terms that cancelled within the two, and `terms` the number of
    partial sums that were added in turn.
    """
    error = (_ROUNDING + terms * 2.0**-52) * (abs(credit) + abs(debit) + scale) + min(
        abs(credit), _UNDERFLOW
    )
    value = float(credit) - float(debit) - float(error)
    return value if math.isfinite(value) else -math.inf


def heaviest_weights(model: Model) -> Floats:
    return np.asarray(model.groups.matrix.max(axis=1).toarray().ravel())


def scan_costs(
    model: Model,
    visit: Callable[[Ints, Ints, Floats], _Out],
    rows: Ints,
    columns: Ints,
    cutoff: float,
    meter: Meter,
) -> Iterator[_Out]:
    """`visit(rows, columns, costs)` for blocks that hold each pair once; inf if not allowed."""
    heaviest = heaviest_weights(model) if cutoff < math.inf else None

    def work(at: tuple[slice, slice]) -> _Out:
        some_rows, some_columns = rows[at[0]], columns[at[1]]
        block = plain_distances(model.source, some_rows, some_columns)
        costs = plain_costs(model, under_rules(model, block))
        with np.errstate(invalid="ignore", over="ignore"):
            if heaviest is not None:
                costs[heaviest[some_rows, None] * costs >= cutoff] = np.inf
            return visit(some_rows, some_columns, costs)

    blocks = list(plain_blocks(model.source, len(rows), len(columns)))
    return meter.counting("pairs", in_order(work, blocks), len(blocks))


def plain_gains(
    model: Model,
    multipliers: Floats,
    prices: Floats,
    cutoff: float,
    meter: Meter,
    columns: Ints | None = None,
    site_prices: Floats | None = None,
) -> Floats:
    """gain(f) = Σ over allowed (p,f) of max(0, v[p] − u[p] · c(p,f)), for `columns` or for all.

    With `site_prices`, each term loses μ[f] · q[p], and the gain gets μ[f] · Q[f].
    """
    u, capacities = model.groups.matrix @ multipliers, model.capacities

    def block_gains(rows: Ints, columns: Ints, costs: Floats) -> tuple[Ints, Floats]:
        costs *= u[rows, None]
        if capacities and site_prices is not None:
            costs += capacities.usage[rows, None] * site_prices[columns]
        # fmax drops the NaN of 0 · inf, which is not an allowed pair.
        surplus = np.fmax(np.subtract(prices[rows, None], costs, out=costs), 0, out=costs)
        whole = len(rows) // _RUN * _RUN
        runs = surplus[:whole].reshape(-1, _RUN, len(columns)).sum(axis=1)
        return columns, runs.T.copy().sum(axis=1) + surplus[whole:].sum(axis=0)

    gains, lost = np.zeros(model.n_candidates), np.zeros(model.n_candidates)
    if capacities and site_prices is not None:
        with np.errstate(over="ignore"):
            gains += site_prices * capacities.room
    columns = np.arange(model.n_candidates) if columns is None else columns
    for at, part in scan_costs(
        model, block_gains, np.flatnonzero(prices > 0), columns, cutoff, meter
    ):
        with np.errstate(invalid="ignore", over="ignore"):  # Kahan's summation.
            part += lost[at]
            total = gains[at] + part
            gains[at], lost[at] = total, part - (total - gains[at])
    return np.nan_to_num(gains, nan=np.inf, posinf=np.inf)


def radii_of(prices: Floats, u: Floats) -> Floats:
    """Only pairs that cost less than this add to a gain."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(prices > 0, np.nextafter(prices / u * (1 + 1e-15), np.inf), 0.0)


def near_pairs(
    model: Model, radii: Floats, columns: Ints, cutoff: float, meter: Meter
) -> sparse.csr_array:
    """A row per candidate, with the costs of its allowed pairs that are below the radii."""

    def near(rows: Ints, columns: Ints, costs: Floats) -> tuple[Any, ...]:
        i, j = np.nonzero(costs < radii[rows, None])
        return costs[i, j], columns[j].astype(np.int32), rows[i].astype(np.int32)

    found, count = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32))], 0
    most = max(_MOST_PAIRS, 32 * model.n_clients)
    for piece in scan_costs(model, near, np.flatnonzero(radii > 0), columns, cutoff, meter):
        found.append(piece)
        count += len(piece[0])
        require(count <= most, f"The proof is oversized: its prices reach over {most:,} pairs.")
    costs, sites, clients = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((costs, (sites, clients)), (model.n_candidates, model.n_clients))


def listed_gains(pairs: sparse.csr_array, u: Floats, prices: Floats) -> Floats:
    """The gain of each row of `near_pairs`."""
    gains, filled = np.zeros(pairs.shape[0]), np.flatnonzero(np.diff(pairs.indptr))
    starts = np.append(pairs.indptr[filled], pairs.nnz)

    def add_up(rows: Ints) -> None:
        span = slice(starts[rows[0]], starts[rows[-1] + 1])
        clients = pairs.indices[span].astype(np.intp)
        surplus = prices.take(clients) - u.take(clients) * pairs.data[span]
        gains[filled[rows]] = np.add.reduceat(np.maximum(surplus, 0), starts[rows] - span.start)

    if len(filled):  # In pieces that fit in the cache.
        count = min(len(filled), 1 + pairs.nnz // _PIECE)
        list(in_order(add_up, np.array_split(np.arange(len(filled)), count)))
    return gains
