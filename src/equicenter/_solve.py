"""`solve`, which chooses the method."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from ._model.defaults import GAP, TIME_LIMIT
from ._model.errors import InputError
from ._model.model import Model, require_power
from ._model.problem import Problem, errors_with_ids, model_of, with_ids
from ._model.result import Progress, Result
from ._model.sources import PointSource
from ._solver.driver import Request
from ._solver.parameters import BOXING

# The module whose `solve` is each method: with listed candidates, and with centres anywhere.
_METHODS = {
    **dict.fromkeys(("auto", "local"), ("._solver.listed", "._solver.continuous.method")),
    **dict.fromkeys(("epas", "closure", "projection"), (".approx._methods", ".approx._lattice")),
}


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT,
    seed: int = 0,
    epsilon: float = 0.1,
    start: Any = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Choose k centres, and prove how far from the best they can be.

    method
        ``"auto"`` searches and bounds until `gap` or `time_limit`. ``"local"`` only searches.
        ``"epas"``, ``"closure"`` and ``"projection"`` are the approximation algorithms of
        Abbasi et al., with accuracy `epsilon`.
    gap
        Stop once (cost − lower_bound) / cost is this small. 0 asks for a proof of optimality,
        to a relative tolerance of 1e-7.
    time_limit
        Seconds for the whole call, apart from compiling; None for no limit. At the
        limit, or on Ctrl-C, the best plan so far is returned. If neither this nor `gap` is set,
        the run also ends, with a note, once the gap is closing too slowly to be reached.
    seed
        A run that does not end on the clock gives the same result for the same seed, on any
        number of threads.
    start
        Up to k centres to begin from, or an earlier result.
    progress
        Called with a `Progress` at each improvement, and a few times a second.

    Raises `InfeasibleError` where it is proven that no plan reaches or holds every client, and
    `UndecidedError` where the run ended before that was settled.
    """
    model = model_of(problem)
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"method is {method!r}. Choose one of {', '.join(_METHODS)}.")
    if method not in ("auto", "local"):
        require_power(model, f'The method "{method}"')
    request = Request(method, gap, time_limit, seed, epsilon, start, progress)
    module = _METHODS[method][model.anywhere]
    if model.capacities:
        module = "._solver.capacitated.method"
    elif method == "auto" and _has_too_many_pairs(model):
        module = "._solver.continuous.snapping"
    with errors_with_ids(problem):
        return with_ids(request.run(import_module(module, __package__).solve, model), problem)


def _has_too_many_pairs(model: Model) -> bool:
    """Whether free centres and boxes should go before any pass over the listed candidates."""
    source, n_clients = model.source, len(model.groups.counted)
    return (
        n_clients * model.n_candidates >= BOXING.least_pairs
        and min(n_clients, model.n_candidates) >= BOXING.least_points_per_center * model.k
        and isinstance(source, PointSource)
        and isinstance(source.clients, np.ndarray)
        and source.clients.shape[1] <= BOXING.few_axes
        and not (model.anywhere or model.opening.keep or model.groups.each)
        and not model.keyword
        and model.assignment.limit == np.inf
    )
