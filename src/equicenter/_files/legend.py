"""The user's own names, positions and units for what a result holds as indices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._analysis.wording import Wording
from .._model.blocks import Loads
from .._model.model import Model
from .._model.result import Evaluation
from .._model.sources import PointSource
from .._runtime.text import printable
from .names import Names


@dataclass(frozen=True, eq=False, kw_only=True)
class Legend:
    site_ids: Names = field(default_factory=lambda: Names([]))
    n_candidates: int = 0
    n_clients: int = 0
    client_ids: Names | None = None  # None where they have none, or are not on this machine.
    client_weights: np.ndarray | None = None
    loads: Loads | None = None  # In place of `client_weights`, where others have counted.
    kept: tuple[int, ...] = ()
    site_points: Any = None
    client_points: Any = None
    axis_names: tuple[str, ...] = ()
    geographic: bool = False  # The points are latitude and longitude.
    scaling: tuple[np.ndarray, np.ndarray] | None = None  # The means and deviations taken out.
    description: str = ""  # How distance is measured.
    unit: str = ""
    group_heading: str = ""  # The column of labels, if there is just one.
    k_center: bool = False

    @classmethod
    def of(cls, model: Model, unit: str = "", site_ids: Sequence[str] | None = None) -> Legend:
        """For a problem that came from no file. Sites go by their indices, unless named."""
        points = model.source if isinstance(model.source, PointSource) else None
        on_earth = points is not None and points.metric == "haversine"
        numbers = np.arange(model.n_candidates)
        return cls(
            site_ids=Names.of_numbers(numbers)
            if site_ids is None
            else Names([*map(str, site_ids)]),
            n_candidates=model.n_candidates,
            n_clients=model.n_clients,
            kept=model.opening.keep,
            site_points=points and points.candidates,
            client_points=points and points.clients,
            geographic=on_earth,
            unit=unit or "km" * on_earth,
            k_center=model.groups.each,
        )

    def wording(self, plan: Evaluation) -> Wording:
        return Wording.of(plan, self.unit, self.k_center, self.group_heading)

    def center_ids(self, plan: Evaluation) -> list[str]:
        """Centres that go anywhere have no IDs, and are numbered from 1."""
        if plan.centers is None:
            return [str(number + 1) for number in range(plan.k)]
        return list(self.site_ids.take(plan.centers))

    def center_points(self, plan: Evaluation) -> Any:
        """The centres' positions in the user's own units, or None."""
        if plan.centers is not None:
            return None if self.site_points is None else self.site_points[plan.centers]
        if self.scaling is None:
            return plan.center_points
        return plan.center_points * self.scaling[1] + self.scaling[0]

    def is_kept(self, plan: Evaluation) -> np.ndarray:
        return np.isin([-1] * plan.k if plan.centers is None else plan.centers, self.kept)

    def group_names(self, names: list[str]) -> list[str]:
        """In k-center the library names each group by its client's index."""
        if not self.k_center or self.client_ids is None:
            return names
        return list(self.client_ids.take([int(name) for name in names]))

    def group_title(self, name: str, words: Wording) -> str:
        return printable(self.group_names([name])[0]) if self.k_center else words.name(name)

    def by_group(self, values: dict[str, float]) -> dict[str, float]:
        return dict(zip(self.group_names(list(values)), values.values(), strict=True))

    def stranded(self, plan: Evaluation) -> Names:
        """The clients that have weight and can reach no centre."""
        if self.client_ids is None or self.client_weights is None:
            return Names([])
        lost = (plan.labels < 0) | np.isinf(plan.distances)
        return self.client_ids.take(lost & (self.client_weights > 0))

    def served(self, plan: Evaluation) -> tuple[np.ndarray, np.ndarray] | None:
        """The number of clients that each centre serves, and their weight."""
        loads = self.loads
        if self.client_weights is not None:
            loads = Loads.of(plan.labels, self.client_weights, plan.k)
        return loads and (loads.clients[:-1], loads.weight[:-1])
