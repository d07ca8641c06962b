"""Choosing a method and holding the budget."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from ._engine.run import Run
from ._model.errors import InputError
from ._model.problem import Problem, require_problem
from ._model.result import Progress, Result

# Each method's `run(Run) -> Result`, with listed candidates and with centres anywhere.
_METHODS = {
    "auto": ("._engine.auto", "._anywhere"),
    "local": ("._engine.auto", "._anywhere"),
    "epas": (".approx._methods", ".approx._lattice"),
    "closure": (".approx._methods", ".approx._lattice"),
    "projection": (".approx._methods", ".approx._lattice"),
}


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    gap: float = 0.01,
    time_limit: float | None = 60,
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
        limit, or on Ctrl-C, the best plan so far is returned.
    seed
        A run that does not end on the clock gives the same result for the same seed, on any
        number of threads.
    start
        Up to k centres to begin from, or an earlier result.
    progress
        Called with a `Progress` at each improvement, and a few times a second.

    Raises `InfeasibleError` where it is proven that no plan reaches every client, and
    `UndecidedError` where the run ended before that was settled.
    """
    require_problem(problem)
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"method is {method!r}. Choose one of {', '.join(_METHODS)}.")
    request = Run.checked(problem, method, gap, time_limit, seed, epsilon, start, progress)
    with request.budget.catching_ctrl_c():
        module = import_module(_METHODS[method][problem._anywhere], __package__)
        result: Result = module.run(request)
    return result
