"""The methods "auto" and "local" for listed candidates, by the cost of a pair."""

import numpy as np

from .._runtime.arrays import Ints
from .coverage.method import optimise_coverage
from .discrete import optimise
from .driver import Request, note_if_unbounded
from .incumbent import Incumbent
from .kolm_pollak import optimise_kolm_pollak

_BY_KEYWORD = {None: optimise, "within": optimise_coverage, "aversion": optimise_kolm_pollak}


def solve(incumbent: Incumbent, request: Request, rng: np.random.Generator) -> None:
    start, bound = request.first_centers(incumbent.model), request.method == "auto"
    with incumbent.budget.until_stopped():
        optimise_listed(incumbent, rng, start, bound=bound, exact=request.exact)
    if bound:
        note_if_unbounded(incumbent, incumbent.model.n_clients, "give fewer candidates")


def optimise_listed(
    incumbent: Incumbent, rng: np.random.Generator, start: Ints, *, bound: bool = True, exact: bool
) -> None:
    method = _BY_KEYWORD[incumbent.model.pair_cost.keyword]
    method(incumbent, rng, start, bound=bound, exact=exact)
