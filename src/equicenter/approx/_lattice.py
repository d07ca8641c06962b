"""The method "epas" with centres anywhere: a grid net of space stands in for the candidates."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._model.errors import InputError
from .._model.sources import as_dense
from .._runtime.arrays import Floats
from .._runtime.budget import Budget
from .._score import with_centers
from .._solver.continuous.medoid_bound import prove_by_medoids
from .._solver.continuous.method import place
from .._solver.continuous.placement import Placement
from .._solver.driver import Request
from .._solver.incumbent import Incumbent
from ._accuracy import as_accuracy
from ._assumptions import require_listed
from ._coreset import ring_coreset
from ._merging import for_search, typical_distance
from ._restricted import Search, bound_from_root, claim_guarantee, is_proven

_MOST_AXES = 3
_MOST_CELLS = 500_000
# The factor allows the bound's z-th root to fall short of the cost's by some share. These are
# the parts of it that each step may use; the coreset uses its part twice.
_CORESET, _SEARCH, _SPACING, _WIDENING = 0.06, 0.25, 0.45, 0.12


def solve(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    if request.method != "epas":
        require_listed(incumbent.model, f'The method "{request.method}"')
    source, epsilon = incumbent.model.points, as_accuracy(request.epsilon)
    if source.metric in ("cosine", "haversine") or source.clients.shape[1] > _MOST_AXES:
        flat = source.metric not in ("cosine", "haversine")
        fault = f"there are {source.clients.shape[1]}" if flat else f"the metric is {source.metric}"
        raise InputError(
            'With centres anywhere, the method "epas" lays a grid over one to three flat '
            f'dimensions, but {fault}. Use the method "auto", or list candidates.'
        )
    with incumbent.budget.until_stopped():
        placement = place(incumbent, request.start, rng)
        if placement and incumbent.cost > 0:
            prove_by_medoids(incumbent, placement, rng)
        while placement and incumbent.cost > 0:
            before = incumbent.cost
            _search_grid(incumbent, placement, epsilon, rng)
            if is_proven(incumbent, 1 + epsilon) or incumbent.cost == before:
                break  # Otherwise a better plan has called for a finer grid.
    claim_guarantee(incumbent, 1 + epsilon)


def _search_grid(
    incumbent: Incumbent, placement: Placement, epsilon: float, rng: np.random.Generator
) -> None:
    model, budget, z = incumbent.model, incumbent.budget, incumbent.model.pair_cost.z
    room, root = 1 - (1 + epsilon) ** (-1 / z), model.pair_cost.distance_at(incumbent.cost)
    assert incumbent.nearest is not None
    core = ring_coreset(
        model, incumbent.nearest, incumbent.cost, model.pair_cost(1 + _CORESET * room) - 1, budget
    )
    clients = as_dense(incumbent.model.points.clients[core.clients])
    spacing = _SPACING * room * typical_distance(model, incumbent.cost)
    grid = grid_points(clients, spacing, _WIDENING * room, incumbent.model.points.p, budget)
    grid = np.vstack([grid, incumbent.plan])
    sited = replace(with_centers(for_search(core.model), grid), opening=model.opening)
    search = Search(sited, np.arange(len(grid)), np.empty(0, np.int64), budget)
    search.incumbent.offer(np.arange(len(grid) - model.k, len(grid)))
    points = grid[search.run(1 - model.pair_cost(1 - _SEARCH * room), rng)]
    with budget.overtime():
        incumbent.offer(points)
    bound = (search.root_bound - _SPACING * room * root) / (1 + _WIDENING * room) - core.movement
    incumbent.take_theorem(bound_from_root(incumbent, bound))
    incumbent.notes[:] = [
        f"The coreset kept {len(clients):,} of {model.n_clients:,} clients, and the grid has "
        f"{len(grid):,} points."
    ]
    placement.polish(points)


def grid_points(
    clients: Floats, spacing: float, widening: float, p: float, budget: Budget
) -> Floats:
    """Each spot in the clients' box has one within `spacing` + `widening` × its gap to them.

    Some best plan lies in that box, because moving a centre into it shortens every trip.
    """
    low, high = clients.min(axis=0), clients.max(axis=0)
    spans = high > low
    if not spans.any():
        return clients[:1]
    diagonal = np.array(
        list(itertools.product(*([-1.0, 1.0] if each else [0.0] for each in spans)))
    )
    corner = float(np.linalg.norm(diagonal[0], p))
    half = spacing / corner * (1 - 1e-9)
    half *= 2.0 ** max(0, np.ceil(np.log2((high - low).max() / 2 / half)))
    tree, middles, done = KDTree(clients), (low + half * spans)[None], []
    while len(middles):
        budget.check()
        gaps = np.maximum(tree.query(middles, p=p)[0] - half * corner, 0)
        fine = half * corner <= spacing + widening * gaps
        done.append(middles[fine])
        half /= 2
        middles = (middles[~fine, None] + half * diagonal).reshape(-1, len(low))
        middles = middles[(middles - half <= high).all(axis=1)]
        if (count := len(middles) + sum(map(len, done))) > _MOST_CELLS:
            raise InputError(
                f'With centres anywhere, the method "epas" would search a grid of at least '
                f'{count:,} points, which is too many. Raise epsilon, or use the method "auto".'
            )
    return np.clip(np.vstack(done), low, high)
