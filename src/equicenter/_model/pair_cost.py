"""The cost of a pair: what a client pays to be served from a given distance."""

from dataclasses import dataclass
from typing import Any

from .._runtime.arrays import Floats


@dataclass(frozen=True)
class PairCost:
    """c = distance^z.

    Bounds need only that c never falls with distance. Kernels are given arrays of costs, and do
    not know how those were made. The checker has arithmetic of its own.
    """

    z: float

    def __call__(self, distance: Any) -> Any:
        return distance**self.z

    def in_place(self, distances: Floats) -> Floats:
        if self.z != 1:
            distances **= self.z
        return distances

    def distance_at(self, cost: Any) -> Any:
        """The inverse: pairs are cheaper than `cost` exactly where they are shorter than this."""
        return cost ** (1 / self.z)

    @property
    def keeps_whole_numbers(self) -> bool:
        return self.z % 1 == 0
