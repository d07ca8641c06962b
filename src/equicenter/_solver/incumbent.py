"""The incumbent (the best plan so far) and the global lower bound of a run."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._distances import Nearest, distances_of
from .._model.model import Model
from .._model.pair_cost import ExponentialSums
from .._model.proof import Proof
from .._model.result import OPTIMALITY_TOLERANCE, BoundSource, Certificate, Progress, relative_gap
from .._runtime.arrays import Array, Floats, Ints, indices
from .._runtime.budget import Budget
from .._score import with_centers
from .tolerances import ROUNDING

_HEARTBEAT_SECONDS = 0.25
_log = logging.getLogger("equicenter")


class Tally(NamedTuple):
    """What a plan costs, as sums over clients."""

    group_costs: Floats  # The groups' totals.
    unserved: int  # Clients with weight and no centre in reach.
    total: float  # What the others pay, each by its weight in the overall mean.
    exponential: Any = 0  # For Kolm-Pollak, `ExponentialSums`.

    @classmethod
    def of(cls, model: Model, distances: Floats) -> "Tally":
        people, costs = model.groups.people, model.pair_cost(distances)
        served, aversion = np.isfinite(costs), model.pair_cost.aversion
        return cls(
            model.group_totals(distances),
            int(np.count_nonzero(people[~served])),
            (people * np.where(served, costs, 0)).sum(),
            ExponentialSums.of(model.groups.matrix, distances, aversion) if aversion else 0,
        )

    @property
    def rank(self) -> tuple[int, float, float]:
        """Of two plans, the better serves more clients, costs less, or has the lower mean."""
        return self.unserved, float(self.group_costs.max()), self.total


class Incumbent:
    """Everything kept here holds on the full input, so a run can stop at any moment.

    Its costs and bounds are in terms of the groups' totals. Gaps are in terms of stated costs,
    which differ from those only for Kolm-Pollak.
    """

    def __init__(
        self,
        model: Model,
        budget: Budget,
        gap: float = 0.0,
        progress: Callable[[Progress], object] | None = None,
        name: str = "",
    ) -> None:
        """`name` marks the log of a subproblem."""
        self.model, self.budget, self.gap, self._name = model, budget, gap, name
        self.may_give_up = False  # The caller has set neither a gap nor a time limit.
        self.gap_scale = model.gap_scale
        self.goal = self._stated_goal = math.nan
        self.distances = distances_of(model, budget)
        self.plan: Array = np.empty(0, np.int64)  # Ascending candidates, or free centres' rows.
        self.nearest: Nearest | None = None
        self.cost, self.group_costs = math.inf, np.full(model.n_groups, np.inf)
        self.stated_costs, self._stated = self.group_costs, math.inf
        even = np.full(model.n_groups, 1 / model.n_groups)
        self.certificate = Certificate(even, np.zeros(model.n_clients), math.inf, 0.0)
        self.lower_bound = 0.0
        self.bound_source: BoundSource = "certificate"
        self._write: Callable[[], Proof]
        self.guarantee: float | None = None
        self.fractional: tuple[Array, Floats] | None = None  # Candidates, and how open each is.
        self.warm_start: tuple[Floats, Floats] | None = None  # Multipliers and prices to try first.
        self.notes: list[str] = []
        self.history: list[Progress] = []
        self._rank: tuple[float, ...] = (math.inf,)
        self.progress, self._reported = progress, -math.inf

    def decide(self, goal: float) -> None:
        """End as soon as a plan has a stated cost of `goal` or less, or a bound is above it."""
        self.goal, self._stated_goal = self.model.pair_cost.total_for(goal), goal

    def aim_as(self, other: "Incumbent", share: float = 1) -> None:
        """Seek this share of the other's gap. Only an exact copy of its problem gets its goal."""
        self.gap, self.gap_scale = share * other.gap, other.gap_scale
        if share == 1:
            self.decide(other._stated_goal)
            self.may_give_up = other.may_give_up

    def shift_to(self, shift: float) -> None:
        """Choose the shift of Kolm-Pollak costs, before there is any plan or bound."""
        assert not len(self.plan)
        self.model = self.model.shifted(shift)
        self.distances = distances_of(self.model, self.budget)
        self.goal = self.model.pair_cost.total_for(self._stated_goal)

    def offer(self, plan: Array) -> bool:
        """Evaluate a plan on every client, and keep it if it is the best so far."""
        clock = self.budget if len(self.plan) else Budget()  # There must be one plan to return.
        if self.model.anywhere:
            distances, centers = distances_of(with_centers(self.model, plan)), None
        else:
            distances, centers = self.distances, (plan := np.sort(indices(plan)))
        if np.array_equal(plan, self.plan):
            return False
        nearest = distances.nearest(np.arange(self.model.n_clients), centers, budget=clock)
        return self.offer_tallied(plan, Tally.of(self.model, nearest.first), nearest)

    def offer_assigned(self, plan: Ints, labels: Ints, *, or_equal: bool = False) -> bool:
        """With capacities, in place of `offer`. Labels are positions in `plan`, or -1."""
        order, capacities = plan.argsort(), self.model.capacities
        plan, labels = plan[order], np.append(order.argsort(), -1)[labels]
        if capacities is None or not capacities.hold(plan, labels):
            return False
        found = self.distances.assigned(plan, labels, Budget())
        served = (labels >= 0) & np.isfinite(self.model.pair_cost(found.first))
        if (self.model.must_be_served & ~served).any():
            return False
        tally = Tally.of(self.model, found.first)
        if or_equal and tally.rank == self._rank:
            self._rank = (math.inf,)
        return self.offer_tallied(plan, tally, found)

    def offer_tallied(self, plan: Array, tally: Tally, nearest: Nearest | None = None) -> bool:
        if tally.rank >= self._rank:
            return False
        self.plan, self.nearest, self._rank = plan, nearest, tally.rank
        self.cost, self.group_costs = self._rank[1], tally.group_costs
        self.stated_costs = tally.exponential.costs if tally.exponential else tally.group_costs
        self._stated = float(self.stated_costs.max())
        self.lower_bound = self._held_to_cost(self.lower_bound)
        self.report()
        return True

    def take_certificate(self, certificate: Certificate) -> None:
        """Its bound must come from a pass over the full input."""
        if certificate.bound > self.certificate.bound:
            self.certificate = certificate
            self._raise_to(certificate.bound, "certificate")
            self._raise_to(self._rounded_up(certificate.bound), "rounding")
            self.report()

    def take_proof(self, bound: float, write: Callable[[float], Proof]) -> None:
        """`write(bound)` must give a proof of that bound, whenever it is called."""
        if min(raised := max(bound, self._rounded_up(bound)), self.cost) > self.lower_bound:
            self._write = partial(write, bound)  # First, in case Ctrl-C comes between the two.
            self._raise_to(raised, "proof")
            self.report()

    def take_bounds(self, relaxed: "Incumbent") -> None:
        """Of the same problem with fewer constraints."""
        self.take_certificate(relaxed.certificate)
        if proof := relaxed.proof():
            self.take_proof(relaxed.lower_bound, lambda _: proof)

    def take_theorem(self, bound: float) -> None:
        """For the paper's methods alone: a bound that `verify` cannot recheck, and says so."""
        if not self.optimal and self._raise_to(max(bound, self._rounded_up(bound)), "search"):
            self.report()

    def proof(self) -> Proof | None:
        return self._write() if self.bound_source == "proof" else None

    def _held_to_cost(self, bound: float) -> float:
        if bound > self.cost * (1 + OPTIMALITY_TOLERANCE):
            raise RuntimeError(
                f"The bound {bound!r} is above the cost {self.cost!r} of a plan. Unless the data "
                "changed during the run, this is a fault in equicenter: please report it."
            )
        return min(bound, self.cost)

    def _raise_to(self, bound: float, source: BoundSource) -> bool:
        bound = self._held_to_cost(bound)
        if bound <= self.lower_bound:
            return False
        self.lower_bound, self.bound_source = float(bound), source
        return True

    @cached_property
    def unit(self) -> float:
        """A number of which every plan's cost is a whole multiple, or 0."""
        unit, whole = self.model.groups.unit, self.model.pair_cost.keeps_whole_numbers
        if not (unit and whole):
            return 0.0
        return unit if self.model.pair_cost.within or self.distances.are_whole() else 0.0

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
        gap = self.gap * self.gap_scale / self.cost if self.gap_scale and self.cost else self.gap
        stated = self._stated * (1 - max(gap, OPTIMALITY_TOLERANCE) * (1 - 1e-6))
        needed = self.model.pair_cost.total_for(stated)
        if self.goal < self.cost:
            needed = min(needed, max(self.goal * (1 + 2e-9), 1e-12 * self.cost))
        if self.unit and 0 < needed < 1e9 * self.unit:
            below = math.ceil(needed / self.unit) - 1
            return min(needed, (below * (1 + 1e-9) + 1e-9) * self.unit)
        return needed

    @property
    def state(self) -> Progress:
        """In stated costs."""
        bound = min(self.model.pair_cost.stated(self.lower_bound), self._stated)
        return Progress(self._stated, bound, self.budget.elapsed, self.gap_scale)

    @property
    def optimal(self) -> bool:
        return relative_gap(self._stated, self.state.lower_bound) <= OPTIMALITY_TOLERANCE

    @property
    def decided(self) -> bool:
        return self._stated <= self._stated_goal or self.state.lower_bound > self._stated_goal

    @property
    def settled(self) -> bool:
        """Not even a better plan is worth seeking."""
        return self.optimal or self.decided

    @property
    def done(self) -> bool:
        return self.settled or (self.cost < math.inf and self.state.gap <= self.gap)

    def report(self) -> None:
        state = self.state
        # A long run improves its bound very often; a point per 1% of its time draws the curve.
        if len(self.history) > 1 and state.seconds < 1.01 * self.history[-2].seconds:
            self.history.pop()
        self.history.append(state)
        self._tell(state)

    def heartbeat(self) -> None:
        """Show that the run is alive while nothing improves."""
        if self.budget.elapsed > self._reported + _HEARTBEAT_SECONDS:
            self._tell(self.state)

    def _tell(self, state: Progress) -> None:
        self._reported = state.seconds
        if self.progress:
            try:
                self.progress(state)
            except KeyboardInterrupt:
                self.budget.interrupted = True

    @contextmanager
    def phase(
        self, name: str, otherwise: str = "finished", sizes: Callable[[], dict[str, Any]] = dict
    ) -> Iterator[None]:
        """Log a phase as it ends, with its `sizes` at that time and the reason why."""
        budget, started, failure = self.budget, self.budget.elapsed, ""
        try:
            yield
        except BaseException as error:
            failure = type(error).__name__
            raise
        finally:
            if _log.isEnabledFor(logging.INFO):
                reasons = {
                    "interrupted": budget.interrupted,
                    "optimal": self.optimal,
                    "decided": self.decided,
                    "gap reached": self.done,
                    "time limit": budget.timed_out,
                    failure or otherwise: True,
                }
                facts = [f"{budget.elapsed - started:.2f} s", f"cost {self._stated:.7g}"]
                facts += [f"bound {self.state.lower_bound:.7g}"]
                facts += [f"{count:,} {noun}" for noun, count in sizes().items()]
                reason = next(filter(reasons.get, reasons))
                _log.info(
                    "%s: %s; ended: %s", f"{self._name} {name}".strip(), ", ".join(facts), reason
                )
