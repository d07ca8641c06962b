"""The IDs that a plan's indices stand for, and the tables of a plan in those terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .blocks import Loads

if TYPE_CHECKING:
    from .result import Evaluation


@dataclass(frozen=True, eq=False, kw_only=True)
class Roster:
    """Where there are no IDs, clients and sites go by their indices."""

    site_ids: Sequence[str] | None = None
    client_ids: Sequence[str] | None = None
    client_weights: np.ndarray | None = None
    loads: Loads | None = None  # In place of `client_weights`, where others have counted.
    kept: tuple[int, ...] = ()
    site_points: Any = None
    axis_names: tuple[str, ...] = ()
    scaling: tuple[np.ndarray, np.ndarray] | None = None  # The means and deviations taken out.
    k_center: bool = False

    def center_ids(self, plan: Evaluation) -> list[str]:
        """Centres that go anywhere have no IDs, and are numbered from 1."""
        if plan.centers is None:
            return [str(number + 1) for number in range(plan.k)]
        return ids_at(self.site_ids, plan.centers)

    def center_points(self, plan: Evaluation) -> Any:
        """The centres' positions in the user's own units, or None."""
        if plan.centers is not None and self.site_points is not None:
            points = self.site_points[plan.centers]
        elif plan.centers is None and self.scaling is not None:
            points = plan.center_points * self.scaling[1] + self.scaling[0]
        else:
            points = plan.center_points
        return points.toarray() if sparse.issparse(points) else points

    def is_kept(self, plan: Evaluation) -> np.ndarray:
        return np.isin([-1] * plan.k if plan.centers is None else plan.centers, self.kept)

    def group_names(self, names: list[str]) -> list[str]:
        """In k-center the library names each group by its client's index."""
        return ids_at(self.client_ids, [int(name) for name in names]) if self.k_center else names

    def served(self, plan: Evaluation) -> tuple[np.ndarray, np.ndarray] | None:
        """The number of clients that each centre serves, and their weight."""
        loads = self.loads
        if self.client_weights is not None:
            loads = Loads.of(plan.labels, self.client_weights, plan.k)
        return loads and (loads.clients[:-1], loads.weight[:-1])

    def site_columns(self, plan: Evaluation) -> dict[str, list[Any]]:
        columns = {"site_id": self.center_ids(plan), "kept": self.is_kept(plan).tolist()}
        if (served := self.served(plan)) is not None:
            columns["clients"], columns["weight"] = (values.tolist() for values in served)
        if plan.loads is not None and plan.capacities is not None:
            columns["load"] = plan.loads.tolist()
            columns["capacity"] = plan.capacities.tolist()
        if self.axis_names and (points := self.center_points(plan)) is not None:
            for name, values in zip(self.axis_names, points.T.tolist(), strict=True):
                columns[f"{name}_coordinate" if name in columns else name] = values
        return columns

    def client_columns(self, plan: Evaluation) -> dict[str, list[Any]]:
        sites = np.array([*self.center_ids(plan), None], dtype=object)
        columns = {
            "client_id": ids_at(self.client_ids, np.arange(len(plan.labels))),
            "site_id": sites[plan.labels].tolist(),
            "distance": plan.distances.tolist(),
        }
        return columns if plan.detours is None else columns | {"detour": plan.detours.tolist()}

    def group_columns(self, plan: Evaluation) -> dict[str, list[Any]]:
        names = list(plan.group_costs)
        return {
            "group": self.group_names(names),
            "size": [plan.group_sizes[name] for name in names],
            "cost": list(plan.group_costs.values()),
            "worst": [name == plan.worst_group for name in names],
        }


def ids_at(ids: Any, positions: Any) -> list[str]:
    """`ids` is None, or has `take` as the readers' lists of IDs do."""
    return list(map(str, np.asarray(positions).tolist()) if ids is None else ids.take(positions))


def axis_names_of(metric: str, count: int) -> tuple[str, ...]:
    """For coordinates that came without names."""
    if metric == "haversine":
        return "lat", "lon"
    return tuple("xy"[:count]) if count <= 2 else tuple(f"x{axis + 1}" for axis in range(count))
