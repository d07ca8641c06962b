"""What is to be solved."""

import math
from dataclasses import dataclass
from typing import Any

from scipy import sparse

from .._runtime.arrays import Floats
from .errors import InputError
from .frame_review import review_points, review_row_order
from .groups import Groups, build_groups
from .inputs import as_count, as_indices, as_real
from .sources import PointSource, Source, TableSource, graph_source, point_source, table_source
from .table_review import review_graph, review_table

_COST_DIGITS = 290  # float64 ends near 1e±308; the rest is room for sums and prices.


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
    """

    _source: Source
    _groups: Groups
    k: int
    z: float
    keep: tuple[int, ...]
    max_distance: float | None
    unreachable_cost: float | None
    _anywhere: bool = False  # The source then lists the clients as its candidates.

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
        review_row_order(points=points, weights=weights, groups=groups, group_weights=group_weights)
        return cls(source, weighting, k, z, keep, max_distance, unreachable_cost, anywhere)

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
    ) -> "Problem":
        """Rows are clients and columns are candidates.

        In a dense table, NaN or inf is unreachable. In a sparse one, an absent pair is
        unreachable and a stored 0 is a real zero. A C-ordered float array above 256 MiB is
        read in place rather than copied: leave it unchanged while the problem is in use.
        """
        source = table_source(distances)
        review_table(distances, source, max_distance)
        review_row_order(
            distances=distances, weights=weights, groups=groups, group_weights=group_weights
        )
        weighting = build_groups(source.shape[0], groups, group_weights, weights, aggregate)
        return cls(source, weighting, k, z, keep, max_distance, unreachable_cost)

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
    ) -> "Problem":
        """Distance is the shortest path from client to candidate over sparse edge lengths.

        `clients` and `candidates` list nodes, by default all. `keep` and a result's `centers`
        are positions in `candidates`. Of parallel edges, the shortest counts.
        """
        source = graph_source(graph, clients, candidates, directed)
        review_graph(source, max_distance)
        review_row_order(
            clients=clients, weights=weights, groups=groups, group_weights=group_weights
        )
        weighting = build_groups(source.shape[0], groups, group_weights, weights, aggregate)
        return cls(source, weighting, k, z, keep, max_distance, unreachable_cost)

    def __post_init__(self) -> None:
        kept = as_indices(() if self.keep is None else self.keep, self.n_candidates, "keep")
        checked: dict[str, Any] = {
            "k": as_count(self.k, "k"),
            "z": as_real(self.z, "z", 1),
            "keep": tuple(sorted(kept.tolist())),
        }
        if self.max_distance is not None:
            checked["max_distance"] = as_real(self.max_distance, "max_distance", finite=False)
        if self.unreachable_cost is not None:
            checked["unreachable_cost"] = as_real(self.unreachable_cost, "unreachable_cost")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_counts()
        self._check_cost_range()
        if self._anywhere:
            self._check_anywhere()

    def _check_counts(self) -> None:
        if self.k > self.n_candidates:
            what = "points" if self._anywhere else "candidates"
            raise InputError(
                f"k is {self.k}, but there are only {self.n_candidates} {what}. "
                f"Lower k or add {what}."
            )
        if len(self.keep) > self.k:
            raise InputError(
                f"{len(self.keep)} sites are kept, but k is {self.k}. "
                "Kept sites count toward k: raise k or keep fewer."
            )

    def _check_cost_range(self) -> None:
        if self._longest == 0:
            return
        digits = self.z * math.log10(self._longest)
        total = math.log10(self._groups.sizes.max()) if self.aggregate == "sum" else 0
        if max(abs(digits), abs(digits + total)) > _COST_DIGITS:
            raise InputError(
                f"Distances of up to {self._longest:g} with z = {self.z:g} give costs beyond "
                "the range of float64. Use a unit that brings distances nearer to 1, or lower z. "
                "Mark an unreachable pair with inf rather than with a huge number."
            )

    def _refuse_underflow(self, cost: float, lengths: Floats) -> None:
        """A plan's cost may be 0 only if it really is."""
        if cost >= 10.0**-_COST_DIGITS:
            return
        if (longest := lengths[self._groups.counted].max(initial=0)) > 0:
            raise InputError(
                f"Distances of {longest:g} with z = {self.z:g} give costs below the range of "
                "float64. Use a unit that brings distances nearer to 1, or lower z."
            )

    def _check_anywhere(self) -> None:
        if self.keep or self.max_distance is not None:
            raise InputError(
                "keep and max_distance need a list of candidates. "
                "Leave them out, or pass candidates other than 'anywhere'."
            )

    @property
    def _reach_limit(self) -> float:
        """`max_distance`, with room for rounding where distances are computed."""
        if self.max_distance is None:
            return math.inf
        return self.max_distance * (1 if isinstance(self._source, TableSource) else 1 + 1e-10)

    @property
    def _always_reachable(self) -> bool:
        """True only where it is known that every pair has a finite distance."""
        if self.unreachable_cost is not None:
            return True
        return self.max_distance is None and self._source.complete

    @property
    def _longest(self) -> float:
        """No finite distance is above this."""
        return max(min(self._source.longest, self._reach_limit), self.unreachable_cost or 0)

    @property
    def _anywhere_divisor(self) -> float:
        """The most by which free centres can beat centres on the clients."""
        source = self._source
        if not self._anywhere or not isinstance(source, PointSource):
            return 1.0
        if source.metric == "cosine":  # It is half the squared chord.
            return 4.0**self.z
        is_k_means = self.z == 2 and source.p == 2 and source.metric != "haversine"
        return 2.0 if is_k_means else 2.0**self.z

    @property
    def n_clients(self) -> int:
        return self._source.shape[0]

    @property
    def n_candidates(self) -> int:
        return self._source.shape[1]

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
        return (
            f"Problem(clients={self.n_clients:,}, candidates={sites}, "
            f"groups={len(self.group_names):,}, k={self.k}, z={self.z:g})"
        )


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {type(problem).__name__}. "
            "Build one with Problem.from_points, from_matrix or from_graph."
        )
