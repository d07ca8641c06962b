"""The incumbent (the best plan so far) and the global lower bound of a run."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._distances import Nearest, distances_of
from .._evaluate import with_centers
from .._model.model import Model
from .._model.proof import Proof
from .._model.result import OPTIMALITY_TOLERANCE, BoundSource, Certificate, Progress, relative_gap
from .._runtime.arrays import Array, Floats, indices
from .._runtime.budget import Budget
from .tolerances import ROUNDING

_HEARTBEAT_SECONDS = 0.25
_log = logging.getLogger("equicenter")


class Tally(NamedTuple):
    """What a plan costs, as sums over clients."""

    group_costs: Floats
    unserved: int  # Clients with weight and no centre in reach.
    total: float  # What the others pay, each by its weight in the overall mean.

    @classmethod
    def of(cls, model: Model, distances: Floats) -> "Tally":
        people, served = model.groups.people, np.isfinite(distances)
        total = (people * model.pair_cost(np.where(served, distances, 0))).sum()
        return cls(model.group_costs(distances), int(np.count_nonzero(people[~served])), total)

    @property
    def rank(self) -> tuple[int, float, float]:
        """Of two plans, the better serves more clients, costs less, or has the lower mean."""
        return self.unserved, float(self.group_costs.max()), self.total


class Incumbent:
    """Everything kept here holds on the full input, so a run can stop at any moment."""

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
        self.distances = distances_of(model, budget)
        self.plan: Array = np.empty(0, np.int64)  # Ascending candidates, or free centres' rows.
        self.nearest: Nearest | None = None
        self.cost, self.group_costs = math.inf, np.full(model.n_groups, np.inf)
        even = np.full(model.n_groups, 1 / model.n_groups)
        self.certificate = Certificate(even, np.zeros(model.n_clients), math.inf, 0.0)
        self.lower_bound = 0.0
        self.bound_source: BoundSource = "certificate"
        self._write: Callable[[], Proof]
        self.guarantee: float | None = None
        self.fractional: tuple[Array, Floats] | None = None  # Candidates, and how open each is.
        self.notes: list[str] = []
        self.history: list[Progress] = []
        self._rank: tuple[float, ...] = (math.inf,)
        self._progress, self._reported = progress, -math.inf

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

    def offer_tallied(self, plan: Array, tally: Tally, nearest: Nearest | None = None) -> bool:
        if tally.rank >= self._rank:
            return False
        self.plan, self.nearest, self._rank = plan, nearest, tally.rank
        self.cost, self.group_costs = self._rank[1], tally.group_costs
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
        return unit if unit and whole and self.distances.are_whole() else 0.0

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
        within_gap = relative_gap(self.cost, self.lower_bound) <= self.gap
        return self.optimal or (self.cost < math.inf and within_gap)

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
                    "gap reached": self.done,
                    "time limit": budget.timed_out,
                    failure or otherwise: True,
                }
                facts = [f"{budget.elapsed - started:.2f} s", f"cost {self.cost:.7g}"]
                facts += [f"bound {self.lower_bound:.7g}"]
                facts += [f"{count:,} {noun}" for noun, count in sizes().items()]
                reason = next(filter(reasons.get, reasons))
                _log.info(
                    "%s: %s; ended: %s", f"{self._name} {name}".strip(), ", ".join(facts), reason
                )
