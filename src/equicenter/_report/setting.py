"""What a report needs that a problem does not know: names, units and places."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._decide.wording import Wording
from .._model.problem import Problem
from .._model.result import Evaluation
from .._model.sources import PointSource
from .._runtime.text import printable


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    unit: str = ""  # Of a distance; empty if unknown.
    site_ids: Sequence[str] | None = None
    kept: Sequence[int] = ()
    client_ids: Sequence[str] | None = None
    client_points: Any = None
    site_points: Any = None
    geographic: bool = False  # The points are latitude and longitude.
    scaling: tuple[Any, Any] | None = None  # The means and deviations taken out of the points.
    axis_names: Sequence[str] = ()
    group_heading: str = ""
    command: str = ""
    notes: Sequence[str] = ()

    def completed(self, problem: Problem | None) -> "Setting":
        """With the problem's kept sites, and its coordinates where none were given."""
        if problem is None:
            return self
        source = problem._source
        if not isinstance(source, PointSource) or self.client_points is not None:
            return replace(self, kept=problem.keep)
        on_earth = source.metric == "haversine"
        return replace(
            self,
            kept=problem.keep,
            client_points=source.clients,
            site_points=source.candidates,
            geographic=self.geographic or on_earth,
            unit=self.unit or ("km" if on_earth else ""),
        )

    def wording(self, problem: Problem | None, plan: Evaluation) -> Wording:
        each = problem is not None and problem._groups.each
        return Wording(self.unit, plan.z, plan.aggregate, each, self.group_heading)

    def site_names(self, plan: Evaluation) -> list[str]:
        if plan.centers is None:
            return [str(place + 1) for place in range(plan.k)]
        return [str(c if self.site_ids is None else self.site_ids[c]) for c in plan.centers]

    def group_id(self, name: str, words: Wording) -> str:
        """Where every client is a group, the client's ID."""
        return name if self.client_ids is None or not words.each else self.client_ids[int(name)]

    def group_name(self, name: str, words: Wording) -> str:
        return printable(self.group_id(name, words)) if words.each else words.name(name)

    def center_points(self, plan: Evaluation) -> Any:
        """In the user's own coordinates."""
        if plan.centers is not None and self.site_points is not None:
            return self.site_points[plan.centers]
        if self.scaling is None or plan.center_points is None:
            return plan.center_points
        return plan.center_points * self.scaling[1] + self.scaling[0]
