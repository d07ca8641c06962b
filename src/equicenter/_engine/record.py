"""The best plan and the best bound of a run so far."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._distances import Nearest, distances_of
from .._evaluate import group_costs, score
from .._model.problem import Problem
from .._model.result import (
    OPTIMALITY_TOLERANCE,
    BoundSource,
    Certificate,
    Evaluation,
    Progress,
    relative_gap,
)
from .._runtime.arrays import Floats, Ints, indices
from .._runtime.budget import Budget

_HEARTBEAT_SECONDS = 0.25
# Costs and bounds are sums that round differently; a bound steps back by this share.
ROUNDING = 1e-12


class Record:
    """Everything kept here holds on the full input, so a run can stop at any moment."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        gap: float = 0.0,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        self.problem, self.budget, self.gap = problem, budget, gap
        self.distances = distances_of(problem)
        self.plan: Ints = np.empty(0, np.int64)
        self.nearest: Nearest | None = None
        self.cost = math.inf
        self.group_costs: Floats = np.full(len(problem.group_names), np.inf)
        self.certificate = empty_certificate(problem)
        self.lower_bound = 0.0
        self.bound_source: BoundSource = "certificate"
        self.fractional: tuple[Ints, Floats] | None = None  # Candidates, and how open each is.
        self.notes: list[str] = []
        self.history: list[Progress] = []
        self._rank = (math.inf, math.inf, math.inf)
        self._progress = progress
        self._reported = -math.inf

    def offer(self, plan: Ints) -> bool:
        """Keep the plan if it serves more clients, costs less, or ties with a lower mean."""
        plan = np.sort(indices(plan))
        if np.array_equal(plan, self.plan):
            return False
        clock = self.budget if len(self.plan) else None  # There must be one plan to return.
        nearest = self.distances.nearest(np.arange(self.problem.n_clients), plan, budget=clock)
        if not self._take(nearest):
            return False
        self.plan = plan
        self.report()
        return True

    def _take(self, nearest: Nearest) -> bool:
        """Adopt the costs of a plan, if it is the best so far."""
        problem, people = self.problem, self.problem._groups.people
        costs, served = group_costs(problem, nearest.first), np.isfinite(nearest.first)
        overall = (people * np.where(served, nearest.first, 0) ** problem.z).sum()
        rank = (int(np.count_nonzero(people[~served])), float(costs.max()), overall)
        if rank >= self._rank:
            return False
        self.nearest, self.group_costs, self._rank, self.cost = nearest, costs, rank, rank[1]
        self.lower_bound = self._held_to_cost(self.lower_bound)
        return True

    def evaluation(self) -> Evaluation:
        """The best plan, as a result shows it."""
        return score(self.problem, self.distances, self.plan, self.nearest)

    def certify(self, certificate: Certificate) -> None:
        """Take a certificate whose bound comes from an exact pass."""
        if certificate.bound > self.certificate.bound:
            self.certificate = certificate
            self._raise_bound(certificate.bound, "certificate")
            self._raise_bound(self._rounded_up(certificate.bound), "rounding")
            self.report()

    def prove(self, bound: float) -> None:
        """Take a bound that a search has proven."""
        if self._raise_bound(max(bound, self._rounded_up(bound)), "search"):
            self.report()

    def _held_to_cost(self, bound: float) -> float:
        if bound > self.cost * (1 + OPTIMALITY_TOLERANCE):
            raise RuntimeError(
                f"The bound {bound!r} is above the cost {self.cost!r} of a plan. This is a fault "
                "in equicenter: please report it with the input."
            )
        return min(bound, self.cost)

    def _raise_bound(self, bound: float, source: BoundSource) -> bool:
        bound = self._held_to_cost(bound)
        if bound <= self.lower_bound:
            return False
        self.lower_bound, self.bound_source = float(bound), source
        return True

    @cached_property
    def unit(self) -> float:
        """A number of which every plan's cost is a whole multiple, or 0."""
        unit = self.problem._groups.unit
        return unit if unit and self.problem.z % 1 == 0 and self.distances.are_whole() else 0.0

    def _rounded_up(self, bound: float) -> float:
        if not self.unit or not 0 < bound < 1e9 * self.unit:
            return bound
        rounded = math.ceil(bound / self.unit * (1 - 1e-10)) * self.unit
        if abs(rounded - self.cost) < self.unit / 2:
            return self.cost
        return rounded if self.unit == 1 else rounded * (1 - ROUNDING)

    @property
    def target(self) -> float:
        """A bound this high ends the run."""
        needed = self.cost * (1 - max(self.gap, OPTIMALITY_TOLERANCE) * (1 - 1e-6))
        if self.unit and 0 < needed < 1e9 * self.unit:
            below = math.ceil(needed / self.unit) - 1
            return min(needed, (below * (1 + 1e-9) + 1e-9) * self.unit)
        return needed

    @property
    def optimal(self) -> bool:
        return relative_gap(self.cost, self.lower_bound) <= OPTIMALITY_TOLERANCE

    @property
    def done(self) -> bool:
        return self.optimal or (
            self.cost < math.inf and relative_gap(self.cost, self.lower_bound) <= self.gap
        )

    def report(self) -> None:
        state = Progress(self.cost, self.lower_bound, self.budget.elapsed)
        # A long run improves its bound very often; a point per 1% of its time draws the curve.
        if len(self.history) > 1 and state.seconds < 1.01 * self.history[-2].seconds:
            self.history.pop()
        self.history.append(state)
        self._tell(state)

    def heartbeat(self) -> None:
        """Show that the run is alive while nothing improves."""
        now = self.budget.elapsed
        if now > self._reported + _HEARTBEAT_SECONDS:
            self._tell(Progress(self.cost, self.lower_bound, now))

    def _tell(self, state: Progress) -> None:
        self._reported = state.seconds
        if self._progress:
            try:
                self._progress(state)
            except KeyboardInterrupt:
                self.budget.interrupted = True


def empty_certificate(problem: Problem) -> Certificate:
    """The certificate of the bound 0."""
    n_groups = len(problem.group_names)
    return Certificate(np.full(n_groups, 1 / n_groups), np.zeros(problem.n_clients), math.inf, 0.0)
