"""Presolve for coverage: classes of clients, and of sites.

Clients that the same sites cover form a class. A site whose clients another covers too joins that
site's class. A class of sites covers whatever any member does, so no plan does better than its
classes, and a bound for the contracted problem holds for the whole.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.assignment import AssignmentRule
from ..._model.model import Model
from ..._model.opening import OpeningRule
from ..._model.pair_cost import PairCost
from ..._model.sources import table_source
from ..._runtime.arrays import Floats, Ints
from ..covering.dominance import dominators
from ..incumbent import Incumbent
from ..parameters import LISTS
from ..reduction.neighbor_lists import sorted_rows

_LEAST_SHRINKING = 0.02  # Another round follows one that removed this share of the pairs.


class Contraction(NamedTuple):
    model: Model  # A class pays 0 for a pair that is stored, and 1 for any other.
    covers: Any  # Classes of clients × classes of sites.
    client_classes: Ints  # Per row that was given; -1 if a kept site covers it.
    site_classes: Ints
    heads: Ints  # Per class of sites: the member that covers all that it does.


def cover_matrix(incumbent: Incumbent, rows: Ints) -> Any:
    """Which candidates cover each of these clients. May raise `TooManyPairs`."""
    model = incumbent.model
    reach = np.full(len(rows), model.pair_cost.distance_at(1.0))
    sites = np.arange(model.n_candidates)
    starts, ids, costs = sorted_rows(incumbent.distances, rows, sites, reach, LISTS.largest)
    matrix = sparse.csr_array((costs == 0, ids.astype(np.int32), starts), (len(rows), len(sites)))
    matrix.eliminate_zeros()
    return matrix


def contract(incumbent: Incumbent, covers: Any, weights: Any, people: Floats) -> Contraction:
    """`covers`, `weights` and `people` have a row for each client, or for each cell of them."""
    model = incumbent.model
    rows = np.flatnonzero(np.diff(covers[:, model.opening.kept].indptr) == 0)
    covers, heads = covers[rows], np.arange(model.n_candidates)
    classes, site_classes, size = np.arange(len(rows)), heads.copy(), np.inf
    words = np.random.default_rng(0).integers(2**63, size=len(heads))
    while covers.nnz < (1 - _LEAST_SHRINKING) * size:
        size = covers.nnz or -1
        found = dominators(covers.tocsc(), incumbent.budget)
        # A site that covers no one may join any class.
        staying, moved = np.unique(np.where(found < 0, max(found.max(), 0), found), False, True)
        covers, heads, site_classes = covers[:, staying], heads[staying], moved[site_classes]
        alike = np.unique(covers @ words[heads], return_inverse=True)[1]
        covers, classes = _merging(alike, bool) @ covers, alike[classes]
    client_classes = np.full(len(people), -1)
    client_classes[rows], merging = classes, _merging(classes, float)
    groups = replace(
        model.groups, matrix=merging @ weights[rows], people=merging @ people[rows], each=False
    )
    table = sparse.csr_array((np.zeros(covers.nnz), covers.indices, covers.indptr), covers.shape)
    opening = OpeningRule(min(model.opening.n_free, len(heads)))
    small = Model(table_source(table), groups, PairCost(), opening, AssignmentRule(np.inf, 1.0))
    return Contraction(small, covers, client_classes, site_classes, heads)


def _merging(classes: Ints, kind: type) -> Any:
    return sparse.csr_array((np.ones(len(classes), kind), (classes, np.arange(len(classes)))))
