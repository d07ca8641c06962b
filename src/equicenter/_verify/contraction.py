"""A covering problem with classes in place of its clients and its sites.

A class of sites covers a class of clients if any member covers any member. The classes of a plan
then leave out no more than the plan does, whatever the classes are.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.assignment import AssignmentRule
from .._model.model import Model
from .._model.opening import OpeningRule
from .._model.pair_cost import PairCost
from .._model.proof import MOST_PROOF_BYTES
from .._model.sources import table_source
from .._runtime.arrays import Floats, Ints
from .dual import scan_costs
from .fields import Fields
from .meter import Meter
from .plan import require

ARRAYS = ("client_classes", "site_classes")


def contracted(model: Model, fields: Fields, meter: Meter) -> Model:
    n, m = model.n_clients, model.n_candidates
    clients, sites = fields.whole("client_classes", n, -1, n), fields.whole("site_classes", m, 0, m)
    rows, n_classes, width = np.flatnonzero(clients >= 0), clients.max() + 1, int(sites.max()) + 1
    require(len(rows) and model.opening.n_free, "The proof is of another problem.")

    def covering(rows: Ints, columns: Ints, costs: Floats) -> Ints:
        i, j = np.nonzero(costs == 0)
        require(
            not np.isin(columns[j], model.opening.keep).any(),
            "The proof counts a client that a kept site covers.",
        )
        return np.unique(clients[rows[i]].astype(np.int64) * width + sites[columns[j]])

    found, count = [np.zeros(0, np.int64)], 0
    for pairs in scan_costs(model, covering, rows, np.arange(m), math.inf, meter):
        found.append(pairs)
        count += len(pairs)
        require(count <= MOST_PROOF_BYTES // 8, "The proof is oversized: it needs too many pairs.")
    at = np.divmod(np.unique(np.concatenate(found)), width)
    table = sparse.csr_array((np.zeros(len(at[0])), at), (n_classes, width))
    merging = sparse.csr_array((np.ones(len(rows)), (clients[rows], rows)), (n_classes, n))
    groups = replace(
        model.groups, matrix=merging @ model.groups.matrix, people=merging @ model.groups.people
    )
    opening = OpeningRule(min(model.opening.n_free, width))
    return Model(table_source(table), groups, PairCost(), opening, AssignmentRule(math.inf, 1.0))
