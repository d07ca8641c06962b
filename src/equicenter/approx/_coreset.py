"""The ring coreset (the paper's Algorithm 1)."""

from dataclasses import dataclass, replace

import numpy as np

from .._distances import Nearest
from .._engine.record import Record
from .._evaluate import group_costs
from .._model.errors import InputError
from .._model.inputs import as_count
from .._model.problem import Problem, require_problem
from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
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


def coreset(
    problem: Problem, epsilon: float = 0.1, *, radius: str = "tight", seed: int = 0
) -> Coreset:
    """Merge nearby clients, so that no plan of k centres changes cost by more than `epsilon`.

    `radius` is ``"tight"``, or ``"paper"`` for the published one, which merges far less. The
    distances must be a metric: points, an undirected graph, or a square table.
    """
    require_problem(problem)
    if not isinstance(radius, str) or radius not in ("tight", "paper"):
        raise InputError(f"radius is {radius!r}. Choose tight or paper.")
    epsilon, budget = as_accuracy(epsilon), Budget()
    rng = np.random.default_rng(as_count(seed, "seed", 0))
    require_metric(problem, "A coreset", budget, between=True)
    record = Record(replace(problem, _anywhere=False), budget)
    with budget.until_stopped():
        record.offer(relax(record, rng, _MOST_EXACT_PAIRS).plan)
        assert record.nearest is not None
        # This bound may rest on a cutoff or a search, so k-means gets no smaller divisor.
        bound = record.lower_bound / (2**problem.z if problem._anywhere else 1)
        return ring_coreset(problem, record.nearest, bound, epsilon, budget, radius)
    raise KeyboardInterrupt  # With no time limit, nothing else stops it.


def ring_coreset(
    problem: Problem,
    nearest: Nearest,
    bound: float,
    epsilon: float,
    budget: Budget,
    radius: str = "tight",
) -> Coreset:
    """`nearest` gives every client's nearest of any centres. The movement is at most
    θ(ε) · bound^(1/z), so the accuracy holds for the plans that cost `bound` or more."""
    rows, space = problem._groups.counted, Space.of(problem)
    cells, radii = _rings(problem, nearest, bound, epsilon, radius)
    owners, lengths = np.empty(len(rows), np.int64), np.empty(len(rows))
    order = np.argsort(cells, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        found = space.net(rows[at], radii[at[0]], budget)
        owners[at], lengths[at] = at[found.kept][found.representatives], found.distances
    is_kept = owners == np.arange(len(rows))
    kept = rows[is_kept]
    if problem._anywhere and len(kept) < problem.k:  # Such a problem needs k points.
        spare = np.setdiff1d(np.arange(problem.n_clients), kept)[: problem.k - len(kept)]
        kept = np.union1d(kept, spare)
    representatives = np.full(problem.n_clients, -1)
    representatives[rows] = kept.searchsorted(rows[owners])
    if len(weightless := np.flatnonzero(representatives < 0)):
        found_near = space.distances.nearest(weightless, kept, budget=budget)
        representatives[weightless] = found_near.labels
    small = merged(problem, kept, representatives[rows])
    return Coreset(small, kept, representatives, movement_of(problem, lengths), epsilon, bound)


def _rings(
    problem: Problem, nearest: Nearest, bound: float, epsilon: float, radius: str
) -> tuple[Ints, Floats]:
    """Per client with weight: a number for its centre and ring, and the radius of that net."""
    rows, z = problem._groups.counted, problem.z
    cost, inner = group_costs(problem, nearest.first).max(), typical_distance(problem, bound)
    if cost == 0 or inner == 0:
        return nearest.labels[rows], np.zeros(len(rows))
    alpha = max(1.0, cost / bound)
    if radius == "paper":
        share = epsilon / alpha * 3.0 ** -(z + 2)
    else:
        share = stretch(epsilon, z) / (2 * (2.0**-z + alpha) ** (1 / z))
    rings = np.ceil(np.log2(np.maximum(nearest.first[rows] / inner, 1))).astype(np.int64)
    return nearest.labels[rows] * (rings.max() + 1) + rings, np.ldexp(share * inner, rings)
