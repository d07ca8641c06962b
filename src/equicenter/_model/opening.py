"""The opening rule: which sets of candidates are plans."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class OpeningRule:
    """Exactly k candidates open, and those in `keep` are among them."""

    k: int
    keep: tuple[int, ...] = ()

    @property
    def kept(self) -> Ints:
        return np.array(self.keep, np.int64)

    @property
    def n_free(self) -> int:
        return self.k - len(self.keep)

    def best(self, scores: Floats) -> Ints:
        """The plan of the largest total score: the kept sites, then the others by falling score."""
        ranked = scores.copy()
        ranked[self.kept] = np.inf
        return np.argsort(-ranked, kind="stable")[: self.k]

    def among(self, columns: Ints) -> "OpeningRule":
        """The rule for positions in ascending `columns`, which hold the kept sites."""
        return OpeningRule(self.k, tuple(columns.searchsorted(self.keep).tolist()))
