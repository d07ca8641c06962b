"""Kernels that narrow and split one node of the branching tree.

A node labels each site as closed, free, or part of a region that must hold a centre. Regions
never overlap, so the best k sites under them can be picked greedily.
"""

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.kernels import entries, kernel
from .volume import CLOSED, FREE, Relaxation, choose_sites

_TRACE = 0.02  # A share of a site below this is noise of the average.


@kernel
def narrow(
    region: Ints, n_regions: int, k: int, gains: Floats, value: float, enough: float
) -> tuple[int, float]:
    """Close the sites whose opening lifts the bound to `enough`, and fix those whose closing does.

    Returns the number of regions, and the lowest bound among the plans so ruled out.
    """
    chosen = choose_sites(gains, region, n_regions, k)
    is_chosen = np.empty(len(gains), np.bool_)
    for site in range(len(gains)):
        is_chosen[site] = False
    for site in chosen:
        is_chosen[site] = True
    weakest = gains[chosen[n_regions]] if len(chosen) > n_regions else np.inf
    runner_up, floor = -np.inf, np.inf
    for site in range(len(gains)):
        if region[site] == CLOSED or is_chosen[site]:
            continue
        displaced = weakest if region[site] == FREE else min(weakest, gains[chosen[region[site]]])
        bound = value + (displaced - gains[site])
        if bound >= enough:
            region[site], floor = CLOSED, min(floor, bound)
        else:
            runner_up = max(runner_up, gains[site])
    sizes = np.empty(k, np.int64)
    for r in range(k):
        sizes[r] = 0
    for r in region:
        if r >= 0:
            sizes[r] += 1
    for site in chosen:
        bound, r = value + (gains[site] - runner_up), region[site]
        if bound >= enough and (r == FREE or sizes[r] > 1):
            floor = min(floor, bound)
            if r == FREE:
                r, n_regions = n_regions, n_regions + 1
            for other in range(len(region) if sizes[r] else 0):
                region[other] = FREE if region[other] == r else region[other]
            region[site], sizes[r] = r, 1
    return n_regions, floor


@kernel
def best_ball(relaxation: Relaxation, opened: Floats) -> tuple[int, int, float]:
    """A client, label and cost that mark out a set of sites to branch on; client -1 if none.

    The best set holds about half a centre of the fractional plan, far from the other half.
    """
    starts, sites, costs = relaxation.by_client
    region, best_score, best = relaxation.region, 0.0, (-1, FREE, 0.0)
    for p in range(len(starts) - 1):
        label, mass, last = CLOSED, 0.0, 0.0
        for entry in entries(starts, p):
            site, cost = sites[entry], costs[entry]
            if opened[site] < _TRACE or region[site] == CLOSED:
                continue
            if label == CLOSED:
                label = region[site]
            if mass > 0 and cost > last:
                score = mass * (1 - mass) * (cost - last)
                if score > best_score:
                    best_score, best = score, (p, label, (cost + last) / 2)
            if region[site] != label:
                break
            mass, last = mass + opened[site], cost
            if mass > 1 - _TRACE:
                break
    return best


@kernel
def listed_cost(relaxation: Relaxation, plan: Ints) -> float:
    """A plan's cost, or less where a client has none of its centres in its list."""
    starts, clients, costs = relaxation.by_site
    rows = relaxation.weights.by_client
    nearest, totals = np.empty(len(relaxation.limit)), np.empty(relaxation.weights.n_groups)
    for p in range(len(nearest)):
        nearest[p] = relaxation.ceiling[p] if relaxation.ceiling[p] <= relaxation.top[p] else np.inf
    for site in plan:
        for entry in entries(starts, site):
            nearest[clients[entry]] = min(nearest[clients[entry]], costs[entry])
    for g in range(len(totals)):
        totals[g] = 0.0
    for p in range(len(nearest)):
        for entry in entries(rows.starts, p):
            totals[rows.ids[entry]] += rows.value[entry] * nearest[p]
    worst = 0.0
    for total in totals:
        worst = max(worst, total)
    return worst
