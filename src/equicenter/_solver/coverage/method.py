"""Solving a covering problem on its contraction, or on that of an aggregation of its clients."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._distances import Need, Tile
from ..._model.assignment import AssignmentRule
from ..._model.pair_cost import PairCost
from ..._model.proof import Proof
from ..._runtime.arrays import Floats, Ints
from ..covering.decision import decide_cover, hand_over
from ..covering.k_center import is_k_center
from ..covering.oracle import CoverOracle
from ..discrete import optimise
from ..heuristics.seeding import filled, seeded
from ..incumbent import Incumbent
from ..lagrangian.pricing import certify
from ..parameters import AGGREGATING, LISTS
from ..proofs import as_tree, make_proof
from ..reduction.aggregation import Aggregation, aggregate_clients, cell_count
from ..reduction.lifting import Spans, spans_of
from ..reduction.neighbor_lists import TooManyPairs
from ..reduction.working_set import WorkingSet
from ..tolerances import CUTOFF_MARGIN
from .contraction import Contraction, contract, cover_matrix
from .search import CoverSearch

_FAVOURED, _MOST_CUTTING = 8, 8  # Sites per centre that cut cells, and pieces per cell.
_AGGREGATED_EFFORT = 0.2  # Of annealing, whose last gains would be lost on the whole.
_SAMPLED, _MOST_WHOLE_PAIRS = 500, 6 * 2**20
_REFINEMENT, _AGGREGATED_SHARE = 3, 0.75  # Of the gap that is asked for. The rest is for lifting.


def optimise_coverage(
    incumbent: Incumbent,
    rng: np.random.Generator,
    start: Ints,
    *,
    bound: bool = True,
    exact: bool = True,
) -> None:
    """As `discrete.optimise`."""
    model = incumbent.model
    if model.has_one_plan:
        optimise(incumbent, rng, start, bound=bound)
        return
    incumbent.offer(seeded(incumbent, start, rng))
    try:
        asked = bound and incumbent.cost > 0 and _cover_everyone(incumbent, rng, exact)
        if incumbent.cost > 0 and not (incumbent.decided or (asked and incumbent.goal == 0)):
            _Coverage(incumbent, rng, bound, exact).run()
    except TooManyPairs:
        incumbent.notes.append(
            "The search stopped, because it would list too many pairs of a client and a site that "
            "covers it. Fewer candidates would let it go on."
        )


def _cover_everyone(incumbent: Incumbent, rng: np.random.Generator, exact: bool) -> bool:
    """Where one client left out decides the matter, ask for a set cover. Returns whether so."""
    model, rule = incumbent.model, incumbent.model.assignment
    cutoff = model.groups.heaviest[model.groups.counted].min() * (1 - CUTOFF_MARGIN)
    if not (is_k_center(model) or incumbent.goal < cutoff):
        return False
    near = AssignmentRule(min(rule.limit, model.pair_cost.limit))
    in_reach = replace(model, pair_cost=PairCost(), assignment=near)
    strict = Incumbent(in_reach, incumbent.budget, name="covering everyone:")
    strict.offer(incumbent.plan)
    with incumbent.phase("set cover", "decided"):
        oracle = CoverOracle(strict, rng)
        verdict = decide_cover(strict, oracle, model.k, np.inf, np.inf if exact else 1)
        incumbent.offer(strict.plan)
        hand_over(incumbent, verdict, cutoff)
    return True


class _Coverage:
    def __init__(
        self, incumbent: Incumbent, rng: np.random.Generator, bound: bool, exact: bool
    ) -> None:
        self._incumbent, self._rng, self._exact = incumbent, rng, exact
        # If the worst group is settled, as when it is one client, the rest is about everyone.
        self._everyone = incumbent.optimal
        self._certified = False
        self._favoured: Ints = np.empty(0, np.int64)
        self._bound = bound and not self._everyone

    def run(self) -> None:
        incumbent, model = self._incumbent, self._incumbent.model
        rows = model.groups.counted
        sample = rows[:: 1 + len(rows) // _SAMPLED]
        per_client = 1 + cover_matrix(incumbent, sample).nnz / len(sample)
        cells = min(cell_count(AGGREGATING.for_bound, model.k), LISTS.comfortable / per_client)
        if len(rows) * per_client > _MOST_WHOLE_PAIRS:
            while 2 * cells < len(rows) and cells * per_client <= LISTS.comfortable:
                self._solve(*self._cells(int(cells)), whole=False)
                if incumbent.done or not self._bound:
                    return
                cells *= _REFINEMENT
        if len(rows) * per_client < LISTS.largest:
            self._solve(rows, np.arange(len(rows)), whole=True)
        else:
            incumbent.notes.append(
                "The bound has stopped rising, and the problem is too large to branch on. "
                "Fewer candidates would allow a proof."
            )

    def _cells(self, count: int) -> Aggregation:
        """Compact cells, cut along the edges of the sites that have mattered so far.

        Those sites then cover a representative exactly if they cover its whole cell.
        """
        incumbent, rows = self._incumbent, self._incumbent.model.groups.counted
        cells = aggregate_clients(incumbent, count, power=1)
        if not len(self._favoured):
            return cells
        words, keys = self._rng.integers(2**62, size=len(self._favoured)), cells.owners.copy()
        limit = incumbent.model.pair_cost.limit

        def add_words(tile: Tile) -> None:
            for at, block in tile.blocks:
                keys[at] += (block <= limit) @ words[tile.where]

        need = Need(np.full(len(rows), np.nextafter(limit, np.inf)))
        list(incumbent.distances.scan(add_words, rows, self._favoured, need))
        _, firsts, owners = np.unique(keys, return_index=True, return_inverse=True)
        if len(firsts) > _MOST_CUTTING * count:
            return cells
        central = rows.searchsorted(cells.representatives)
        firsts[owners[central]] = central
        return Aggregation(rows[firsts], owners)

    def _solve(self, rows: Ints, owners: Ints, *, whole: bool) -> None:
        """`rows` represent the cells, and `owners` has the cell of each client with weight."""
        incumbent, model, budget = self._incumbent, self._incumbent.model, self._incumbent.budget
        weights, people = model.groups.merged(owners, len(rows))
        if self._everyone:
            weights = sparse.csr_array(people[:, None])
        with incumbent.phase("presolve", sizes={"clients" if whole else "cells": len(rows)}.copy):
            covers = cover_matrix(incumbent, rows)
            if np.diff(covers[:, model.opening.kept].indptr).all():
                return
            small = contract(incumbent, covers, weights, people)
        inner = Incumbent(small.model, budget, name="contracted:")
        inner.aim_as(incumbent, 1 if whole else _AGGREGATED_SHARE)
        if self._certified:
            prices = np.bincount(owners, incumbent.certificate.prices[model.groups.counted])
            by_class = np.bincount(small.client_classes + 1, prices)[1:].astype(float)
            inner.warm_start = incumbent.certificate.group_multipliers, by_class
        if whole:
            inner.progress = lambda _: self._carry_back(inner, small)
        start = np.unique(small.site_classes[np.setdiff1d(incumbent.plan, model.opening.kept)])
        search = CoverSearch(small, budget, 1 if whole else _AGGREGATED_EFFORT)
        with budget.until_stopped():
            exact = self._exact and whole
            optimise(inner, self._rng, start, bound=self._bound, exact=exact, search=search)
            if not (self._bound or inner.cost == 0 or inner.model.has_one_plan):
                leaning = (inner.group_costs / inner.cost) ** 8
                search.anneal(WorkingSet(inner, self._rng), leaning / leaning.sum())
        if whole:
            incumbent.notes += inner.notes
        elif inner.fractional is not None:
            columns, shares = inner.fractional
            most_open = columns[np.argsort(-shares, kind="stable")[: _FAVOURED * model.k]]
            self._favoured = np.unique(small.heads[np.append(most_open, inner.plan)])
        with budget.overtime():
            self._offer(inner, small)
            if inner.certificate.bound > 0:
                self._certify(inner, small, rows, None if whole else owners)
        if whole:
            self._take_bound(inner, small)
        budget.check()

    def _carry_back(self, inner: Incumbent, small: Contraction) -> None:
        incumbent = self._incumbent
        if inner.cost < incumbent.cost * (1 - 1e-12) and not self._everyone:
            self._offer(inner, small)
        self._take_bound(inner, small)

    def _offer(self, inner: Incumbent, small: Contraction) -> None:
        model = self._incumbent.model
        if len(inner.plan):
            plan = np.union1d(model.opening.kept, small.heads[inner.plan])
            self._incumbent.offer(
                filled(plan, model.k, model.n_candidates, np.random.default_rng(0))
            )

    def _take_bound(self, inner: Incumbent, small: Contraction) -> None:
        model = self._incumbent.model
        if inner.lower_bound > self._incumbent.lower_bound:

            def write(needed: float) -> Proof:
                proof = inner.proof() or as_tree(inner.certificate)
                classes = np.full(model.n_clients, -1, np.int32)
                classes[model.groups.counted] = small.client_classes
                arrays = {"client_classes": classes, "site_classes": small.site_classes}
                return make_proof(f"contracted {proof.kind}", **arrays, **proof.arrays)

            self._incumbent.take_proof(inner.lower_bound, write)

    def _certify(
        self, inner: Incumbent, small: Contraction, rows: Ints, owners: Ints | None
    ) -> None:
        """Each client gets the radius of its class: its price over its weight."""
        incumbent, model = self._incumbent, self._incumbent.model
        multipliers, counted = inner.certificate.group_multipliers, model.groups.counted
        u = small.model.groups.matrix @ multipliers
        radii: Floats = np.divide(inner.certificate.prices, u, out=np.zeros(len(u)), where=u > 0)
        radii = np.append(radii.clip(max=1), 0)[small.client_classes]
        if owners is not None:
            spans = spans_of(model, incumbent.distances, counted, incumbent.plan)
            at = counted.searchsorted(rows)
            shares, offsets = Spans(spans.first[at], spans.width[at]).locate(radii)
            radii = spans.radii(shares[owners], offsets[owners]).clip(max=1)
        prices = model.groups.matrix @ multipliers
        prices[counted] *= radii
        certify(incumbent, multipliers, prices)
        self._certified = incumbent.certificate.group_multipliers is multipliers
