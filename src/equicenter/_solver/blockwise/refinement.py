"""Solve an aggregation, evaluate its plan and its prices on every client, and refine it."""

import functools
import math
from dataclasses import replace

import numpy as np

from ..._distances import distances_of
from ..._model.blocks import Blocks, Loads, add_up
from ..._model.errors import InfeasibleError, Keyword, UndecidedError
from ..._model.model import Model
from ..._model.result import Evaluation, relative_gap
from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget, Stop
from ..._score import evaluation, score
from ..covering.feasibility import OR_PRICE_NO_ROUTE, undecided
from ..driver import Request, note_if_unbounded
from ..incumbent import Incumbent, Tally
from ..listed import optimise_listed
from ..parameters import AGGREGATING
from ..reduction.aggregation import cell_count
from .price_rule import PriceRule, certificate_of, lift
from .sampling import Representatives, Sample, draw_representatives, weigh_cells

_REFINEMENT = 4
_AGGREGATED_SHARE = 0.25  # Of the gap that is asked for. The rest is lost in lifting.
_PASSES_IN_RESERVE = 2.5  # Evaluating and pricing take about as long as this many aggregations.
_LEAST_SEARCH = 0.1  # Of the time spent so far.
_FAITHFUL = 0.2  # Refining ends once the aggregation's error is below this share of the gap.
_MOST_MISSED = 2_000  # Clients out of reach that one pass brings back, in all.
_PLACES_NAMED = 3


