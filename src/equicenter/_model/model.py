"""A problem as the rest of the package sees it. `Problem` is its public face."""

import math
from dataclasses import dataclass, replace

from scipy import sparse

from .._runtime.arrays import Bools, Floats, Ints
from .assignment import AssignmentRule
from .capacities import Capacities
from .errors import InputError, Keyword
from .groups import Groups
from .opening import OpeningRule
from .pair_cost import ExponentialSums, PairCost
from .sources import PointSource, Source

_COST_DIGITS = 290  # float64 ends near 1e±308; the rest is room for sums and prices.


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise  max over groups g of Σ_p W[p,g] · c(p, centre of p)  over all plans.

    `groups` holds W and `pair_cost` gives c from the distances in `source`. `opening` says which
    sets of candidates are plans, and `assignment` which centre serves a client.
    """

    source: Source
    groups: Groups
    pair_cost: PairCost
    opening: OpeningRule
    assignment: AssignmentRule
    anywhere: bool = False  # Centres are free. The source then lists the clients as candidates.

    def __post_init__(self) -> None:
        if self.k > self.n_candidates:
            what = "points" if self.anywhere else "candidates"
            raise InputError(
                f"k is {self.k}, but there are only {self.n_candidates} {what}. "
                f"Lower k or add {what}."
            )
        if self.opening.n_free < 0:
            raise InputError(
                f"{len(self.opening.keep)} sites are kept, but k is {self.k}. "
                "Kept sites count toward k: raise k or keep fewer."
            )
        if self.pair_cost.keyword is None:
            self._refuse_overflow()
        if self.anywhere and (keyword := self.keyword):
            raise InputError(
                Keyword(keyword) + " needs a list of candidates, but the centres may go anywhere. "
                "List candidates, such as the points themselves."
            )
        if self.anywhere and (self.opening.keep or self.assignment.limit < math.inf):
            raise InputError(
                "keep and " + Keyword("max_distance") + " need a list of candidates. "
                "Leave them out, or pass candidates other than 'anywhere'."
            )

    def _refuse_overflow(self) -> None:
        if self.longest == 0:
            return
        z, groups = self.pair_cost.z, self.groups
        digits = z * math.log10(self.longest)
        total = math.log10(groups.sizes.max()) if groups.aggregate == "sum" else 0
        if max(abs(digits), abs(digits + total)) > _COST_DIGITS:
            raise InputError(
                f"Distances of up to {self.longest:g} with z = {z:g} give costs beyond "
                "the range of float64. Use a unit that brings distances nearer to 1, or lower z. "
                "Mark an unreachable pair with inf rather than with a huge number."
            )

    def group_costs(self, distances: Floats) -> Floats:
        """From each client's distance to its centre. One with no weight adds nothing, even inf."""
        if aversion := self.pair_cost.aversion:
            return ExponentialSums.of(self.groups.matrix, distances, aversion).costs
        return self.group_totals(distances)

    def group_totals(self, distances: Floats) -> Floats:
        costs: Floats = self.groups.matrix.T @ self.pair_cost(distances)
        tiny = costs.max() < 10.0**-_COST_DIGITS and not self.pair_cost.keyword
        if tiny and (longest := distances[self.groups.counted].max(initial=0)) > 0:
            raise InputError(
                f"Distances of {longest:g} with z = {self.pair_cost.z:g} give costs below the "
                "range of float64. Use a unit that brings distances nearer to 1, or lower z."
            )
        return costs

    @property
    def k(self) -> int:
        return self.opening.k

    @property
    def n_clients(self) -> int:
        return self.source.shape[0]

    @property
    def n_candidates(self) -> int:
        return self.source.shape[1]

    @property
    def n_groups(self) -> int:
        return len(self.groups.names)

    @property
    def points(self) -> PointSource:
        """The source, for methods that are only ever given coordinates."""
        assert isinstance(self.source, PointSource)
        return self.source

    @property
    def capacities(self) -> Capacities | None:
        return self.assignment.capacities

    @property
    def keyword(self) -> str | None:
        """That makes this another problem than (k,z)-clustering, if any does."""
        return "capacity" if self.capacities else self.pair_cost.keyword

    @property
    def must_be_served(self) -> Bools:
        """The clients that have weight, or use capacity."""
        has_weight = self.groups.heaviest > 0
        return has_weight | (self.capacities.usage > 0) if self.capacities else has_weight

    @property
    def only_use_capacity(self) -> Bools:
        """The clients that must be served though they have no weight."""
        return self.must_be_served & ~(self.groups.heaviest > 0)

    @property
    def gap_scale(self) -> float | None:
        """What a gap is a share of, if not of the cost: for coverage, a whole group."""
        if not self.pair_cost.within:
            return None
        return 1.0 if self.groups.aggregate == "mean" else float(self.groups.sizes.max())

    @property
    def has_one_plan(self) -> bool:
        return self.opening.n_free == 0 or self.k == self.n_candidates

    @property
    def always_reachable(self) -> bool:
        """True only where it is known that every pair has a finite distance."""
        if self.assignment.unreachable_cost is not None:
            return True
        return self.assignment.limit == math.inf and self.source.complete

    @property
    def longest(self) -> float:
        """No finite distance is above this."""
        rule = self.assignment
        return max(min(self.source.longest, rule.limit), rule.unreachable_cost or 0)

    @property
    def anywhere_divisor(self) -> float:
        """The most by which free centres can beat centres on the clients."""
        if not self.anywhere:
            return 1.0
        if self.points.metric == "cosine":  # It is half the squared chord.
            return float(self.pair_cost(4.0))
        euclidean = self.points.p == 2 and self.points.metric != "haversine"
        return 2.0 if euclidean and self.pair_cost.z == 2 else float(self.pair_cost(2.0))

    def among(self, columns: Ints) -> "Model":
        """With only these ascending candidates, which hold the kept sites."""
        source, rule = self.source.take(None, columns), self.assignment
        if limits := rule.capacities:
            rule = replace(rule, capacities=replace(limits, sizes=limits.sizes[columns]))
        return replace(self, source=source, opening=self.opening.among(columns), assignment=rule)

    def uncapacitated(self) -> "Model":
        return replace(self, assignment=replace(self.assignment, capacities=None))

    def shifted(self, shift: float) -> "Model":
        """The same problem, with another shift of its Kolm-Pollak costs."""
        return replace(self, pair_cost=replace(self.pair_cost, shift=shift)) if shift else self

    def opening_all(self, sites: PointSource) -> "Model":
        """With the candidates of `sites` instead, all of them open."""
        return replace(self, source=sites, opening=OpeningRule(sites.shape[1]), anywhere=False)

    def with_clients(self, points: Floats, matrix: sparse.csr_array, people: Floats) -> "Model":
        """Other clients, given their rows of W. Groups keep their sizes, and may be empty."""
        matrix.eliminate_zeros()
        groups = replace(self.groups, matrix=matrix, people=people, each=False, unit=0.0)
        source = self.points.between(points, self.points.candidates)
        return replace(self, source=source, groups=groups)


def require_power(model: Model, who: str) -> None:
    """For what rests on the triangle inequality."""
    if keyword := model.keyword:
        raise InputError(
            f"{who} needs each client to pay a power of the distance to its nearest centre, and "
            "does not work with " + Keyword(keyword) + '. Solve with the method "auto".'
        )
