"""From an accuracy in cost to one in distance."""

import math

from .._model.errors import InputError
from .._model.inputs import as_real


def as_accuracy(epsilon: object) -> float:
    """The proofs take ε up to 1, so a larger one is treated as 1."""
    value = as_real(epsilon, "epsilon")
    if value == 0:
        raise InputError("epsilon must be above 0. For 10%, pass 0.1.")
    return min(value, 1.0)


def stretch(epsilon: float, z: float) -> float:
    """θ: distances that grow by this share raise a cost by the share ε."""
    return math.expm1(math.log1p(epsilon) / z)
