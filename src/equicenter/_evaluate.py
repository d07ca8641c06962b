"""The cost of any plan, on the full input."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ._distances import Distances, Nearest, distances_of
from ._model.errors import InputError
from ._model.inputs import as_indices, freeze_sparse
from ._model.model import Model
from ._model.problem import Problem, model_of, with_ids
from ._model.result import Evaluation
from ._model.sources import PointSource
from ._runtime.arrays import Array, Floats, frozen


def evaluate(problem: Problem, centers: Any) -> Evaluation:
    """Score a plan of any size: candidate indices, or coordinates where centres go anywhere.

    The plan need not hold the kept sites. If it leaves a client of positive weight with no
    centre in reach, that client's groups cost inf; under `within`, it is just not covered.
    """
    model = model_of(problem)
    if model.anywhere:
        sited = model.opening_all(model.points.between(model.points.clients, centers))
        return with_ids(replace(score(sited, np.arange(sited.k)), centers=None), problem)
    plan = np.sort(as_indices(centers, model.n_candidates, "centers"))
    if len(plan) == 0:
        raise InputError("centers is empty. List at least one candidate.")
    return with_ids(score(model, plan), problem)


def with_centers(model: Model, points: Floats) -> Model:
    """With free centres as its only candidates. The clients are shared, not copied or checked."""
    is_sparse = sparse.issparse(model.points.clients)
    sites = freeze_sparse(sparse.csr_array(points)) if is_sparse else frozen(points.copy())
    return model.opening_all(replace(model.points, candidates=sites))


def score(
    model: Model, plan: Array, distances: Distances | None = None, nearest: Nearest | None = None
) -> Evaluation:
    """Evaluate ascending candidates or free centres, given each client's `nearest` if known."""
    if model.anywhere:
        sited = with_centers(model, plan)
        return replace(score(sited, np.arange(sited.k), None, nearest), centers=None)
    distances, substitute = distances or distances_of(model), model.assignment.unreachable_cost
    labels, lengths, *_ = nearest or distances.nearest(np.arange(model.n_clients), plan)
    if substitute is not None:
        doubtful = np.flatnonzero(lengths == substitute)
        real = distances.reachable_only().nearest(doubtful, plan)
        settled = (real.labels < 0) | (real.first == substitute)
        labels[doubtful[settled]] = real.labels[settled]
    return evaluation(model, plan, model.group_costs(lengths), labels, lengths)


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
