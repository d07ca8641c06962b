"""Problems that care about everyone's mean as well as about the worst group."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.groups import build_groups
from .._model.problem import Problem
from .._model.result import Evaluation
from .._runtime.arrays import Floats

# Mixing gives every client a weight in every group, which only a few groups can afford.
_MOST_MIXED_GROUPS = 64
_MOST_MIXED_WEIGHTS = 20_000_000


def _shares(problem: Problem) -> Floats:
    people = problem._groups.people
    return people / people.sum()


def overall_mean(problem: Problem, plan: Evaluation) -> float:
    """The mean of distance^z over everyone."""
    shares = _shares(problem)
    counted = shares > 0
    return float((shares[counted] * plan.distances[counted] ** problem.z).sum())


def average_problem(problem: Problem) -> Problem:
    """Its cost is the overall mean."""
    everyone = build_groups(problem.n_clients, None, None, problem._groups.people, "mean")
    return replace(problem, _groups=everyone)


def can_mix(problem: Problem) -> bool:
    n_groups = len(problem.group_names)
    return n_groups <= _MOST_MIXED_GROUPS and n_groups * problem.n_clients <= _MOST_MIXED_WEIGHTS


def mixed_problem(problem: Problem, rate: float) -> Problem:
    """Its cost is the worst group's cost plus `rate` times the overall mean."""
    mixed = problem.weight_matrix.toarray() + rate * _shares(problem)[:, None]
    return _with_weights(problem, mixed)


def capped_problem(problem: Problem, rate: float) -> Problem:
    """Its cost is the larger of the worst group's cost and `rate` times the overall mean."""
    everyone = sparse.csr_array(rate * _shares(problem)[:, None])
    return _with_weights(problem, sparse.hstack([problem.weight_matrix, everyone]))


def _with_weights(problem: Problem, matrix: np.ndarray | sparse.sparray) -> Problem:
    groups = build_groups(problem.n_clients, None, matrix, None, "sum")
    return replace(problem, _groups=replace(groups, people=problem._groups.people))
