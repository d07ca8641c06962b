"""Partition crossover: the best mixture of two plans.

With many centres, two good plans differ in separate patches, and each is better in some. A
client's cost depends on one patch only, so the patches can be chosen one by one, provided that
the number of centres comes out the same.
"""

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..reduction.core import Core


def crossed(core: Core, u: Floats, plan: Ints, other: Ints) -> Ints:
    """`plan`, with those patches of `other` that lower the cost under the weights `u`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    n_sites = core.lists.n_sites
    mine, theirs = core.positions(plan), core.positions(other)
    change = np.zeros(n_sites, np.int64)  # -1 for a site that would close, +1 for one to open.
    change[theirs] += 1
    change[mine] -= 1
    (site, paid), (other_site, other_paid) = (core.served(each) for each in (mine, theirs))
    leaves, joins = (site >= 0) & (change[site] < 0), (other_site >= 0) & (change[other_site] > 0)
    both = leaves & joins
    links = coo_array((np.ones(both.sum()), (site[both], other_site[both])), (n_sites, n_sites))
    _, patch = connected_components(links, directed=False)
    moves = leaves | joins
    owner = patch[np.where(leaves, site, other_site)[moves]]
    rise = np.bincount(owner, (u * (other_paid - paid))[moves], n_sites)
    patches = np.unique(patch[change != 0])
    growth = np.bincount(patch, change, n_sites).astype(np.int64)
    taken = np.isin(patch, patches[_balanced(rise[patches], growth[patches])])
    stays, opens = mine[~taken[mine] | (change[mine] == 0)], np.flatnonzero(taken & (change > 0))
    return core.columns[np.concatenate([stays, opens])]


def _balanced(rise: Floats, growth: Ints) -> Ints:
    """The items of the least total rise whose growths sum to 0: a small knapsack."""
    uneven = np.flatnonzero(growth)
    zero = int(np.abs(growth).sum())
    least = np.full(2 * zero + 1, np.inf)
    least[zero] = 0
    takes = []
    for item in uneven:
        taking = np.roll(least, growth[item]) + rise[item]
        takes.append(taking < least)
        least = np.minimum(least, taking)
    chosen, total = list(np.flatnonzero((growth == 0) & (rise <= 0))), zero
    for item, take in zip(uneven[::-1], takes[::-1], strict=True):
        if take[total]:
            chosen.append(item)
            total -= growth[item]
    return np.array(chosen, np.int64)
