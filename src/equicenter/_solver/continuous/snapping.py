"""The method "auto" where clients and candidates make too many pairs to scan.

So many candidates are nearly as good as centres anywhere. Free centres are moved to their nearest
candidates, and boxes bound the plan. If a gap is left, the usual method goes on from there.
"""

from dataclasses import replace

import numpy as np

from ..._distances.points import PointDistances
from ..._runtime.arrays import Floats
from .. import listed
from ..boxes.bound import prove_by_boxes
from ..boxes.space import fits_in_space
from ..driver import Request
from ..heuristics.seeding import seeded
from ..incumbent import Incumbent
from .method import place


def solve(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    if fits_in_space(incumbent.model):
        with incumbent.budget.until_stopped():
            _snap_and_bound(incumbent, request, rng)
    if not len(incumbent.plan) or not incumbent.done:
        listed.solve(incumbent, request, rng)


def _snap_and_bound(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    model, budget, source = incumbent.model, incumbent.budget, incumbent.model.points
    incumbent.offer(seeded(incumbent, request.first_centers(model), rng))
    budget.check()
    relaxed = replace(model, source=replace(source, candidates=source.clients), anywhere=True)
    free, placement = Incumbent(relaxed, budget, name="anywhere:"), None
    with budget.until_stopped():
        placement = place(free, source.candidates[incumbent.plan], rng)
    if len(free.plan):
        with budget.overtime():
            _offer_nearest(incumbent, free.plan, rng)
    budget.check()
    if placement and incumbent.cost > 0:
        prove_by_boxes(incumbent, placement.multipliers, rng)


def _offer_nearest(incumbent: Incumbent, centers: Floats, rng: np.random.Generator) -> None:
    model = incumbent.model
    source = replace(model.points, clients=centers)
    distances = PointDistances(source, model.assignment, model.pair_cost)
    nearest = distances.nearest(np.arange(model.k), None).labels
    incumbent.offer(seeded(incumbent, np.unique(nearest), rng))
