"""Whom each site of a plan serves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._model.problem import Problem
from .._model.result import Evaluation
from .._runtime.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Catchments:
    """Each array has an entry per centre. Distances are NaN for one that serves nobody."""

    people: Floats
    mean: Floats
    longest: Floats
    unserved: float  # People who reach no centre.


def catchments(problem: Problem, plan: Evaluation) -> Catchments:
    everyone = problem._groups.people
    served = (plan.labels >= 0) & (everyone > 0)
    labels, distances, weights = plan.labels[served], plan.distances[served], everyone[served]
    people = np.bincount(labels, weights, plan.k).astype(float)
    longest = np.full(plan.k, np.nan)
    np.fmax.at(longest, labels, distances)
    mean = np.bincount(labels, weights * distances, plan.k) / np.where(people > 0, people, np.nan)
    return Catchments(people, mean, longest, float(everyone[~served].sum()))


def kept_sites(kept: Sequence[int], plan: Evaluation) -> Bools:
    return np.zeros(plan.k, bool) if plan.centers is None else np.isin(plan.centers, kept)
