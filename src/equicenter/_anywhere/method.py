"""The methods "auto" and "local", where centres go anywhere."""

import numpy as np

from .._engine.run import Run
from .._engine.seeding import seeded
from .._model.result import Result
from .bounding import prove_bound
from .outline import outline
from .placing import Placer
from .record import FreeRecord, as_dense

_WEAK_BOUND = (
    "With centres anywhere the bound is weak: it is that of centres on the clients, divided by "
    "{divisor:g}. The plan is a local optimum, and may be far nearer the best than the gap says."
)


def place_and_bound(record: FreeRecord, rng: np.random.Generator, *, bound: bool) -> Placer | None:
    """Returns the placer, unless the first plan cost nothing. May raise `Stop`."""
    points = record.first_points()
    missing = record.problem.k - len(points)
    if missing:
        drawn = seeded(record, np.empty(0, np.int64), rng)[-missing:]
        points = np.vstack([points, as_dense(record.source.clients[drawn])])
    record.offer_points(points)
    if record.cost == 0:
        return None
    cells = outline(record)
    record.budget.check()
    placer = Placer(record, rng)
    placer.search(cells)
    if bound and record.cost > 0:
        prove_bound(record, placer.multipliers, cells, rng)
    return placer


def run(request: Run) -> Result:
    record = FreeRecord(request)
    with request.budget.until_stopped():
        place_and_bound(record, np.random.default_rng(request.seed), bound=request.method == "auto")
    if record.lower_bound > 0 and record.bound_source == "certificate" and not record.done:
        record.notes.append(_WEAK_BOUND.format(divisor=request.problem._anywhere_divisor))
    return record.result()
