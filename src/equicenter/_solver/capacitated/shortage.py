"""Why k sites cannot hold everyone, in numbers."""

from dataclasses import replace

import numpy as np

from ..._model.errors import InfeasibleError, Keyword, UndecidedError
from ..._model.model import Model
from ..._model.proof import Proof
from ..._model.result import Certificate, Result
from ..._runtime.arrays import Floats
from ..._runtime.text import counted
from ..._score import evaluation
from ..proofs import make_proof
from ..tolerances import ROUNDING
from .instance import Instance

_CURE = " Raise k or " + Keyword("capacity") + "."


class Shortage(InfeasibleError):
    """It keeps what proves it: a bound of 1 that holds at any scale."""

    site_price: float = 0.0
    proof: Proof | None = None

    def as_result(self, model: Model, goal: float) -> Result:
        """For `fewest`: no plan, and a bound above `goal` that `verify` can recheck."""
        assert model.capacities is not None
        shift, names, n = goal * bool(model.pair_cost.aversion), model.groups.names, model.n_clients
        pair_cost = model.shifted(shift).pair_cost
        total = 2 * pair_cost.total_for(goal) + 4
        prices = total * self.site_price * model.capacities.usage
        site_prices = np.full(model.n_candidates, total * self.site_price)
        bound = pair_cost.stated(total * (self.proof is None) - ROUNDING * prices.sum())
        even = np.full(len(names), 1 / len(names))
        if (proof := self.proof) is not None:
            proof = make_proof(
                proof.kind, **{**proof.arrays, "prices": total * proof.arrays["prices"]}
            )
        nothing = (
            np.zeros(0, np.int64),
            np.full(len(names), np.inf),
            np.full(n, -1),
            np.full(n, np.inf),
        )
        return Result(
            **vars(replace(evaluation(model, *nothing), k=model.k)),
            lower_bound=pair_cost.stated(total / 2),
            gap=1.0,
            certificate=Certificate(even, prices, np.inf, bound, shift, site_prices),
            proof=proof,
            bound_source="certificate" if proof is None else "proof",
            status="finished",
            guarantee=None,
            method="auto",
            seed=0,
            seconds=0.0,
        )


def _amount(value: float) -> str:
    return f"{value:,.10g}"


def refuse_plain_shortage(model: Model) -> None:
    assert model.capacities is not None
    sizes, usage, room = model.capacities.sizes, model.capacities.usage, model.capacities.room
    if len(large := np.flatnonzero(usage > room.max())):
        raise InfeasibleError(
            f"No site can hold {{clients}}: the largest capacity is {_amount(sizes.max())}, and "
            f"{'it uses' if len(large) == 1 else 'they use up to'} {_amount(usage.max())}. Each "
            "client goes whole to one site, so split large ones, or raise "
            + Keyword("capacity")
            + ".",
            large,
        )
    plan, total = model.opening.best(room), usage.sum()
    if (missing := total - room[plan].sum()) <= 2 * ROUNDING * total:
        return
    ranked = replace(model.opening, k=model.n_candidates).best(room)
    least = room[ranked].cumsum().searchsorted(total) + 1
    sites = counted(model.k, "site")
    which = (
        f"The {sites}"
        if model.has_one_plan
        else f"Any {sites}" + " with the kept ones among them" * bool(model.opening.keep)
    )
    reason = f"{which} can hold at most {_amount(sizes[plan].sum())}, but the clients use {_amount(total)}."
    if least <= model.n_candidates:
        error = Shortage(f"{reason} At least {least} sites are needed." + _CURE)
    else:
        error = Shortage(f"{reason} Add sites, or raise " + Keyword("capacity") + ".")
    error.site_price = 1 / missing
    raise error


def explained(model: Model, instance: Instance, prices: Floats, proof: Proof) -> Shortage:
    """The dearest clients per unit of usage show the region that cannot be held, if one does."""
    usage, (_, sites, _), owners = instance.usage, instance.by_client, instance.owners()
    ratios = np.where(usage > 0, prices / (usage + 1e-300), 0.0)
    order, sites_in_words = np.argsort(-ratios, kind="stable"), counted(model.k, "site")
    fitting = np.bincount(owners, usage[owners] <= instance.room[sites], len(usage))
    error = Shortage(
        f"No {sites_in_words} can hold everyone, though their capacities add up to enough: the "
        f"clients, who use {_amount(usage.sum())} in all and up to {_amount(usage.max())} each, "
        "cannot be shared out whole among sites that they reach."
        + _CURE
        + " Or split large clients."
    )
    worst = 0.0
    levels = np.unique(np.geomspace(1, len(usage), 60).round().astype(int))
    for size in np.union1d(levels, np.argsort(np.diff(ratios[order]))[:20] + 1):
        inside = np.zeros(len(usage))
        inside[order[:size]] = usage[order[:size]]
        held = np.minimum(np.bincount(sites, inside[owners], len(instance.room)), instance.room)
        most = held[model.opening.best(held)].sum()
        if (missing := inside.sum() - most) > worst * (1 + 1e-9) + 1e-9 * most:
            worst, reason = (
                missing,
                (
                    f"There is too little room for {{clients}}, with a usage of {_amount(inside.sum())}: "
                    f"any {sites_in_words} can hold at most {_amount(most)} of that, since only some "
                    "sites are within reach."
                ),
            )
            error = Shortage(
                reason + _CURE + " Or add sites there.", np.sort(instance.rows[order[:size]])
            )
    if not fitting.all():
        error = Shortage(
            "No site within reach can hold {clients}, with a usage of up to "
            f"{_amount(usage[fitting == 0].max())}. Split large clients, or raise "
            + Keyword("capacity")
            + ".",
            instance.rows[fitting == 0],
        )
    error.proof = proof
    return error


def undecided(why: str) -> UndecidedError:
    return UndecidedError(
        f"No plan that holds everyone was found, and none was ruled out, because {why}. "
        "Allow more time, or raise k or " + Keyword("capacity") + "."
    )
