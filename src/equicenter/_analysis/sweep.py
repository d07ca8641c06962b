"""The same problem for several k."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from .._model.defaults import GAP, TIME_LIMIT
from .._model.errors import InfeasibleError, InputError, InputWarning, UndecidedError
from .._model.inputs import as_count
from .._model.problem import Problem, model_of
from .._model.result import Progress, Result
from .._solve import solve
from .runs import plan_of, series_budget, time_share
from .wording import percent


def sweep(
    problem: Problem,
    ks: Iterable[int],
    *,
    method: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT,
    seed: int = 0,
    epsilon: float = 0.1,
    progress: Callable[[int, Progress], object] | None = None,
) -> list[Result]:
    """A result for each k, in the order given. Each k starts from the plan of the k below.

    A result's cost, bound and certificate are about ``dataclasses.replace(problem, k=result.k)``.
    `time_limit` covers the whole sweep. `progress` is called with k and the state of its run.

    A k for which no plan serves everyone is left out with a warning; if that leaves nothing, the
    error is raised. After Ctrl-C the list is shorter, and the result with the largest k has
    the status ``"interrupted"``.
    """
    model_of(problem)
    wanted = _as_ks(ks)
    problems = [problem.with_k(k) for k in sorted(set(wanted))]
    budget = series_budget(time_limit)
    results: dict[int, Result] = {}
    failures: dict[int, InfeasibleError | UndecidedError] = {}
    latest = None
    with budget.until_stopped():
        for done, sized in enumerate(problems):
            try:
                latest = results[sized.k] = solve(
                    sized,
                    method=method,
                    gap=gap,
                    time_limit=time_share(budget, len(problems) - done),
                    seed=seed,
                    epsilon=epsilon,
                    start=None if latest is None else plan_of(latest),
                    progress=None if progress is None else partial(progress, sized.k),
                )
            except (InfeasibleError, UndecidedError) as error:
                failures[sized.k] = error
            else:
                if latest.status == "interrupted":
                    break
    if latest is None:
        raise KeyboardInterrupt if budget.interrupted else failures[max(failures)]
    if budget.interrupted:
        results[latest.k] = replace(latest, status="interrupted")
    _warn_of(failures, "reaches" if problem.capacity is None else "holds")
    return [results[k] for k in wanted if k in results]


def gains_per_step(results: Sequence[Result]) -> list[str]:
    """For results in order of k: how much lower each cost is than the one before."""
    gains = [1 - b.cost / a.cost if a.cost else 0.0 for a, b in pairwise(results)]
    return ["", *("-" * (gain < -1e-12) + percent(abs(gain)) for gain in gains)][: len(results)]


def _as_ks(ks: Iterable[int]) -> list[int]:
    wanted = [as_count(k, "Each k") for k in ks] if isinstance(ks, Iterable) else []
    if not wanted:
        raise InputError(f"ks is {ks!r}. List the values of k to try, such as range(2, 13).")
    return wanted


def _warn_of(failures: dict[int, InfeasibleError | UndecidedError], verb: str) -> None:
    reasons = {
        InfeasibleError: f"no plan with so few centres {verb} everyone",
        UndecidedError: f"no plan that {verb} everyone was found in the time",
    }
    for kind, reason in reasons.items():
        if ks := [str(k) for k, error in failures.items() if isinstance(error, kind)]:
            warnings.warn(f"Left out k = {', '.join(ks)}: {reason}.", InputWarning, stacklevel=3)
