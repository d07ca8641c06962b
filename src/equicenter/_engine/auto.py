"""The methods "auto" and "local": search and bound in turn, until the gap is closed."""

import itertools
import math
from functools import partial

import numpy as np

from .._model.result import Result
from .._runtime.arrays import Ints
from .bounding import Ascent
from .closing import close_gap
from .covering.feasibility import serve_everyone
from .covering.k_center import is_k_center, solve_k_center
from .gains import make_certificate
from .guided import guided_search
from .local import finish, search_locally
from .record import Record
from .run import Run
from .seeding import seeded
from .workspace import Workspace

# The search always does its work, even inside the gap: some epochs, and more while it gains.
_LEAST_EPOCHS, _STILL_GAINING = 4, 1e-3
_PATIENCE = 3  # Epochs over which progress is judged.
_EARLY_PASSES = (2, 8, 32)  # Epochs after which a summary's bound is certified regardless.
_STALL = 0.1  # Of what is still missing.
_TOLERATED_LOSS = 0.002  # Of the cost: a summary that loses less is refined only at a stall.
_MOST_FINISHED_LATE = 200_000  # Clients. With more, a polish cannot fit in the overrun.
_SEARCH_STEPS, _MOST_SEARCH_WORK = 40, 2**25  # Per epoch so far, in steps of the ascent.


def run(request: Run) -> Result:
    record, start = request.new_record(), request.first_centers()
    bound = request.method == "auto"
    with request.budget.until_stopped():
        optimise(record, np.random.default_rng(request.seed), start, bound=bound)
    if bound and request.budget.timed_out and record.lower_bound == 0 < record.cost:
        pairs = record.problem.n_clients * record.problem.n_candidates
        record.notes.append(
            f"The bound is 0 because time ran out first: a bound needs a pass over all {pairs:,} "
            "pairs of a client and a candidate. Allow more time, or give fewer candidates."
        )
    return request.result_from(record)


def optimise(
    record: Record, rng: np.random.Generator, start: Ints, *, bound: bool = True, exact: bool = True
) -> None:
    """Improve the record until it is done or nothing more can be tried. May raise `Stop`.

    Without `bound`, it only searches. Without `exact`, it ends where the certificate stalls.
    """
    problem = record.problem
    record.offer(seeded(record, start, rng))
    if record.cost == math.inf:
        serve_everyone(record, rng)
    if record.cost == 0:
        return
    if problem.k in (len(problem.keep), problem.n_candidates):
        if bound:
            _certify_only_plan(record)
        return
    space, ascent = None, None
    with record.budget.until_stopped():
        if is_k_center(record):
            solve_k_center(record, rng, bound=bound, exact=exact)
        else:
            space = Workspace(record, rng, rough=not bound)
            search_locally(space, thorough=not bound)
            if bound and record.cost > 0:
                ascent = Ascent(space)
                _ascend(ascent)
                if exact and not record.done:
                    close_gap(ascent)
    with record.budget.overtime():
        if ascent:
            ascent.certify()
        too_late = record.budget.stopped and problem.n_clients > _MOST_FINISHED_LATE
        if record.cost > 0 and not too_late:
            shortlist, ascent = ascent.shortlist() if ascent else None, None  # Frees its lists.
            finish(space or Workspace(record, rng), shortlist)


def _certify_only_plan(record: Record) -> None:
    """With no choice to make, the worst group's own costs are prices that leave no gain."""
    problem, near = record.problem, record.nearest
    assert near is not None
    multipliers = np.zeros(len(record.group_costs))
    multipliers[record.group_costs.argmax()] = 1
    prices = problem._groups.matrix @ multipliers
    prices[prices > 0] *= near.first[prices > 0] ** problem.z
    certificate, _ = make_certificate(
        problem, record.distances, multipliers, prices, budget=record.budget
    )
    record.certify(certificate)


def _ascend(ascent: Ascent) -> None:
    """Epochs of ascent, each with a search, until the gap is closed or the bound stalls."""
    record, space = ascent.record, ascent.space
    values: list[float] = []
    for epoch in itertools.count(1):
        ascent.epoch()
        if record.optimal:
            return
        work = min(_SEARCH_STEPS * ascent.work * epoch, _MOST_SEARCH_WORK)
        before, found = record.cost, guided_search(ascent, work, epoch - 1)
        searched = epoch >= _LEAST_EPOCHS and record.cost >= before * (1 - _STILL_GAINING)
        values.append(max([ascent.value, *values[-1:]]))
        gained = values[-1] - values[-1 - _PATIENCE] if len(values) > _PATIENCE else math.inf
        stalled = gained <= _STALL * max(record.target - values[-1], 0)
        # On a summary the exact pass is dear: one early, and then only when it may be the last.
        if (
            stalled
            or epoch in _EARLY_PASSES
            or len(values) == 2
            or (ascent.value >= record.target and searched)
        ):
            ascent.certify()
            values[-1] = ascent.value if ascent.on_summary else values[-1]
        if record.optimal or (record.done and searched):
            return
        coarse = ascent.lifting_loss > max(record.gap / 2, _TOLERATED_LOSS) * record.cost
        if ascent.on_summary and not record.done:
            regrouped = ascent.regroup(partial(space.single_out, found))
            if regrouped or ((stalled or coarse) and ascent.regroup(space.refine)):
                values.clear()
                continue
        ascent.adapt()
        if stalled:
            return
