"""The certificate's bound, computed straight from its definition."""

import numpy as np

from .._model.model import Model
from .._runtime.arrays import Floats
from .._runtime.threads import in_order
from .plain_distances import plain_blocks, plain_costs, plain_distances, under_rules


def plain_gains(model: Model, multipliers: Floats, prices: Floats, cutoff: float) -> Floats:
    """gain(f) = Σ over allowed (p,f) of max(0, v[p] − u[p] · c(p,f)), for every candidate."""
    weights = model.groups.matrix
    u = weights @ multipliers
    heaviest = weights.max(axis=1).toarray().ravel()

    def block_gains(block: tuple[slice, slice]) -> tuple[slice, Floats]:
        rows, columns = block
        costs = plain_costs(model, under_rules(model, plain_distances(model.source, rows, columns)))
        with np.errstate(invalid="ignore", over="ignore"):  # 0 · inf is never an allowed pair.
            allowed = heaviest[rows, None] * costs < cutoff
            surplus = prices[rows, None] - u[rows, None] * costs
        return columns, np.maximum(surplus, 0, out=surplus).sum(axis=0, where=allowed)

    gains = np.zeros(model.n_candidates)
    for columns, part in in_order(block_gains, plain_blocks(model.source)):
        gains[columns] += part
    return gains


def plain_bound(
    total_price: float, gains: Floats, k: int, keep: tuple[int, ...], cutoff: float
) -> float:
    """min(T, Σ v − gains of the kept sites − the k − |keep| largest other gains)."""
    others = np.sort(np.delete(gains, list(keep)))[::-1]
    given_back = gains[list(keep)].sum() + others[: k - len(keep)].sum()
    # Huge prices must not be able to turn rounding error into a bound.
    rounding = 1e-14 * (abs(total_price) + given_back)
    bound = float(total_price - given_back - rounding)
    return min(cutoff, bound) if np.isfinite(bound) else -np.inf  # Nor overflow.
