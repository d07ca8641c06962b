"""Search among the candidates that the fractional plan favours."""

import numpy as np

from .._runtime.arrays import Ints
from .bounding import Ascent
from .crossover import crossed
from .local import run_chains
from .volume import VALUE

# Searches take turns at a narrow core and a wide one, in sites per centre, and at two heats.
_CORE_SIZES, _HEATS = (2, 2, 8), (0.02, 0.005)
_CORE_EXTRA = 100
_TIGHT = 0.9
_LEAST_CROSSED = 30  # With fewer centres, two plans seldom differ in more than one patch.


def guided_search(ascent: Ascent, work: float, turn: int) -> Ints:
    """One chain from the best plan and one from a rounding. Returns the better outcome."""
    record, rng = ascent.record, ascent.space.rng
    k = record.problem.k
    favoured = ascent.shortlist()[: _CORE_SIZES[turn % len(_CORE_SIZES)] * k + _CORE_EXTRA]
    listed = np.intersect1d(record.plan, ascent.ground.columns)
    core = ascent.ground.only(ascent.ground.positions(np.union1d(favoured, listed)))
    first = record.plan if len(listed) == k else ascent.rounded(rng, core.columns)
    starts = [first, ascent.rounded(rng, core.columns)]
    # Multipliers say little about the best plan where the relaxation is loose.
    tilt = ascent.dual.best.multipliers if ascent.dual.dials[VALUE] > _TIGHT * record.cost else None
    chains = run_chains(record, core, starts, work, _HEATS[turn % len(_HEATS)], rng, tilt)
    if k >= _LEAST_CROSSED:
        u = ascent.dual.best.u
        mixed = crossed(core, u, crossed(core, u, chains[0].best, chains[1].best), first)
        run_chains(record, core, [mixed], 0, 0, rng)
    return chains[0].best
