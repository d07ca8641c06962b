"""The user's own names, positions and units for what a result holds as indices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._model.result import Evaluation
from .names import Names


@dataclass(frozen=True, kw_only=True)
class Legend:
    site_ids: Names
    n_candidates: int
    n_clients: int
    client_ids: Names | None = None  # None where the clients are not on this machine.
    client_weights: np.ndarray | None = None
    kept: tuple[int, ...] = ()
    site_points: np.ndarray | None = None
    client_points: np.ndarray | None = None
    axis_names: tuple[str, ...] = ()
    geographic: bool = False
    scaling: tuple[np.ndarray, np.ndarray] | None = None  # The means and deviations taken out.
    description: str = ""  # How distance is measured.
    unit: str = ""
    group_heading: str = ""  # The column of labels, if there is just one.
    k_center: bool = False

    def center_ids(self, plan: Evaluation) -> list[str]:
        """Centres that go anywhere have no IDs, and are numbered from 1."""
        if plan.centers is None:
            return [str(number + 1) for number in range(plan.k)]
        return list(self.site_ids.take(plan.centers))

    def center_points(self, plan: Evaluation) -> np.ndarray | None:
        """The centres' positions in the units of the files."""
        if plan.centers is not None:
            return None if self.site_points is None else self.site_points[plan.centers]
        if self.scaling is None:
            return plan.center_points
        return plan.center_points * self.scaling[1] + self.scaling[0]

    def group_names(self, names: list[str]) -> list[str]:
        """In k-center the library names each group by its client's index."""
        if not self.k_center or self.client_ids is None:
            return names
        return list(self.client_ids.take([int(name) for name in names]))

    def by_group(self, values: dict[str, float]) -> dict[str, float]:
        return dict(zip(self.group_names(list(values)), values.values(), strict=True))

    def stranded(self, plan: Evaluation) -> Names:
        """The clients that have weight and can reach no centre."""
        if self.client_ids is None or self.client_weights is None:
            return Names([])
        return self.client_ids.take((plan.labels < 0) & (self.client_weights > 0))

    def served(self, plan: Evaluation) -> tuple[np.ndarray, np.ndarray] | None:
        """The number of clients that each centre serves, and their weight."""
        if self.client_weights is None:
            return None
        slots = plan.labels + 1
        weight = np.bincount(slots, self.client_weights, minlength=plan.k + 1)
        return np.bincount(slots, minlength=plan.k + 1)[1:], weight[1:]
