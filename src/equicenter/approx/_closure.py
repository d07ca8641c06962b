"""The midpoint closure (the paper's Section 4.2)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._distances import distances_between
from .._model.errors import InputError
from .._model.inputs import as_indices, freeze_sparse
from .._model.model import Model
from .._model.problem import Problem, model_of
from .._runtime.arrays import Ints, frozen
from .._runtime.budget import Budget
from ._assumptions import require_euclidean, require_listed

# Some k of the closure of B serve each client within this many times its distance to the best
# plan, plus its distance to B. With B alone it is 2.
CLOSURE_DETOUR = (1 + math.sqrt(7)) / 2
_COORDINATES_AT_ONCE = 2**22


def midpoint_closure(problem: Problem, centers: Any) -> Ints:
    """These candidates, and for each two of them the candidate nearest their midpoint."""
    model = model_of(problem)
    require_listed(model, "The midpoint closure")
    require_euclidean(model, "The midpoint closure")
    centers = np.unique(as_indices(centers, model.n_candidates, "centers", repeats=True))
    if len(centers) == 0:
        raise InputError("centers is empty. List at least one candidate.")
    return closure_of(model, centers, Budget())


def closure_of(model: Model, centers: Ints, budget: Budget) -> Ints:
    source = model.points
    sites, chosen = source.candidates, np.zeros(model.n_candidates, bool)
    chosen[centers], ranks = True, np.arange(len(centers))
    step = 1 + _COORDINATES_AT_ONCE * model.n_candidates // (1 + len(centers) * sites.size)
    for begin in range(1, len(centers), step):
        if chosen.all():
            break
        later, earlier = np.nonzero(ranks[begin : begin + step, None] > ranks)
        middles = (sites[centers[begin + later]] + sites[centers[earlier]]) / 2
        middles = frozen(middles) if isinstance(middles, np.ndarray) else freeze_sparse(middles)
        distances = distances_between(replace(source, clients=middles))
        chosen[distances.nearest(np.arange(len(later)), None, budget=budget).labels] = True
    return np.flatnonzero(chosen)
