"""Deciding whether k sites can cover every client below a cutoff, with the evidence if not."""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..incumbent import Incumbent
from ..lagrangian.pricing import certify
from ..reduction.neighbor_lists import TooManyPairs
from .cover_tree import CoverTree
from .oracle import CoverOracle

_FIRST_WORK, _GROWTH, _TREE_SHARE = 2**21, 3, 16


class Verdict(NamedTuple):
    plan: Ints | None  # That covers everyone, if one was found.
    least_k: int  # That is not ruled out.
    packing: Floats | None = None
    tree: CoverTree | None = None


def decide_cover(
    incumbent: Incumbent, oracle: CoverOracle, k: int, cutoff: float, most_rounds: float
) -> Verdict:
    """Search, linear programs and a tree take turns, with growing work. `k` counts kept sites."""
    free, plan = k - len(incumbent.model.opening.keep), incumbent.plan
    work, rounds = float(_FIRST_WORK), 0
    while rounds < most_rounds:
        plan, covers = oracle.search(cutoff, free, plan, work)
        if not covers:
            if k == incumbent.model.k:
                incumbent.offer(plan)
            prices = oracle.find_packing(cutoff, free, exact=rounds > 0, rechecked=False)
            if prices is not None:
                return Verdict(None, k + max(1, math.ceil(prices.sum() - 1e-6) - free), prices)
            found, tree = (
                oracle.branch(cutoff, free, _TREE_SHARE * work) if rounds else (None, None)
            )
            if tree and tree.refuted:
                return Verdict(None, k + 1, tree=tree)
            if tree and tree.room <= 0:
                raise TooManyPairs
            plan = plan if found is None else found
            work, rounds = work * _GROWTH, rounds + 1
        if not oracle.admit_missed(plan, cutoff):
            return Verdict(plan, k)
    return Verdict(None, k)


def hand_over(incumbent: Incumbent, verdict: Verdict, cutoff: float) -> None:
    """The plan, or the bound. `cutoff` must allow no pair that the verdict's own did not."""
    if verdict.plan is not None:
        incumbent.offer(verdict.plan)
    elif verdict.packing is not None:
        certify_packing(incumbent, verdict.packing, cutoff)
    elif verdict.tree is not None:
        incumbent.take_proof(cutoff, verdict.tree.proof(cutoff))


def certify_packing(incumbent: Incumbent, prices: Floats, cutoff: float) -> None:
    """Scaled up far enough, the prices lift the certificate's bound to its cutoff."""
    model = incumbent.model
    scale = 2 * cutoff / (prices.sum() - model.opening.n_free)
    certify(incumbent, np.full(model.n_groups, 1 / model.n_groups), prices * scale, cutoff)
