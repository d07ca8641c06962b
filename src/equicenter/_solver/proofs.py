"""Writing down proofs, in the arrays that docs/certificate.md defines."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model import proof
from .._model.model import Model
from .._model.proof import Proof
from .._model.result import Certificate
from .._runtime.arrays import Array, Floats, Ints

LIMIT_NOTE = (
    "The run ended because its proof reached the limit of {:,.0f} MiB. The bound holds; to end "
    "sooner, ask for a larger gap."
)


def room_for(model: Model) -> float:
    """The bytes that a search may log, after the arrays that every proof has."""
    return 0.98 * proof.MOST_PROOF_BYTES - 16 * (
        model.n_clients + model.n_groups + model.n_candidates
    )


def limit_note() -> str:
    return LIMIT_NOTE.format(proof.MOST_PROOF_BYTES / 2**20)


def joined(arrays: Iterable[Any], kind: type = np.int32) -> Array:
    return np.concatenate([np.empty(0, kind), *arrays]).astype(kind, copy=False)


def make_proof(kind: str, **arrays: Any) -> Proof:
    frozen = {name: np.asarray(value) for name, value in arrays.items()}
    for array in frozen.values():
        array.flags.writeable = False
    return Proof(kind, frozen)


def as_tree(certificate: Certificate) -> Proof:
    """A tree of one leaf."""
    prices = certificate.prices[None]
    return make_proof(
        "tree",
        cutoff=float(certificate.cutoff),
        multipliers=certificate.group_multipliers[None],
        fine_prices=prices,
        prices=prices[:0],
        steps=np.zeros(1, np.int32),
        sets=joined([]),
    )


class Part(NamedTuple):
    """Some clients, the charges on the sites that they may use, and their tree."""

    clients: Ints
    sites: Ints
    charges: Floats
    preorder: Iterable[int | Floats]  # As `LpTree` gives it.
    members: Callable[[int], Ints]  # The candidates that a column of that tree stands for.
    base: Floats  # A leaf's prices are these plus `scale` times the tree's.
    scale: float


def parts_proof(
    cutoff: float, multipliers: Floats, prices: Floats, closed: Ints, parts: Sequence[Part]
) -> Proof:
    owners, steps, sets, rows = np.full(len(prices), -1, np.int32), [], [], []
    for number, part in enumerate(parts):
        owners[part.clients], order = number, part.clients.argsort()
        for step in part.preorder:
            if isinstance(step, int):
                sets.append(part.members(step))
                steps.append(-len(sets[-1]))
            else:  # A little lower, so that no pair at the end of a list gains by rounding.
                rows.append(((part.base + part.scale * step) * (1 - 1e-14))[order])
                steps.append(0)
    return make_proof(
        "parts",
        cutoff=float(cutoff),
        multipliers=multipliers.copy(),
        prices=prices.copy(),
        closed=closed.astype(np.int32),
        owners=owners,
        charge_counts=np.array([len(part.sites) for part in parts], np.int32),
        charged=joined(part.sites for part in parts),
        charges=joined((part.charges for part in parts), np.float64),
        steps=np.array(steps, np.int32),
        sets=joined(sets),
        part_prices=joined(rows, np.float64),
    )
