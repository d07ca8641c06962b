"""The cost of any plan, on the full input."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ._distances import Distances, Nearest, distances_of
from ._model.inputs import freeze_sparse
from ._model.model import Model
from ._model.result import Evaluation
from ._model.sources import PointSource
from ._runtime.arrays import Array, Floats, frozen


def with_centers(model: Model, points: Floats) -> Model:
    """With free centres as its only candidates. The clients are shared, not copied or checked."""
    is_sparse = sparse.issparse(model.points.clients)
    sites = freeze_sparse(sparse.csr_array(points)) if is_sparse else frozen(points.copy())
    return model.opening_all(replace(model.points, candidates=sites))


def score(
    model: Model,
    plan: Array,
    distances: Distances | None = None,
    nearest: Nearest | None = None,
    *,
    is_assigned: bool = False,
) -> Evaluation:
    """Evaluate ascending candidates or free centres, given each client's `nearest` if known.

    If that `is_assigned`, as it must be with capacities, it comes from `Distances.assigned`.
    """
    if model.anywhere:
        sited = with_centers(model, plan)
        return replace(score(sited, np.arange(sited.k), None, nearest), centers=None)
    distances, substitute = distances or distances_of(model), model.assignment.unreachable_cost
    labels, lengths, *_ = nearest or distances.nearest(np.arange(model.n_clients), plan)
    if substitute is not None and not (is_assigned or model.capacities):
        doubtful = np.flatnonzero(lengths == substitute)
        real = distances.reachable_only().nearest(doubtful, plan)
        settled = (real.labels < 0) | (real.first == substitute)
        labels[doubtful[settled]] = real.labels[settled]
    scored = evaluation(model, plan, model.group_costs(lengths), labels, lengths)
    if model.capacities is None:
        return scored
    assert nearest is not None
    detours = np.zeros(len(lengths))
    np.subtract(lengths, nearest.second, out=detours, where=lengths > nearest.second)
    loads = model.capacities.loads(labels, len(plan))
    return replace(scored, loads=loads, capacities=model.capacities.sizes[plan], detours=detours)


def evaluation(model: Model, plan: Array, costs: Floats, labels: Any, distances: Any) -> Evaluation:
    names, source = model.groups.names, model.source
    return Evaluation(
        centers=plan,
        center_points=source.candidates[plan] if isinstance(source, PointSource) else None,
        labels=labels,
        distances=distances,
        cost=float(costs.max()),
        group_costs=dict(zip(names, costs.tolist(), strict=True)),
        group_sizes=dict(zip(names, model.groups.sizes.tolist(), strict=True)),
        worst_group=names[costs.argmax()],
        k=len(plan),
        z=model.pair_cost.z,
        aggregate=model.groups.aggregate,
        within=model.pair_cost.within,
        aversion=model.pair_cost.aversion,
    )
