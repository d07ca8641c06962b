"""The cost of any plan, on the full input."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._distances import Distances, Nearest, distances_of
from ._model.errors import InputError
from ._model.inputs import as_indices
from ._model.problem import Problem, require_problem
from ._model.result import Evaluation
from ._model.sources import PointSource
from ._runtime.arrays import Floats, Ints


def evaluate(problem: Problem, centers: Any) -> Evaluation:
    """Score a plan of any size: candidate indices, or coordinates where centres go anywhere.

    The plan need not hold the kept sites. If it leaves a client of positive weight with no
    centre in reach, that client's groups cost inf.
    """
    require_problem(problem)
    if problem._anywhere:
        sited = with_candidates(problem, centers)
        return replace(score(sited, distances_of(sited), np.arange(sited.k)), centers=None)
    plan = np.sort(as_indices(centers, problem.n_candidates, "centers"))
    if len(plan) == 0:
        raise InputError("centers is empty. List at least one candidate.")
    return score(problem, distances_of(problem), plan)


def with_candidates(problem: Problem, points: Any) -> Problem:
    """A problem over points, with these candidates instead, all of them to be opened."""
    source = problem._source
    assert isinstance(source, PointSource)
    sited = source.between(source.clients, points)
    return replace(problem, _source=sited, k=sited.shape[1], keep=(), _anywhere=False)


def score(
    problem: Problem, distances: Distances, plan: Ints, nearest: Nearest | None = None
) -> Evaluation:
    """Evaluate ascending candidate indices, given each client's `nearest` if that is known."""
    labels, lengths, *_ = nearest or distances.nearest(np.arange(problem.n_clients), plan)
    if problem.unreachable_cost is not None:
        doubtful = np.flatnonzero(lengths == problem.unreachable_cost)
        real = distances.reachable_only().nearest(doubtful, plan)
        settled = (real.labels < 0) | (real.first == problem.unreachable_cost)
        labels[doubtful[settled]] = real.labels[settled]
    costs, names, source = group_costs(problem, lengths), problem.group_names, problem._source
    return Evaluation(
        centers=plan,
        center_points=source.candidates[plan] if isinstance(source, PointSource) else None,
        labels=labels,
        distances=lengths,
        cost=float(costs.max()),
        group_costs=dict(zip(names, costs.tolist(), strict=True)),
        group_sizes=dict(zip(names, problem._groups.sizes.tolist(), strict=True)),
        worst_group=names[costs.argmax()],
        k=len(plan),
        z=problem.z,
        aggregate=problem.aggregate,
    )


def group_costs(problem: Problem, lengths: Floats) -> Floats:
    """W stores no zeros, so a client with no weight adds nothing, even from infinitely far."""
    costs: Floats = problem._groups.matrix.T @ lengths**problem.z
    problem._refuse_underflow(costs.max(), lengths)
    return costs
