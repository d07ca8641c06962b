"""A proof's arrays, refused unless each has the type, shape and range that its kind needs."""

from collections.abc import Mapping

import numpy as np

from .._model.model import Model
from .._model.proof import MOST_PROOF_BYTES, Proof
from .._runtime.arrays import Array, Floats
from .plan import require


class Fields:
    def __init__(self, proof: Proof, model: Model, names: tuple[str, ...]) -> None:
        arrays, self._model = proof.arrays, model
        require(
            isinstance(arrays, Mapping)
            and set(arrays) == set(names)
            and all(type(array) is np.ndarray for array in arrays.values()),
            f"The proof is damaged: one of kind {proof.kind} holds the arrays {', '.join(names)}.",
        )
        self._arrays = dict(arrays)
        require(
            sum(array.nbytes for array in self._arrays.values()) <= MOST_PROOF_BYTES,
            f"The proof is oversized: the limit is {MOST_PROOF_BYTES // 2**20} MiB.",
        )

    def _shaped(self, name: str, kinds: tuple[type, ...], shape: tuple[int | None, ...]) -> Array:
        array = self._arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=False)
        )
        require(
            fits and array.dtype.type in kinds,
            f"The proof is damaged, or is of another problem: {name} has the wrong shape or type.",
        )
        return array

    def amounts(self, name: str, *shape: int | None) -> Array:
        """Finite, and 0 or more. None in `shape` stands for any length."""
        array = self._shaped(name, (np.float32, np.float64), shape)
        require(
            array.min(initial=0) >= 0 and array.max(initial=0) < np.inf,
            f"The proof is damaged: {name} must be finite, and 0 or more.",
        )
        return array

    def floats(self, name: str, *shape: int | None) -> Floats:
        return self.amounts(name, *shape).astype(np.float64, copy=False)

    def within_one(self, name: str, *shape: int) -> Floats:
        """Between −1 and 1, up to rounding."""
        array = self._shaped(name, (np.float64,), shape)
        require((np.abs(array) <= 1.001).all(), f"The proof is damaged: {name} is out of range.")
        return array

    def whole(
        self, name: str, length: int | None = None, least: int = 0, below: int = 2**31
    ) -> Array:
        array = self._shaped(name, (np.int32, np.int64), (length,))
        require(
            least <= array.min(initial=least) and array.max(initial=least - 1) < below,
            f"The proof is damaged, or is of another problem: {name} is out of range.",
        )
        return array

    def cutoff(self) -> float:
        cutoff = float(self._shaped("cutoff", (np.float64,), ()))
        require(cutoff >= 0, "The proof is damaged: its cutoff must be 0 or more.")
        return cutoff

    def prices(self, name: str, *rows: int | None, priced: Array | None = None) -> Array:
        """A client with no weight need not be served, so it has no price, unless `priced`."""
        prices = self.amounts(name, *rows, self._model.n_clients)
        weightless = np.diff(self._model.groups.matrix.indptr) == 0 if priced is None else ~priced
        require(not prices[..., weightless].any(), "The proof prices a client with no weight.")
        return prices

    def multipliers(self, *rows: int | None) -> Floats:
        """They are scaled down if they sum to more than 1."""
        multipliers = self.floats("multipliers", *rows, self._model.n_groups)
        with np.errstate(over="ignore"):
            return multipliers / np.maximum(multipliers.sum(axis=-1, keepdims=True), 1)
