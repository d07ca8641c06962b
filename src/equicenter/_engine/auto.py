"""Searching and bounding in turn, until the gap is closed."""

import math
import os

import numpy as np

from .._model.result import Result
from .._runtime.arrays import Ints
from .bounding import Ascent
from .branching import Tree
from .covering.feasibility import serve_everyone
from .covering.k_center import is_k_center, solve_k_center
from .gains import best_openings, make_certificate
from .lists import TooManyPairs
from .local import finish, run_chains, search_locally
from .record import Record
from .run import Run
from .seeding import seeded
from .workspace import LARGEST, Workspace, expected_entries, lay_ground

_LEAST_EPOCHS = 4  # The search always does its work, even inside the gap.
_PATIENCE = 3  # Epochs over which progress is judged.
_STALL = 0.1  # Of what is still missing.
_CORE_PER_CENTER, _CORE_EXTRA = 2, 100


def optimise(record: Record, rng: np.random.Generator, start: Ints, *, bound: bool = True) -> None:
    """Improve the record until it is done or nothing more can be tried. May raise `Stop`."""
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
    if is_k_center(record):
        solve_k_center(record, rng, bound=bound)
        return
    space = Workspace(record, rng)
    search_locally(space, thorough=not bound)
    if not bound or record.cost == 0:
        finish(space)
        return
    ascent = Ascent(space)
    with record.budget.until_stopped():
        _ascend(ascent)
        if not record.done:
            _close_gap(ascent)
    with record.budget.overtime():
        ascent.certify()
    with record.budget.overtime():
        finish(space, ascent.shortlist())


def _certify_only_plan(record: Record) -> None:
    """With no choice to make, the worst group's own costs are prices that leave no gain."""
    problem, near = record.problem, record.nearest
    assert near is not None
    multipliers = np.zeros(len(record.group_costs))
    multipliers[record.group_costs.argmax()] = 1
    prices = problem._groups.matrix @ multipliers
    prices[prices > 0] *= near.first[prices > 0] ** problem.z
    certificate, _ = make_certificate(problem, record.distances, multipliers, prices, budget=record.budget)
    record.certify(certificate)


def _search(ascent: Ascent, work: float) -> None:
    """Search the candidates that the fractional plan favours, from it and from the best plan."""
    record, rng = ascent.record, ascent.space.rng
    size = int(float(os.environ.get("CP", _CORE_PER_CENTER)) * record.problem.k) + _CORE_EXTRA
    favoured = np.union1d(
        ascent.shortlist()[:size], np.intersect1d(record.plan, ascent.ground.columns)
    )
    core = ascent.ground.only(ascent.ground.positions(favoured))
    starts = [ascent.rounded(rng, core.columns) for _ in range(2)]
    if np.isin(record.plan, core.columns).all():
        starts[0] = record.plan
    run_chains(record, core, starts, work, rng)


def _ascend(ascent: Ascent) -> None:
    record = ascent.record
    values: list[float] = []
    for epoch in range(1, 10**6):
        ascent.epoch()
        if record.optimal:
            return
        _search(ascent, min(25 * ascent.work * epoch, 2**25))
        if os.environ.get("V"):
            print(
                f"{record.budget.elapsed:.2f} rows {len(ascent.space.clients.rows)} cols {len(ascent.ground.columns)} size {ascent.ground.lists.size} work {ascent.work} inner {ascent.dual.dials[:3]} full {ascent.value:.6g} cost {record.cost:.7g} gap {1 - record.lower_bound / record.cost:.5f}"
            )
        if record.optimal or (record.done and epoch >= _LEAST_EPOCHS):
            return
        values.append(max([ascent.value, *values[-1:]]))
        gained = values[-1] - values[-1 - _PATIENCE] if len(values) > _PATIENCE else math.inf
        stalled = gained <= _STALL * (record.target - values[-1])
        if ascent.adapt(refine=stalled):
            values.clear()
        elif stalled:
            return


def _plant_tree(ascent: Ascent) -> Tree | None:
    """A tree over the candidates that a better plan could hold, if their lists fit."""
    record, clients = ascent.record, ascent.space.clients
    problem = record.problem
    if clients.owners is not None:
        return None
    gains = ascent.gains
    chosen = best_openings(gains, problem.k, problem.keep)
    bounds = ascent.value + (gains[chosen[-1]] - gains)
    bounds[chosen] = -math.inf
    alive = bounds < record.target
    if expected_entries(len(clients.rows), alive.sum(), problem.k, 3) > LARGEST:
        return None
    radii = ascent.dual.best.radii
    try:
        ground = lay_ground(record, clients, np.flatnonzero(alive), radii)
    except TooManyPairs:
        return None
    floor = min(ascent._cutoff, bounds.min(where=~alive, initial=math.inf))
    return Tree(record, ground, radii, ascent.dual.best.multipliers, floor)


def _close_gap(ascent: Ascent) -> None:
    record = ascent.record
    tree, work = _plant_tree(ascent), 200 * ascent.work
    while not record.done and tree and not tree.exhausted:
        tree.advance(4 * work)
        if os.environ.get("V"):
            print(
                f"{record.budget.elapsed:.2f} tree {tree.ground.lists.n_sites} {tree.ground.lists.size} nodes {tree.n_nodes} open {len(tree._queue)} cost {record.cost:.7g} gap {1 - record.lower_bound / record.cost:.5f}"
            )
        if not record.done:
            _search(ascent, work * float(os.environ.get("SW", 0.25)))
        work *= 1.5


def run(request: Run) -> Result:
    """The methods "auto" and "local"."""
    record, start = request.new_record(), request.first_centers()
    with request.budget.until_stopped():
        optimise(record, np.random.default_rng(request.seed), start, bound=request.method == "auto")
    return request.result_from(record)
