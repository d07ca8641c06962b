"""The ring coreset (the paper's Algorithm 1)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._distances import Nearest
from .._model.errors import InputError
from .._model.inputs import as_count
from .._model.model import Model
from .._model.problem import Problem, model_of, restated
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .._solver.incumbent import Incumbent
from ._accuracy import as_accuracy, stretch
from ._assumptions import require_metric
from ._merging import merged, movement_of, typical_distance
from ._nets import Space
from ._relaxation import relax

_MOST_EXACT_PAIRS = 2**28  # Nobody sees this bound's certificate, so nets come in sooner.


@dataclass(frozen=True, eq=False, repr=False)
class Coreset:
    """Fewer clients, on which every plan costs within a share `epsilon` of what it really does.

    `problem` has the same candidates, groups and group totals. Its rows are the original
    `clients`, and `representatives` gives each original client's row. For any centres, no
    group's cost^(1/z) differs by more than `movement`, which is measured. `lower_bound` is the
    bound on the original optimum that set the radii.
    """

    problem: Problem
    clients: Ints
    representatives: Ints
    movement: float
    epsilon: float
    lower_bound: float

    def __repr__(self) -> str:
        return (
            f"Coreset({len(self.clients):,} of {len(self.representatives):,} clients, "
            f"epsilon={self.epsilon:g}, movement={self.movement:.4g})"
        )


class Merged(NamedTuple):
    """As in `Coreset`."""

    model: Model
    clients: Ints
    representatives: Ints
    movement: float


def coreset(
    problem: Problem, epsilon: float = 0.1, *, radius: str = "tight", seed: int = 0
) -> Coreset:
    """Merge nearby clients, so that no plan of k centres changes cost by more than `epsilon`.

    `radius` is ``"tight"``, or ``"paper"`` for the published one, which merges far less. The
    distances must be a metric: points, an undirected graph, or a square table.
    """
    model = model_of(problem)
    if not isinstance(radius, str) or radius not in ("tight", "paper"):
        raise InputError(f"radius is {radius!r}. Choose tight or paper.")
    epsilon, budget = as_accuracy(epsilon), Budget()
    rng = np.random.default_rng(as_count(seed, "seed", 0))
    require_metric(model, "A coreset", budget, between=True)
    incumbent = Incumbent(replace(model, anywhere=False), budget)
    with budget.until_stopped():
        incumbent.offer(relax(incumbent, rng, _MOST_EXACT_PAIRS).plan)
        assert incumbent.nearest is not None
        # This bound may rest on a cutoff or a search, so k-means gets no smaller divisor.
        bound = incumbent.lower_bound / (model.pair_cost(2) if model.anywhere else 1)
        core = ring_coreset(model, incumbent.nearest, bound, epsilon, budget, radius)
        return Coreset(restated(problem, core.model), *core[1:], epsilon, bound)
    raise KeyboardInterrupt  # With no time limit, nothing else stops it.


def ring_coreset(
    model: Model,
    nearest: Nearest,
    bound: float,
    epsilon: float,
    budget: Budget,
    radius: str = "tight",
) -> Merged:
    """`nearest` gives every client's nearest of any centres. The movement is at most
    θ(ε) · bound^(1/z), so the accuracy holds for the plans that cost `bound` or more."""
    rows, space = model.groups.counted, Space.of(model)
    cells, radii = _rings(model, nearest, bound, epsilon, radius)
    owners, lengths = np.empty(len(rows), np.int64), np.empty(len(rows))
    order = np.argsort(cells, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        found = space.net(rows[at], radii[at[0]], budget)
        owners[at], lengths[at] = at[found.kept][found.representatives], found.distances
    is_kept = owners == np.arange(len(rows))
    kept = rows[is_kept]
    if model.anywhere and len(kept) < model.k:  # Such a problem needs k points.
        spare = np.setdiff1d(np.arange(model.n_clients), kept)[: model.k - len(kept)]
        kept = np.union1d(kept, spare)
    representatives = np.full(model.n_clients, -1)
    representatives[rows] = kept.searchsorted(rows[owners])
    if len(weightless := np.flatnonzero(representatives < 0)):
        found_near = space.distances.nearest(weightless, kept, budget=budget)
        representatives[weightless] = found_near.labels
    small = merged(model, kept, representatives[rows])
    return Merged(small, kept, representatives, movement_of(model, lengths))


def _rings(
    model: Model, nearest: Nearest, bound: float, epsilon: float, radius: str
) -> tuple[Ints, Floats]:
    """Per client with weight: a number for its centre and ring, and the radius of that net."""
    rows, z = model.groups.counted, model.pair_cost.z
    cost, inner = model.group_costs(nearest.first).max(), typical_distance(model, bound)
    if cost == 0 or inner == 0:
        return nearest.labels[rows], np.zeros(len(rows))
    alpha = max(1.0, cost / bound)
    if radius == "paper":
        share = epsilon / alpha * 3.0 ** -(z + 2)
    else:
        share = stretch(epsilon, z) / (2 * (2.0**-z + alpha) ** (1 / z))
    rings = np.ceil(np.log2(np.maximum(nearest.first[rows] / inner, 1))).astype(np.int64)
    return nearest.labels[rows] * (rings.max() + 1) + rings, np.ldexp(share * inner, rings)
