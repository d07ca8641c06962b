"""What is to be solved."""

import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from scipy import sparse

from .assignment import AssignmentRule
from .capacities import build_capacities
from .errors import InfeasibleError, InputError, Keyword
from .frame_review import review_column_order, review_points, review_row_order
from .groups import Groups, build_groups
from .inputs import as_count, as_indices, as_real
from .model import Model
from .opening import OpeningRule
from .pair_cost import Coverage, KolmPollak, PairCost
from .result import Evaluation
from .roster import Roster, axis_names_of, ids_at
from .sources import PointSource, Source, TableSource, graph_source, point_source, table_source
from .table_review import review_graph, review_table

_Plan = TypeVar("_Plan", bound=Evaluation)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Choose k candidates X to minimise  max over groups g of Σ_p W[p,g] · d(p,X)^z.

    Build one with `from_points`, `from_matrix` or `from_graph`. All three take:

    z
        1 for k-median, 2 for k-means, or any real number from 1 up.
    groups
        None for one group; a label per client; a data frame or mapping of label columns,
        whose groups overlap and are named ``column=value``; or ``"each"`` for k-center.
    group_weights
        Instead of `groups`: the clients × groups matrix itself, such as people per group.
    weights
        A weight per client, multiplied into its row.
    aggregate
        ``"mean"`` scales each group's weights to sum 1; ``"sum"`` leaves them.
    keep
        Indices of candidates that must be open. They count toward k.
    max_distance
        Longer pairs are unreachable.
    unreachable_cost
        The distance of an unreachable pair. Without it, every client of positive weight must
        reach a centre.
    within
        Coverage: a group's cost is the share of it that is farther than this from a centre, or
        with ``aggregate="sum"`` that weight. An unreachable pair is simply not covered.
    aversion
        Kolm-Pollak, with this κ > 0 per unit of distance: a group's cost is its equally
        distributed equivalent, ln(Σ W · exp(κd)) / κ, where W is always scaled to sum 1.
    capacity
        What a site can hold: a number, or one per candidate; inf is no limit. Each client is then
        assigned whole to one open site, which need not be its nearest.
    usage
        What each client uses of a capacity. By default its people: its weight, times the total of
        its `group_weights` if there are any.
    """

    _source: Source
    _groups: Groups
    k: int
    z: float
    keep: tuple[int, ...]
    max_distance: float | None
    unreachable_cost: float | None
    _anywhere: bool = False  # The source then lists the clients as its candidates.
    within: float | None = None
    aversion: float | None = None
    capacity: Any = None  # An array, once it is checked; and so is `usage` if it was given.
    usage: Any = None
    # Of a problem that was read: its IDs, and the files that `save` names.
    _roster: Roster | None = field(default=None, kw_only=True)
    _origin: Any = field(default=None, kw_only=True)

    @classmethod
    def from_points(
        cls,
        points: Any,
        k: int,
        *,
        candidates: Any = None,
        metric: str = "euclidean",
        p: float | None = None,
        z: float = 1,
        groups: Any = None,
        group_weights: Any = None,
        weights: Any = None,
        aggregate: str = "mean",
        keep: Any = (),
        max_distance: float | None = None,
        unreachable_cost: float | None = None,
        within: float | None = None,
        aversion: float | None = None,
        capacity: Any = None,
        usage: Any = None,
    ) -> "Problem":
        """Clients are the rows of an array, sparse matrix or data frame.

        `candidates` is None for the points themselves, other points, or ``"anywhere"``.
        `metric` is euclidean, manhattan, chebyshev, minkowski (with `p`), cosine, or
        haversine (latitude and longitude in degrees; distances in km).
        """
        anywhere = isinstance(candidates, str)
        if anywhere and candidates != "anywhere":
            raise InputError(f"candidates is {candidates!r}. Pass None, points or 'anywhere'.")
        source = point_source(points, None if anywhere else candidates, metric, p)
        weighting = build_groups(source.shape[0], groups, group_weights, weights, aggregate)
        review_points(metric, (points, source.clients), (candidates, source.candidates))
        review_row_order(
            points=points, weights=weights, groups=groups, group_weights=group_weights, usage=usage
        )
        review_row_order(candidates=points if candidates is None else candidates, capacity=capacity)
        rules = k, z, keep, max_distance, unreachable_cost
        return cls(source, weighting, *rules, anywhere, within, aversion, capacity, usage)

    @classmethod
    def from_matrix(
        cls,
        distances: Any,
        k: int,
        *,
        z: float = 1,
        groups: Any = None,
        group_weights: Any = None,
        weights: Any = None,
        aggregate: str = "mean",
        keep: Any = (),
        max_distance: float | None = None,
        unreachable_cost: float | None = None,
        within: float | None = None,
        aversion: float | None = None,
        capacity: Any = None,
        usage: Any = None,
    ) -> "Problem":
        """Rows are clients and columns are candidates.

        In a dense table, NaN or inf is unreachable. In a sparse one, an absent pair is
        unreachable and a stored 0 is a real zero. A C-ordered float array above 256 MiB is
        read in place rather than copied: leave it unchanged while the problem is in use.
        """
        source = table_source(distances)
        review_table(distances, source, max_distance)
        review_row_order(
            distances=distances,
            weights=weights,
            groups=groups,
            group_weights=group_weights,
            usage=usage,
        )
        review_column_order(distances, capacity)
        weighting = build_groups(source.shape[0], groups, group_weights, weights, aggregate)
        rules = k, z, keep, max_distance, unreachable_cost
        return cls(source, weighting, *rules, False, within, aversion, capacity, usage)

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        k: int,
        *,
        clients: Any = None,
        candidates: Any = None,
        directed: bool = False,
        z: float = 1,
        groups: Any = None,
        group_weights: Any = None,
        weights: Any = None,
        aggregate: str = "mean",
        keep: Any = (),
        max_distance: float | None = None,
        unreachable_cost: float | None = None,
        within: float | None = None,
        aversion: float | None = None,
        capacity: Any = None,
        usage: Any = None,
    ) -> "Problem":
        """Distance is the shortest path from client to candidate over sparse edge lengths.

        `clients` and `candidates` list nodes, by default all. `keep` and a result's `centers`
        are positions in `candidates`. Of parallel edges, the shortest counts.
        """
        source = graph_source(graph, clients, candidates, directed)
        review_graph(source, max_distance)
        review_row_order(
            clients=clients,
            weights=weights,
            groups=groups,
            group_weights=group_weights,
            usage=usage,
        )
        review_row_order(candidates=candidates, capacity=capacity)
        weighting = build_groups(source.shape[0], groups, group_weights, weights, aggregate)
        rules = k, z, keep, max_distance, unreachable_cost
        return cls(source, weighting, *rules, False, within, aversion, capacity, usage)

    def __post_init__(self) -> None:
        kept = as_indices(() if self.keep is None else self.keep, self.n_candidates, "keep")
        checked: dict[str, Any] = {
            "k": as_count(self.k, "k"),
            "z": as_real(self.z, "z", 1),
            "keep": tuple(sorted(kept.tolist())),
        }
        # Computed distances get room for rounding.
        limit, room = math.inf, 1 if isinstance(self._source, TableSource) else 1 + 1e-10
        if self.max_distance is not None:
            checked["max_distance"] = as_real(self.max_distance, "max_distance", finite=False)
            limit = checked["max_distance"] * room
        if self.unreachable_cost is not None:
            checked["unreachable_cost"] = as_real(self.unreachable_cost, "unreachable_cost")
        pair_cost = _pair_cost(checked["z"], self.within, self.aversion, room)
        checked |= {"within": pair_cost.within, "aversion": pair_cost.aversion}
        if pair_cost.aversion:
            checked["_groups"] = self._groups.as_means()
        limits = build_capacities(self.capacity, self.usage, self._groups.people, self.n_candidates)
        if limits:
            usage = None if self.usage is None else limits.usage
            checked |= {"capacity": limits.sizes, "usage": usage}
        vars(self).update(checked)
        substitute = None if self.within else self.unreachable_cost  # No route is never covered.
        rules = OpeningRule(self.k, self.keep), AssignmentRule(limit, substitute, limits)
        model = Model(self._source, self._groups, pair_cost, *rules, self._anywhere)
        vars(self)["_model"] = model

    def with_k(self, k: int) -> "Problem":
        """The same problem, with another number of centres. The data is shared, not copied."""
        return replace(self, k=k)

    @property
    def n_clients(self) -> int:
        return self._source.shape[0]

    @property
    def n_candidates(self) -> int:
        return self._source.shape[1]

    @cached_property
    def client_ids(self) -> list[str]:
        """The IDs that `read` found. Those of any other problem are its indices, as text."""
        return ids_at(roster_of(self).client_ids, range(self.n_clients))

    @cached_property
    def candidate_ids(self) -> list[str]:
        """Likewise. Excluded sites are not candidates."""
        return ids_at(roster_of(self).site_ids, range(self.n_candidates))

    @property
    def aggregate(self) -> str:
        return self._groups.aggregate

    @property
    def group_names(self) -> tuple[str, ...]:
        return self._groups.names

    @property
    def weight_matrix(self) -> sparse.csr_array:
        """W after scaling: a row per client, and a column per name in `group_names`."""
        matrix = self._groups.matrix
        # A new wrapper, so that changing its structure cannot reach ours.
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)

    def __repr__(self) -> str:
        sites = "anywhere" if self._anywhere else f"{self.n_candidates:,}"
        name = model_of(self).pair_cost.keyword or "z"
        return (
            f"Problem(clients={self.n_clients:,}, candidates={sites}, "
            f"groups={len(self.group_names):,}, k={self.k}, {name}={getattr(self, name):g}"
            + (")" if self.capacity is None else ", with capacities)")
        )


def _pair_cost(z: float, within: Any, aversion: Any, room: float) -> PairCost:
    given = {"within": within, "aversion": aversion, "z": None if z == 1 else z}
    names = [name for name, value in given.items() if value is not None]
    if len(names) > 1:
        raise InputError(
            Keyword(names[0]) + " and " + Keyword(names[1]) + " are two measures of a group's "
            "cost. Choose one."
        )
    if names in ([], ["z"]):
        return PairCost(z)
    value = given[names[0]]
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise InputError(Keyword(names[0]) + f" must be a finite number above 0; got {value!r}.")
    if within is None:
        return KolmPollak(aversion=float(value))
    return Coverage(within=float(value), limit=float(value) * room)


def model_of(problem: object) -> Model:
    """The way in for every public function that takes a problem."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {type(problem).__name__}. "
            "Build one with Problem.from_points, from_matrix or from_graph."
        )
    model: Model = vars(problem)["_model"]
    return model


def restated(problem: Problem, model: Model) -> Problem:
    """The problem's settings, with the distances and groups of a model that was made from it."""
    return replace(problem, _source=model.source, _groups=model.groups, _roster=None, _origin=None)


def roster_of(problem: Problem) -> Roster:
    source, groups = problem._source, problem._groups
    if problem._roster is not None:
        return replace(problem._roster, kept=problem.keep)
    axes: tuple[str, ...] = ()
    if isinstance(source, PointSource):
        axes = axis_names_of(source.metric, source.clients.shape[1])
    return Roster(
        client_weights=groups.people, kept=problem.keep, axis_names=axes, k_center=groups.each
    )


@contextmanager
def errors_with_ids(problem: Problem) -> Iterator[None]:
    """Have the message of an `InfeasibleError` call clients by their IDs."""
    try:
        yield
    except InfeasibleError as error:
        error.args = (error.describe(roster_of(problem).client_ids), *error.args[1:])
        raise


def with_ids(plan: _Plan, problem: Problem) -> _Plan:
    """The way out for every public function that returns a plan."""
    return replace(plan, _roster=roster_of(problem))
