"""A Lagrangian heuristic: search among the candidates that the fractional plan favours."""

from collections.abc import Callable

import numpy as np

from ..._runtime.arrays import Ints
from ..lagrangian.column_generation import LagrangianDual
from ..lagrangian.volume import VALUE
from ..parameters import SEARCHING
from .crossover import crossed
from .local import run_searches

_EXTRA_SITES = 100
_TIGHT = 0.9  # The share of the cost from which the bound's multipliers guide the search.

# Given some work and the number of its turn, it offers plans and returns its best.
Search = Callable[[LagrangianDual, float, int], Ints]


def guided_search(lagrangian: LagrangianDual, work: float, turn: int) -> Ints:
    """One search from the best plan and one from a rounding. Returns the better outcome."""
    incumbent, rng = lagrangian.incumbent, lagrangian.working_set.rng
    k = incumbent.model.k
    widths, temperatures = SEARCHING.guided_widths, SEARCHING.guided_temperatures
    favoured = lagrangian.shortlist()[: widths[turn % len(widths)] * k + _EXTRA_SITES]
    listed = np.intersect1d(incumbent.plan, lagrangian.core.columns)
    core = lagrangian.core.only(lagrangian.core.positions(np.union1d(favoured, listed)))
    first = incumbent.plan if len(listed) == k else lagrangian.rounded(rng, core.columns)
    starts = [first, lagrangian.rounded(rng, core.columns)]
    # Multipliers say little about the best plan where the relaxation is loose.
    best, tight = lagrangian.dual.best, lagrangian.dual.control[VALUE] > _TIGHT * incumbent.cost
    emphasis = best.multipliers if tight else None
    temperature = temperatures[turn % len(temperatures)]
    searches = run_searches(incumbent, core, starts, work, temperature, rng, emphasis)
    if k >= SEARCHING.least_crossed:
        mixed = crossed(
            core, best.u, crossed(core, best.u, searches[0].best, searches[1].best), first
        )
        run_searches(incumbent, core, [mixed], 0, 0, rng)
    return searches[0].best
