"""The driver's loop: solve a summary, judge the outcome on every client, and refine."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._distances import distances_of
from .._engine.auto import optimise
from .._engine.record import Record
from .._engine.run import Run
from .._model.errors import InfeasibleError, UndecidedError
from .._model.problem import Problem
from .._model.result import (
    OPTIMALITY_TOLERANCE,
    Certificate,
    Evaluation,
    Progress,
    Result,
    relative_gap,
)
from .._runtime.arrays import Ints
from .._runtime.budget import Budget, Stop
from ._passes import Spread
from ._plans import Tally, evaluate
from ._pricing import Pricing, lift, prove
from ._summary import Pool, Sample, draw_pool, summarise
from ._watch import waiting_within

_FIRST_CELLS, _CELLS_PER_CENTER, _REFINEMENT = 4_000, 200, 4
_SUMMARY_SHARE = 0.25  # Of the gap that is asked for. The rest is lost on the way to all clients.
_PASSES_IN_RESERVE = 2.5  # Evaluating and proving take about as long as this many summaries.
_LEAST_SEARCH = 0.1  # Of the time spent so far.
_FAITHFUL = 0.2  # Of the gap that is left.
_HEARTBEAT_SECONDS = 0.25
_PLACES_NAMED = 3


@dataclass(frozen=True, eq=False)
class Outcome:
    """All of a result but its value per client, which `plan` and `pricing` let workers make."""

    request: Run
    spread: Spread
    plan: Ints
    tally: Tally
    pricing: Pricing
    bound: float
    notes: tuple[str, ...]
    history: tuple[Progress, ...]

    def result(self, labels: Any = None, distances: Any = None, prices: Any = None) -> Result:
        layout, costs, pricing = self.spread.layout, self.tally.group_costs, self.pricing
        plan = Evaluation(
            centers=self.plan,
            center_points=layout.sites.candidates[self.plan],
            labels=labels,
            distances=distances,
            cost=self.tally.cost,
            group_costs=dict(zip(layout.names, costs.tolist(), strict=True)),
            group_sizes=dict(zip(layout.names, layout.sizes.tolist(), strict=True)),
            worst_group=layout.names[costs.argmax()],
            k=layout.rules.k,
            z=layout.rules.z,
            aggregate=layout.aggregate,
        )
        certificate = Certificate(pricing.multipliers, prices, pricing.cutoff, self.bound)
        return self.request.result(
            plan, certificate, self.bound, notes=self.notes, history=self.history
        )


def search(spread: Spread, request: Run) -> Outcome:
    state = _Search(spread, request)
    with state.budget.catching_ctrl_c(), state.budget.until_stopped(), waiting_within(state.budget):
        state.run()
    return state.outcome()


class _Search:
    """The plan, cost and bound that are kept here hold for every client."""

    def __init__(self, spread: Spread, request: Run) -> None:
        self.spread, self.request, self.budget = spread, request, request.budget
        self.rng = np.random.default_rng(request.seed)
        self.plan = request.first_centers()
        self.tally: Tally | None = None
        self.cost, self.bound = math.inf, 0.0
        n_groups = len(spread.layout.names)
        self.pricing = Pricing(np.full(n_groups, 1 / n_groups))
        self.history: list[Progress] = []
        self._missed: list[Sample] = []
        self._hurried = False
        self._told = -math.inf
        self.budget.heartbeat = self._heartbeat

    def run(self) -> None:
        rules = self.spread.layout.rules
        pool = draw_pool(self.spread, self._check)
        count = max(_FIRST_CELLS, _CELLS_PER_CENTER * rules.k)
        while True:
            count = len(pool.rows) if 2 * count > len(pool.rows) else count
            record = self._round(pool.thinned(count, rules))
            if self._done or count == len(pool.rows) or self._is_faithful(record):
                break
            self.budget.check()
            count *= _REFINEMENT
        self.budget.timed_out |= self._hurried and not self._done

    def _round(self, stand_ins: Pool) -> Record:
        started = self.budget.elapsed
        cells = summarise(self.spread, stand_ins, self._check)
        reserve = _PASSES_IN_RESERVE * (self.budget.elapsed - started)
        plan = self.plan
        while True:
            sample = Sample.joined([cells, *self._missed])
            record = self._solve(sample, plan, reserve)
            plan = record.plan
            tally, missed = evaluate(self.spread, plan, self._check_unless_first)
            if len(missed.rows) == 0:
                break
            self._missed.append(missed)
            self.budget.check()
        self._offer(plan, tally)
        rules = self.spread.layout.rules
        if rules.k in (len(rules.keep), rules.n_candidates):  # There is no other plan.
            worst = np.arange(len(tally.group_costs)) == tally.group_costs.argmax()
            self._certify(Pricing(worst.astype(float), plan=plan))
        else:
            self._certify(lift(record.problem, sample, len(cells.rows), plan, record.certificate))
        return record

    def _is_faithful(self, summary: Record) -> bool:
        """Whether the summary has the same gap of its own, which a finer one would not close."""
        bound = summary.certificate.bound
        error = abs(summary.cost - self.cost) + abs(bound - self.bound)
        beyond_reach = relative_gap(summary.cost, bound) > self.request.gap
        return beyond_reach and error <= _FAITHFUL * (self.cost - self.bound)

    def _solve(self, sample: Sample, start: Ints, reserve: float) -> Record:
        """The ordinary engine, on the driver, leaving time for the passes that must follow."""
        summary = self.spread.layout.problem(sample.points, sample.matrix, sample.people)
        left = max(self.budget.remaining, 0)
        # Where the first passes alone overrun, a plan from no search at all would waste them.
        least = _LEAST_SEARCH * self.budget.elapsed if self.tally is None else 0
        clock = Budget(max(left - reserve, left / 4, least))

        def keep_up() -> None:
            self._heartbeat()
            clock.interrupted |= self.budget.interrupted

        clock.heartbeat = keep_up
        record = Record(summary, clock, _SUMMARY_SHARE * self.request.gap)
        try:
            with clock.until_stopped():
                # What branching proves would hold for the summary alone.
                optimise(record, self.rng, start, exact=False)
        except InfeasibleError as error:
            raise self._infeasible(summary, sample, np.array(error.clients)) from None
        except UndecidedError:
            if not clock.stopped:
                raise
        self._hurried |= clock.timed_out
        self.budget.interrupted |= clock.interrupted
        if record.cost == math.inf:
            self.budget.timed_out |= clock.timed_out
            raise Stop
        return record

    def _infeasible(self, summary: Problem, sample: Sample, at: Ints) -> InfeasibleError:
        """Stand-ins are real clients, so if no plan reaches them, none reaches everyone."""
        stranded = at[distances_of(summary).nearest(at, None).labels < 0]
        named = stranded if len(stranded) else at
        points, scaling = sample.points[named[:_PLACES_NAMED]], self.spread.layout.scaling
        points = points if scaling is None else points * scaling[1] + scaling[0]
        places = " and ".join(f"({', '.join(f'{x:.7g}' for x in point[:8])})" for point in points)
        if len(stranded):
            reason = f"No candidate is within reach of a client at {places}, so no k would do. Add"
        else:
            reason = (
                f"No plan with k = {summary.k} reaches everyone: the best one found leaves out a "
                f"client at {places}. Raise k, add"
            )
        cures = "candidates nearer to them, raise max_distance, or set unreachable_cost."
        return InfeasibleError(f"{reason} {cures}", np.unique(sample.rows[named]))

    def _offer(self, plan: Ints, tally: Tally) -> None:
        if tally.cost < self.cost:
            self.plan, self.tally, self.cost = plan, tally, tally.cost
            self._report()

    def _certify(self, pricing: Pricing) -> None:
        if self.cost == 0:
            return
        bound = prove(self.spread, pricing, self.budget.check)
        if bound > self.bound:
            self.pricing, self.bound = pricing, bound
            self._report()

    @property
    def _done(self) -> bool:
        return relative_gap(self.cost, self.bound) <= max(self.request.gap, OPTIMALITY_TOLERANCE)

    def _check(self) -> None:
        """Until there is a plan to return, only Ctrl-C stops the run."""
        self._check_unless_first()
        if self.budget.interrupted:
            raise Stop

    def _check_unless_first(self) -> None:
        if self.tally is None and not self._missed:
            self._heartbeat()
        else:
            self.budget.check()

    def _report(self) -> None:
        if self.bound > self.cost * (1 + OPTIMALITY_TOLERANCE):
            raise RuntimeError(
                f"The bound {self.bound!r} is above the cost {self.cost!r} of a plan. Either the "
                "data changed during the run, or this is a fault in equicenter: please report it."
            )
        self.bound = min(self.bound, self.cost)
        self.history.append(Progress(self.cost, self.bound, self.budget.elapsed))
        self._tell(self.history[-1])

    def _heartbeat(self) -> None:
        if (now := self.budget.elapsed) > self._told + _HEARTBEAT_SECONDS:
            self._tell(Progress(self.cost, self.bound, now))

    def _tell(self, state: Progress) -> None:
        self._told = state.seconds
        if self.request.progress:
            try:
                self.request.progress(state)
            except KeyboardInterrupt:
                self.budget.interrupted = True

    def outcome(self) -> Outcome:
        if self.tally is None:
            if self.budget.interrupted:
                raise KeyboardInterrupt
            raise UndecidedError(
                "No plan that reaches everyone was found before time ran out, though one may "
                "exist. Allow more time, raise k, or set unreachable_cost."
            )
        self._report()
        return Outcome(
            self.request,
            self.spread,
            self.plan,
            self.tally,
            self.pricing,
            self.bound,
            tuple(self._notes(self.tally)),
            tuple(self.history),
        )

    def _notes(self, tally: Tally) -> list[str]:
        notes = []
        if self.budget.timed_out and self.bound == 0 < self.cost:
            pairs = self.spread.n_clients * self.spread.layout.rules.n_candidates
            notes.append(
                f"The bound is 0 because time ran out first: a bound needs a pass over all "
                f"{pairs:,} pairs of a client and a candidate. Allow more time, or add workers."
            )
        elif not (self._done or self.budget.stopped):
            notes.append(
                "The bound has stopped rising: a cluster works from a summary of the clients, "
                "and does not branch. If they fit on one machine, that may prove more."
            )
        if tally.weight[0] > 0:
            notes.append(
                f"Clients with a total weight of {tally.weight[0]:,.10g} can reach no open site, "
                "and count at the unreachable cost."
            )
        return notes
