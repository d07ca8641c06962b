"""A proof by decomposition: disjoint parts of the clients, each with a tree of its own.

A part names a charge a(f) for some candidates. Its tree proves a value V such that, for every
set X of sites, the part's clients cost at least V − Σ a(f) over X. In the Lagrangian bound the
part then counts as one client, whose price is V and who adds a(f) to the gain of f.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._model.model import Model
from .._runtime.arrays import Array, Floats
from .dual import difference, listed_gains, near_pairs, plain_gains, radii_of
from .fields import Fields
from .meter import Meter
from .plan import require
from .splits import Node, Splits

ARRAYS = (
    *("cutoff", "multipliers", "prices", "closed", "owners"),
    *("charge_counts", "charged", "charges", "steps", "sets", "part_prices"),
)


def parts_bound(model: Model, fields: Fields, needed: float, meter: Meter) -> float:
    m, k, cutoff = model.n_candidates, model.k, fields.cutoff()
    multipliers, prices = fields.multipliers(), fields.prices("prices").astype(np.float64)
    closed, counts = fields.whole("closed", below=m), fields.whole("charge_counts")
    charged = fields.whole("charged", int(counts.sum()), below=m)
    charges, ends = fields.floats("charges", len(charged)), np.cumsum(counts)
    owners = fields.whole("owners", model.n_clients, -1, len(counts))
    weightless = np.diff(model.groups.matrix.indptr) == 0
    require((owners[weightless] < 0).all(), "The proof prices a client with no weight.")
    steps = fields.whole("steps", None, -m, 1)
    splits = Splits(steps, fields.whole("sets"), m, len(counts))
    parts = list(_price_tables(owners, steps, fields))

    u, radii = model.groups.matrix @ multipliers, np.zeros(model.n_clients)
    for clients, table in parts:
        radii[clients] = radii_of(table.max(axis=0), u[clients])
    node, whole = Node(m), Node(m, model.opening.keep)
    node.close(closed)
    sites = node.open_sites()
    pairs = near_pairs(model, radii, sites, cutoff, meter).tocsc()

    rest = np.where(owners < 0, prices, 0.0)
    gains, values = plain_gains(model, multipliers, rest, cutoff, meter, sites), [rest.sum()]
    for number, (clients, table) in enumerate(meter.counting("parts", parts, len(parts))):
        span = slice(ends[number] - counts[number], ends[number])
        own, charge = pairs[:, clients].tocsr()[sites], np.zeros(m)
        charge[charged[span]] = charges[span]
        gains += charge
        leaves = zip(splits.leaves(node), table, strict=True)
        values.append(
            min(
                _leaf_value(node, sites, listed_gains(own, u[clients], row), charge, row.sum())
                for _, row in meter.counting("leaves of a part", leaves, len(table))
            )
        )
    # Plans that open one of `closed` are bounded by `prices` alone, and the others by the parts.
    least = cutoff
    if len(closed):
        change = whole.require(closed)
        given_back = whole.most_given_back(
            plain_gains(model, multipliers, prices, cutoff, meter), k
        )
        least = least if given_back < 0 else min(least, difference(prices.sum(), given_back))
        whole.undo(*change)
    whole.close(closed)
    if (given_back := whole.most_given_back(gains, k)) < 0:
        return least
    sums = np.array(values)
    return min(least, difference(sums.sum(), given_back, np.abs(sums).sum(), len(parts)))


def _price_tables(owners: Array, steps: Array, fields: Fields) -> Iterator[tuple[Array, Floats]]:
    """Each part's clients, and a row of their prices for each of its leaves."""
    # The count of leaves less splits reaches i for the first time at the end of the i-th tree.
    ended = np.maximum.accumulate(np.cumsum(np.where(steps < 0, -1, 1)))
    n_leaves = (np.diff(np.searchsorted(ended, np.arange(ended[-1]) + 1), prepend=-1) + 1) // 2
    sizes = np.bincount(owners + 1, minlength=len(n_leaves) + 1)
    flat = fields.floats("part_prices", int(n_leaves @ sizes[1:]))
    members = np.split(np.argsort(owners, kind="stable"), np.cumsum(sizes)[:-1])[1:]
    tables = np.split(flat, np.cumsum(n_leaves * sizes[1:])[:-1])
    for clients, table, count in zip(members, tables, n_leaves, strict=True):
        yield clients, table.reshape(count, len(clients))


def _leaf_value(node: Node, sites: Array, gains: Floats, charge: Floats, total: float) -> float:
    """Σ v, less the most that any number of sites can gain over their charges."""
    allowed = node.open_sites()
    gains, charge = gains[sites.searchsorted(allowed)], charge[allowed]
    if (ranked := node.ranked(allowed, gains - charge)) is None:
        return math.inf
    chosen = np.concatenate([ranked[0], ranked[1][(gains >= charge)[ranked[1]]]])
    # A site that rounding kept out of `chosen` might have belonged in it.
    close = gains[gains >= charge * (1 - 1e-12)].sum()
    return difference(total + charge[chosen].sum(), gains[chosen].sum(), close)
