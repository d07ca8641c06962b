"""Problems that care about everyone's mean as well as about the worst group."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.groups import Groups, build_groups
from .._model.model import Model
from .._model.pair_cost import ExponentialSums
from .._model.problem import Problem, model_of, restated
from .._model.result import Evaluation
from .._runtime.arrays import Floats

# Mixing gives every client a weight in every group, which only a few groups can afford.
_MOST_MIXED_GROUPS = 64
_MOST_MIXED_WEIGHTS = 20_000_000


def _shares(model: Model) -> Floats:
    people = model.groups.people
    return people / people.sum()


def overall_mean(model: Model, plan: Evaluation) -> float:
    """The cost of everyone as one group: the mean of distance^z, or the problem's own measure."""
    shares = _shares(model)
    if aversion := model.pair_cost.aversion:
        everyone = sparse.csr_array(shares[:, None])
        return float(ExponentialSums.of(everyone, plan.distances, aversion).costs[0])
    counted = shares > 0
    return float((shares[counted] * model.pair_cost(plan.distances[counted])).sum())


def average_problem(problem: Problem) -> Problem:
    """Its cost is the overall mean."""
    everyone = build_groups(problem.n_clients, None, None, model_of(problem).groups.people, "mean")
    return _with_groups(problem, everyone)


def can_mix(problem: Problem) -> bool:
    n_groups = len(problem.group_names)
    return n_groups <= _MOST_MIXED_GROUPS and n_groups * problem.n_clients <= _MOST_MIXED_WEIGHTS


def mixed_problem(problem: Problem, rate: float) -> Problem:
    """Its cost is the worst group's cost plus `rate` times the overall mean."""
    mixed = problem.weight_matrix.toarray() + rate * _shares(model_of(problem))[:, None]
    return _with_weights(problem, mixed)


def capped_problem(problem: Problem, rate: float) -> Problem:
    """Its cost is the larger of the worst group's cost and `rate` times the overall mean."""
    everyone = sparse.csr_array(rate * _shares(model_of(problem))[:, None])
    return _with_weights(problem, sparse.hstack([problem.weight_matrix, everyone]))


def _with_weights(problem: Problem, matrix: np.ndarray | sparse.sparray) -> Problem:
    groups = build_groups(problem.n_clients, None, matrix, None, "sum")
    return _with_groups(problem, replace(groups, people=model_of(problem).groups.people))


def _with_groups(problem: Problem, groups: Groups) -> Problem:
    return restated(problem, replace(model_of(problem), groups=groups))
