"""The methods "auto" and "local", where centres go anywhere."""

import numpy as np

from ..._model.errors import InputError
from ..._model.model import Model
from ..._model.result import Evaluation
from ..._model.sources import as_dense
from ..._runtime.arrays import Floats
from ..boxes.bound import prove_by_boxes
from ..boxes.space import fits_in_space
from ..driver import Request
from ..heuristics.seeding import seeded
from ..incumbent import Incumbent
from ..parameters import AGGREGATING
from ..reduction.aggregation import Aggregation, aggregate_clients, cell_count
from .medoid_bound import prove_by_medoids
from .placement import Placement

_BEYOND_MEDOIDS = 0.9  # Of the cost.
_EVEN_CELLS = 8  # A power of the width that outweighs the mass: in k-center, only the far count.


def solve(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    with incumbent.budget.until_stopped():
        placement = place(incumbent, request.start, rng)
        if placement and request.method != "local" and incumbent.cost > 0:
            _bound(incumbent, placement, rng)


def place(incumbent: Incumbent, start: object, rng: np.random.Generator) -> Placement | None:
    """Returns the placement, unless the first plan cost nothing. May raise `Stop`."""
    model = incumbent.model
    points = _first_points(model, start)
    if missing := model.k - len(points):
        drawn = seeded(incumbent, np.empty(0, np.int64), rng)[-missing:]
        points = np.vstack([points, as_dense(model.points.clients[drawn])])
    incumbent.offer(points)
    if incumbent.cost == 0:
        return None
    cells = _cells(incumbent)
    incumbent.budget.check()
    sizes = {"points": len(model.groups.counted if cells is None else cells.representatives)}
    with incumbent.phase("placement", "no more gain", sizes.copy):
        placement = Placement(incumbent, cells, rng)
        placement.search()
    return placement


def _bound(incumbent: Incumbent, placement: Placement, rng: np.random.Generator) -> None:
    """By boxes, and by medoids too unless boxes leave them no chance. The likelier goes first."""
    model = incumbent.model
    medoids_first = model.groups.each or incumbent.distances.coordinates() is None
    if medoids_first:
        prove_by_medoids(incumbent, placement, rng)
    reason: str | None = "boxes do not suit so many coordinates, or so high a z."
    if model.groups.each and placement.cells is not None:
        reason = "k-center on so many clients is bounded only by those that lie far apart."
    elif fits_in_space(model) and not incumbent.done:
        reason = prove_by_boxes(incumbent, placement.multipliers, rng, placement.search_among)
    if reason and not medoids_first and incumbent.lower_bound < _BEYOND_MEDOIDS * incumbent.cost:
        prove_by_medoids(incumbent, placement, rng)
    if reason and not incumbent.done:
        incumbent.notes.append(
            f"The gap is wider than was asked: {reason} The plan is a local optimum, and may be "
            "nearer the best than the gap says."
        )


def _first_points(model: Model, start: object) -> Floats:
    source = model.points
    if isinstance(start, Evaluation):
        start = start.center_points
        if start is None:
            raise InputError("start has no coordinates. Pass a row of them per centre.")
    if start is None or (isinstance(start, list | tuple) and not start):
        return np.empty((0, source.clients.shape[1]))
    try:
        points = source.between(source.clients[:1], start, "start").candidates
    except InputError as error:
        raise InputError(f"With centres anywhere, start holds coordinates. {error}") from None
    if points.shape[0] > model.k:
        raise InputError(f"start has {points.shape[0]} centres, but k is {model.k}. List fewer.")
    return as_dense(points)


def _cells(incumbent: Incumbent) -> Aggregation | None:
    """None where the clients are few, or have too many dimensions for cells to be compact."""
    model = incumbent.model
    count = cell_count(AGGREGATING.for_free_centers, model.k)
    if incumbent.distances.coordinates() is None or len(model.groups.counted) <= 1.5 * count:
        return None
    cells = aggregate_clients(incumbent, count, power=_EVEN_CELLS if model.groups.each else None)
    return cells if len(cells.representatives) > model.k else None
