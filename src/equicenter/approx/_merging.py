"""Problems whose clients stand for several."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.inputs import freeze_sparse
from .._model.model import Model
from .._runtime.arrays import Floats, Ints, frozen


def merged(model: Model, kept: Ints, owners: Ints) -> Model:
    """Only the `kept` clients, with the weights of those that they own, in the same groups.

    `owners` has, per client with weight, a position in `kept`.
    """
    groups = model.groups
    matrix, people = groups.merged(owners, len(kept))
    matrix.sort_indices()
    people, each = frozen(people), groups.each and len(kept) == len(owners)
    source = model.source.take(kept, kept if model.anywhere else None)
    groups = replace(groups, matrix=freeze_sparse(matrix), people=people, each=each)
    return replace(model, source=source, groups=groups)


def for_search(model: Model) -> Model:
    """The same cost for every plan. Of merged one-client groups, only the heaviest can be worst."""
    groups = model.groups
    matrix, rows = groups.matrix, groups.counted
    if matrix.nnz > matrix.shape[1] or matrix.nnz == len(rows):
        return model
    weights = groups.heaviest[rows]
    alone = sparse.csr_array((weights, (rows, np.arange(len(rows)))), (matrix.shape[0], len(rows)))
    names = tuple(map(str, rows))
    each = replace(groups, matrix=freeze_sparse(alone), names=names, sizes=weights, each=True)
    return replace(model, groups=each)


def movement_of(model: Model, lengths: Floats) -> float:
    """No group's cost^(1/z) changes by more, if the clients with weight move these lengths."""
    moved = np.zeros(model.n_clients)
    moved[model.groups.counted] = lengths
    worst = (model.groups.matrix.T @ model.pair_cost(moved)).max()
    return float(model.pair_cost.distance_at(worst))


def typical_distance(model: Model, cost: float) -> float:
    """The paper's R: with every client this far from a centre, the heaviest group has this cost."""
    return float(model.pair_cost.distance_at(cost / model.groups.matrix.sum(axis=0).max()))
