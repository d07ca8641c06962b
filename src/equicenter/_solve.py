"""Choosing a method and holding the budget."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

from ._engine.run import Run
from ._model.errors import InputError
from ._model.inputs import as_count, as_real
from ._model.problem import Problem, require_problem
from ._model.result import Progress, Result
from ._runtime.budget import Budget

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
        Seconds for the whole call, apart from first-time compiling; None for no limit. At the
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
    if as_real(gap, "gap") > 1:
        raise InputError(f"gap is a share of the cost, at most 1; got {gap!r}. For 1%, pass 0.01.")
    if as_real(epsilon, "epsilon") == 0:
        raise InputError("epsilon must be above 0. For a proof of optimality, use gap=0.")
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function that takes a Progress, such as print.")
    limit = math.inf if time_limit is None else as_real(time_limit, "time_limit", finite=False)
    budget, seed = Budget(limit), as_count(seed, "seed", 0)
    request = Run(problem, method, float(gap), seed, float(epsilon), start, progress, budget)
    with budget.catching_ctrl_c():
        result: Result = import_module(_METHODS[method][problem._anywhere], __package__).run(
            request
        )
    return result
