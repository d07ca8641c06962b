"""Array types, and the two conversions that keep kernels to one compiled signature."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

_A = TypeVar("_A", bound=np.ndarray)


def indices(values: Any) -> Ints:
    """Contiguous, writable int64, without a copy where it already is."""
    return np.require(values, np.int64, ["C", "W"])


def frozen(array: _A) -> _A:
    """A read-only view."""
    view = array.view()
    view.flags.writeable = False
    return view
