"""The user's own names, positions and units for what a result holds as indices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis.wording import Wording
from .._model.problem import Problem, model_of, roster_of
from .._model.result import Evaluation
from .._model.roster import Roster
from .._model.sources import PointSource
from .._runtime.text import printable
from .names import Names

if TYPE_CHECKING:
    from .roads.extract import Streets


@dataclass(frozen=True, eq=False, kw_only=True)
class Legend(Roster):
    site_ids: Names = field(default_factory=lambda: Names([]))
    client_ids: Names | None = None  # None where they are not on this machine.
    n_candidates: int = 0
    n_clients: int = 0
    client_points: Any = None
    geographic: bool = False  # The points are latitude and longitude.
    client_shapes: np.ndarray | None = None  # Geometries in degrees, if any is a polygon.
    streets: Streets | None = None
    description: str = ""  # How distance is measured.
    unit: str = ""
    group_heading: str = ""  # The column of labels, if there is just one.

    @classmethod
    def of(cls, problem: Problem, unit: str = "", site_ids: Sequence[str] | None = None) -> Legend:
        """That of the problem's files. If it has none, places go by their indices."""
        model, roster = model_of(problem), roster_of(problem)
        if not isinstance(roster, cls):
            points = model.source if isinstance(model.source, PointSource) else None
            on_earth = points is not None and points.metric == "haversine"
            numbered: dict[str, Any] = {
                "site_ids": Names.of_numbers(np.arange(model.n_candidates)),
                "client_ids": Names.of_numbers(np.arange(model.n_clients)),
                "site_points": points and points.candidates,
            }
            roster = cls(
                **vars(roster) | numbered,
                n_candidates=model.n_candidates,
                n_clients=model.n_clients,
                client_points=points and points.clients,
                geographic=on_earth,
                unit="km" * on_earth,
            )
        ids = roster.site_ids if site_ids is None else Names([*map(str, site_ids)])
        return replace(roster, unit=unit or roster.unit, site_ids=ids)

    def wording(self, plan: Evaluation) -> Wording:
        return Wording.of(plan, self.unit, self.k_center, self.group_heading)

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
