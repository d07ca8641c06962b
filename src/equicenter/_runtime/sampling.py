"""Random draws that depend on the seed alone."""

import numpy as np

from .arrays import Array, Floats, Ints
from .kernels import as_int, subroutine


def draw(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct positions, with chances in proportion to their weights."""
    positive = np.flatnonzero(weights > 0)
    if len(positive) <= count:
        return positive
    keys = np.log(rng.standard_exponential(len(positive))) - np.log(weights[positive])
    return np.sort(positive[np.argpartition(keys, count)[:count]])


@subroutine
def random_below(state: Array, count: int) -> int:
    """SplitMix64 on a one-word state, so that a stream belongs to a task and not to a thread."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return as_int((bits >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))
