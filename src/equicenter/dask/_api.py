"""`solve` and `verify` for a Dask data frame."""

from collections.abc import Callable, Sequence
from typing import Any

from dask.delayed import Delayed
from distributed import Client

from .._model.defaults import GAP, TIME_LIMIT
from .._model.errors import InputError
from .._model.model import Model
from .._model.result import Progress, Result
from .._solver.blockwise.refinement import Refinement
from .._solver.driver import Request
from .._verify.meter import Meter
from .._verify.result import recheck
from ._frames import Columns, find_columns, lazy_claims, lazy_partitions, with_lazy_arrays
from ._partition import rules_for
from ._passes import Spread, sending_large_tasks, take_census
from ._scheduler import connected


def solve(
    frame: Any,
    k: int,
    *,
    features: Sequence[str],
    candidates: Any,
    metric: str = "euclidean",
    p: float | None = None,
    z: float = 1,
    groups: str | Sequence[str] | None = None,
    group_weights: Sequence[str] | None = None,
    weights: str | None = None,
    aggregate: str = "mean",
    keep: Any = (),
    max_distance: float | None = None,
    unreachable_cost: float | None = None,
    within: float | None = None,
    aversion: float | None = None,
    capacity: None = None,
    usage: None = None,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT,
    seed: int = 0,
    start: Any = None,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Client | str | None = None,
) -> Result:
    """Choose k of `candidates` for the rows of a Dask data frame, with a bound for all of them.

    The keywords are those of `Problem.from_points` and `equicenter.solve`, except that
    `features`, `groups`, `group_weights` and `weights` name columns of the frame, and that
    `capacity` and `usage` are refused.

    scheduler
        A `distributed.Client`, a scheduler's address, or ``"local"`` for workers on this
        machine. By default, the current client.
    time_limit
        Counts from when the frame has been read. A first plan is always made and evaluated.

    The result's `labels`, `distances` and `certificate.prices` are lazy Dask arrays, with a
    chunk per partition. Raises `ConnectionError` if the cluster does not answer.
    """
    _refuse_capacities(capacity, usage)
    columns = find_columns(frame, features, groups, group_weights, weights)
    rules = _rules(
        columns, candidates, k, metric, p, z, keep, max_distance, unreachable_cost, within, aversion
    )
    request = Request("auto", gap, time_limit, seed, start=start, progress=progress)
    request.first_centers(rules)  # Refuses a bad start before any data is read.
    partitions = lazy_partitions(frame, columns)
    with connected(scheduler) as client:
        spread = _spread(client, partitions, rules, columns, aggregate)
        method = Refinement(spread)
        result = spread.run(request, method.solve)
        return with_lazy_arrays(result, method.prices, spread, partitions)


def verify(
    frame: Any,
    result: Result,
    *,
    features: Sequence[str],
    candidates: Any,
    metric: str = "euclidean",
    p: float | None = None,
    z: float = 1,
    groups: str | Sequence[str] | None = None,
    group_weights: Sequence[str] | None = None,
    weights: str | None = None,
    aggregate: str = "mean",
    keep: Any = (),
    max_distance: float | None = None,
    unreachable_cost: float | None = None,
    within: float | None = None,
    aversion: float | None = None,
    capacity: None = None,
    usage: None = None,
    scheduler: Client | str | None = None,
) -> float:
    """`equicenter.verify` on a cluster. The keywords describe the problem as they do for `solve`.

    Returns the rechecked bound for plans of `result.k` centres, or raises `VerificationError`.
    The result may come from a cluster or from one machine.
    """
    if not isinstance(result, Result):
        raise InputError(f"Expected a Result, not {type(result).__name__}. Pass what solve gave.")
    _refuse_capacities(capacity, usage)
    columns = find_columns(frame, features, groups, group_weights, weights)
    rules = _rules(
        columns,
        candidates,
        result.k,
        metric,
        p,
        z,
        keep,
        max_distance,
        unreachable_cost,
        within,
        aversion,
    )
    with connected(scheduler) as client:
        spread = _spread(client, lazy_partitions(frame, columns), rules, columns, aggregate)
        with sending_large_tasks():
            claims = client.compute(lazy_claims(spread, result))
        return recheck(spread, result, claims, Meter())[0]


def _refuse_capacities(capacity: object, usage: object) -> None:
    if capacity is not None or usage is not None:
        raise InputError(
            "capacity and usage do not work on Dask, since an assignment under capacities is not "
            "a sum over partitions. Add the clients up by area, and use equicenter.solve."
        )


def _rules(columns: Columns, candidates: Any, *settings: Any) -> Model:
    return rules_for(columns.coordinates_of(candidates), len(columns.features), *settings)


def _spread(
    client: Client, partitions: list[Delayed], rules: Model, columns: Columns, aggregate: str
) -> Spread:
    held = client.compute(partitions)
    census = take_census(client, held)
    return Spread(client, held, census.rows, census.layout(rules, columns.grouping(aggregate)))