class Refinement:
    """`solve` is a method for the driver. Afterwards, `loads` and `prices` describe its result.

    The result has no values per client: `assign` and `prices` make those, a block at a time.
    """

    def __init__(self, blocks: Blocks, scaling: tuple[Floats, Floats] | None = None) -> None:
        """`scaling` holds the means and deviations that were taken out of the points."""
        self._blocks, self._scaling, n_groups = blocks, scaling, blocks.model.n_groups
        self.prices = PriceRule(np.full(n_groups, 1 / n_groups))
        self._missed: list[Sample] = []
        self._hurried = False

    def solve(self, incumbent: Incumbent, request: Request, rng: np.random.Generator) -> Evaluation:
        self._incumbent, self._budget, self._rng = incumbent, incumbent.budget, rng
        model, budget = incumbent.model, incumbent.budget
        with budget.until_stopped():
            self._refine(request.first_centers(model))
        if not len(incumbent.plan):
            raise KeyboardInterrupt if budget.interrupted else undecided("time ran out")
        note_if_unbounded(incumbent, sum(self._blocks.rows), "add workers")
        if not (incumbent.done or budget.stopped):
            incumbent.notes.append(
                "The bound has stopped rising: on Dask, the solver works on an aggregation of the "
                "clients, and does not branch. If they fit on one machine, that may prove more."
            )
        if (weight := self.loads.weight[-1]) > 0 and not model.pair_cost.within:
            incumbent.notes.append(
                f"Clients with a total weight of {weight:,.10g} can reach no open site, "
                "and count at the unreachable cost."
            )
        return evaluation(model, incumbent.plan, incumbent.stated_costs, None, None)

    def _refine(self, start: Ints) -> None:
        incumbent, model = self._incumbent, self._incumbent.model
        finest = draw_representatives(self._blocks, self._check)
        sizes = AGGREGATING.for_coverage if model.pair_cost.within else AGGREGATING.for_bound
        count = cell_count(sizes, model.k)
        while True:
            count = len(finest.rows) if 2 * count > len(finest.rows) else count
            with incumbent.phase("aggregation", "lifted to every client", {"cells": count}.copy):
                aggregated = self._round(finest.thinned(count, model), start)
            if incumbent.done or count == len(finest.rows) or self._is_faithful(aggregated):
                break
            self._budget.check()
            start, count = incumbent.plan, count * _REFINEMENT
        self._budget.timed_out |= self._hurried and not incumbent.done

    def _round(self, representatives: Representatives, plan: Ints) -> Incumbent:
        incumbent, started = self._incumbent, self._budget.elapsed
        cells = weigh_cells(self._blocks, representatives, self._check)
        reserve = _PASSES_IN_RESERVE * (self._budget.elapsed - started)
        while True:
            sample = Sample.joined([cells, *self._missed])
            aggregated = self._solve_sample(sample, plan, reserve)
            plan = aggregated.plan
            if not len(incumbent.plan):
                incumbent.shift_to(aggregated.model.pair_cost.shift)
            if self._offer(plan):
                break
            self._budget.check()
        if incumbent.model.has_one_plan:
            worst = np.arange(incumbent.model.n_groups) == incumbent.group_costs.argmax()
            rule = PriceRule(worst.astype(float), plan=plan)
        else:
            rule = lift(aggregated.model, sample, len(cells.rows), plan, aggregated.certificate)
        if incumbent.cost > 0 and aggregated.model.pair_cost == incumbent.model.pair_cost:
            rule = replace(rule, shift=incumbent.model.pair_cost.shift)
            certificate = certificate_of(self._blocks, rule, self._budget.check)
            self.prices = rule if certificate.bound > incumbent.certificate.bound else self.prices
            incumbent.take_certificate(certificate)
        return aggregated

    def _offer(self, plan: Ints) -> bool:
        """False if the plan leaves clients out of reach. Some of them then join the sample."""
        most = math.ceil(_MOST_MISSED / np.count_nonzero(self._blocks.rows))
        shift = self._incumbent.model.pair_cost.shift
        work = functools.partial(_evaluate, plan=plan, most=most, shift=shift)
        sums, missed = zip(*self._blocks.each(work, check=self._check_unless_first), strict=True)
        tally, loads = add_up(iter(sums))
        if tally.unserved:
            self._missed.append(Sample.joined(missed))
        elif self._incumbent.offer_tallied(plan, tally):
            self.loads: Loads = loads
        return not tally.unserved

    def _is_faithful(self, aggregated: Incumbent) -> bool:
        """Whether the aggregation has the same gap of its own, which a finer one would keep."""
        whole, bound = self._incumbent, aggregated.certificate.bound
        error = abs(aggregated.cost - whole.cost) + abs(bound - whole.lower_bound)
        beyond_reach = relative_gap(aggregated.cost, bound, whole.gap_scale) > whole.gap
        return beyond_reach and error <= _FAITHFUL * (whole.cost - whole.lower_bound)

    def _solve_sample(self, sample: Sample, start: Ints, reserve: float) -> Incumbent:
        """In memory, leaving time for the passes that must follow."""
        whole, budget = self._incumbent, self._budget
        model = whole.model.with_clients(sample.points, sample.matrix, sample.people)
        left = max(budget.remaining, 0)
        # Where the first passes alone overrun, a plan from no search at all would waste them.
        least = 0 if len(whole.plan) else _LEAST_SEARCH * budget.elapsed
        clock = Budget(max(left - reserve, left / 4, least))

        def keep_up() -> None:
            whole.heartbeat()
            clock.interrupted |= budget.interrupted

        clock.heartbeat = keep_up
        aggregated = Incumbent(model, clock, name="aggregation:")
        aggregated.aim_as(whole, _AGGREGATED_SHARE)
        try:
            with clock.until_stopped():
                # What branching proves would hold for the aggregation alone.
                optimise_listed(aggregated, self._rng, start, exact=False)
        except InfeasibleError as error:
            raise self._infeasible(model, sample, np.array(error.clients)) from None
        except UndecidedError:
            if not clock.stopped:
                raise
        self._hurried |= clock.timed_out
        budget.interrupted |= clock.interrupted
        if aggregated.cost == math.inf:
            budget.timed_out |= clock.timed_out
            raise Stop
        return aggregated

    def _infeasible(self, model: Model, sample: Sample, at: Ints) -> InfeasibleError:
        """Representatives are real clients, so if no plan reaches them, none reaches everyone."""
        stranded = at[distances_of(model).nearest(at, None).labels < 0]
        named = stranded if len(stranded) else at
        points, scaling = sample.points[named[:_PLACES_NAMED]], self._scaling
        points = points if scaling is None else points * scaling[1] + scaling[0]
        places = " and ".join(f"({', '.join(f'{x:.7g}' for x in point[:8])})" for point in points)
        if len(stranded):
            reason = f"No candidate is within reach of a client at {places}, so no k would do. Add"
        else:
            reason = (
                f"No plan with k = {model.k} reaches everyone: the best one found leaves out a "
                f"client at {places}. Raise k, add"
            )
        cures = "raise " + Keyword("max_distance") + ", " + OR_PRICE_NO_ROUTE
        return InfeasibleError(
            f"{reason} candidates nearer to them, " + cures, np.unique(sample.rows[named])
        )

    def _check(self) -> None:
        """Until there is a plan to return, only Ctrl-C stops the run."""
        self._check_unless_first()
        if self._budget.interrupted:
            raise Stop

    def _check_unless_first(self) -> None:
        if len(self._incumbent.plan) or self._missed:
            self._budget.check()
        else:
            self._incumbent.heartbeat()


def assign(block: Model, first_row: int, plan: Ints) -> tuple[Ints, Floats]:
    """Each client's label and distance."""
    scored = score(block, plan)
    return scored.labels, scored.distances


def _evaluate(
    block: Model, first_row: int, plan: Ints, most: int, shift: float
) -> tuple[tuple[Tally, Loads], Sample]:
    labels, distances = assign(block, first_row, plan)
    missed = block.groups.counted[np.isinf(distances[block.groups.counted])]
    sums = Tally.of(block.shifted(shift), distances), Loads.of(labels, block.groups.people, block.k)
    return sums, Sample.of(block, first_row, missed[:: 1 + len(missed) // (most + 1)])
