"""Whom each site of a plan serves."""

from dataclasses import dataclass

import numpy as np

from .._model.model import Model
from .._model.result import Evaluation
from .._runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Catchments:
    """Each array has an entry per centre. Distances are NaN for one that serves nobody."""

    people: Floats
    mean: Floats
    longest: Floats
    unserved: float  # People who reach no centre.


def catchments(model: Model, plan: Evaluation) -> Catchments:
    everyone = model.groups.people
    served = (plan.labels >= 0) & (everyone > 0)
    labels, distances, weights = plan.labels[served], plan.distances[served], everyone[served]
    people = np.bincount(labels, weights, plan.k).astype(float)
    longest = np.full(plan.k, np.nan)
    np.fmax.at(longest, labels, distances)
    mean = np.bincount(labels, weights * distances, plan.k) / np.where(people > 0, people, np.nan)
    return Catchments(people, mean, longest, float(everyone[~served].sum()))
