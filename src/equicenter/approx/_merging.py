"""Problems whose clients stand for several."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.inputs import freeze_sparse
from .._model.problem import Problem
from .._runtime.arrays import Floats, Ints, frozen


def merged(problem: Problem, kept: Ints, owners: Ints) -> Problem:
    """Only the `kept` clients, with the weights of those that they own, in the same groups.

    `owners` has, per client with weight, a position in `kept`.
    """
    groups = problem._groups
    matrix, people = groups.merged(owners, len(kept))
    matrix.sort_indices()
    people, each = frozen(people), groups.each and len(kept) == len(owners)
    return replace(
        problem,
        _source=problem._source.take(kept, kept if problem._anywhere else None),
        _groups=replace(groups, matrix=freeze_sparse(matrix), people=people, each=each),
    )


def for_search(problem: Problem) -> Problem:
    """The same cost for every plan. Of merged one-client groups, only the heaviest can be worst."""
    groups = problem._groups
    matrix, rows = groups.matrix, groups.counted
    if matrix.nnz > matrix.shape[1] or matrix.nnz == len(rows):
        return problem
    weights = groups.heaviest[rows]
    alone = sparse.csr_array((weights, (rows, np.arange(len(rows)))), (matrix.shape[0], len(rows)))
    names = tuple(map(str, rows))
    each = replace(groups, matrix=freeze_sparse(alone), names=names, sizes=weights, each=True)
    return replace(problem, _groups=each)


def movement_of(problem: Problem, lengths: Floats) -> float:
    """No group's cost^(1/z) changes by more, if the clients with weight move these lengths."""
    moved = np.zeros(problem.n_clients)
    moved[problem._groups.counted] = lengths
    return float((problem._groups.matrix.T @ moved**problem.z).max() ** (1 / problem.z))


def typical_distance(problem: Problem, cost: float) -> float:
    """The paper's R: with every client this far from a centre, the heaviest group has this cost."""
    return float((cost / problem._groups.matrix.sum(axis=0).max()) ** (1 / problem.z))
