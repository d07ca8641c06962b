"""A coreset as tables that `equicenter solve` reads, and the options with which it does."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._files.dataset import Dataset
from .._files.messages import folded
from .._files.options import DataOptions, as_flag
from .._model.memory import require_memory
from .._model.problem import model_of
from .._model.totals import Evidence
from .._runtime.arrays import Floats
from ..approx._coreset import Coreset

_PASSED_ON = (
    "metric",
    "p",
    "max_distance",
    "unreachable_cost",
    "unit",
    "costs",
    "edges",
    "roads",
    "mode",
)
_PASSED_ON_LISTS = ("cost_columns", "edge_columns", "keep")
_PASSED_ON_FLAGS = ("anywhere", "directed", "symmetric", "exact_ids")
_DIALECT = ("sheet", "encoding", "delimiter", "decimal", "header_row", "skip_rows")


def needs_own_sites(data: DataOptions) -> bool:
    """Whether the file that lists the candidates could not be given to `--sites` as it is."""
    special = (
        *_DIALECT,
        "no_header",
        "drop_incomplete",
        "keep_totals",
        "standardize",
        "layer",
        "crs",
        "join",
    )
    # Without --site-id, `solve` would take a column named id for what were row numbers.
    unnamed = not (data.site_id if data.sites else data.id or data.costs)
    piped = (data.sites or data.demand) == "-"
    # Where one sheet has both, only the demand's own columns tell the sites from the weights.
    one_sheet = data.costs == data.demand and not data.cost_columns and not data.sites
    is_special = unnamed or piped or one_sheet or any(getattr(data, name) for name in special)
    return not data.anywhere and is_special


def repeats_its_sites(dataset: Dataset) -> bool:
    """Whether the candidates are those of a demand table with several rows for each."""
    data = dataset.options
    is_own_list = not (data.anywhere or data.sites or data.costs)
    return is_own_list and dataset.demand.table.all_rows is not None


def _listed(items: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(items)
    return line.getvalue()


class CoresetFiles:
    def __init__(
        self, dataset: Dataset, core: Coreset, out: str, sites_out: str | None, map_out: str | None
    ) -> None:
        self._data, self._legend, self._core = dataset.options, dataset.legend, core
        self._demand, self._out, self._sites_out, self._map_out = (
            dataset.demand,
            out,
            sites_out,
            map_out,
        )
        self._taken: set[str] = set()
        measured = not (self._data.costs or self._data.edges)
        self._axes = [self._column(name) for name in self._demand.axis_names if measured]
        self._id = self._column("id")
        self._grouped = bool(self._data.group or self._data.group_counts)
        names = core.problem.group_names if self._grouped else ["weight"]
        self._weights = [self._column(name) for name in names]

    def _column(self, name: str) -> str:
        """A name that is new, and that needs no apostrophe in a spreadsheet."""
        while folded(name) in self._taken or name[:1] in "=+-@\t\r" or name.isdecimal():
            name = f"_{name}"
        self._taken.add(folded(name))
        return name

    def tables(self) -> dict[Path, dict[str, Any]]:
        core, legend, ids = self._core, self._legend, self._demand.ids
        kept = ids.take(core.clients)
        columns = {self._id: kept.array} | self._places(self._demand.points, core.clients)
        tables = {Path(self._out): columns | dict(zip(self._weights, self._amounts(), strict=True))}
        if self._sites_out is not None:
            rows = np.arange(legend.n_candidates)
            sites = {self._id: legend.site_ids.take(rows).array}
            tables[Path(self._sites_out)] = sites | self._places(legend.site_points, rows)
        if self._map_out is not None:
            owners = kept.take(core.representatives).array
            tables[Path(self._map_out)] = {"client_id": ids.array, "representative_id": owners}
        return tables

    def _places(self, points: Floats | None, rows: np.ndarray) -> dict[str, Any]:
        """Scaled where --standardize was given, since fewer rows would scale differently."""
        if points is None or not self._axes:
            return {}
        means, deviations = self._legend.scaling or (0.0, 1.0)
        return dict(zip(self._axes, ((points[rows] - means) / deviations).T, strict=True))

    def _amounts(self) -> Floats:
        """A row per column of weights, in the units of the user's own."""
        problem = self._core.problem
        groups = model_of(problem).groups
        if self._data.k_center:
            return groups.heaviest[None]
        size = 24 * problem.n_clients * len(groups.names)
        require_memory(size, "A column for each group", "Use fewer groups or a larger --epsilon.")
        amounts = groups.matrix.T.toarray(order="C")
        if problem.aggregate == "mean":
            amounts *= groups.sizes[:, None]
        whole = np.rint(amounts)  # Counts of people, but for the rounding of a mean.
        return np.where(np.isclose(amounts, whole, 1e-10, 0), whole, amounts)

    def solve_arguments(self) -> list[str]:
        data = self._data
        words = ["solve", self._out, "-k", str(self._core.problem.k), "--id", self._id]
        if self._axes:
            words += ["--features" if data.features else "--latlon", _listed(self._axes)]
        words += ["--group-counts" if self._grouped else "--weight", _listed(self._weights)]
        words += ["--k-center"] * data.k_center
        words += ["--z", repr(data.z).removesuffix(".0")] * (data.z != 1)
        words += ["--aggregate", "sum"] * (data.aggregate == "sum")
        for name in _PASSED_ON:
            words += [as_flag(name), str(getattr(data, name))] * (getattr(data, name) is not None)
        for name in _PASSED_ON_LISTS:
            words += [as_flag(name), _listed(getattr(data, name))] * bool(getattr(data, name))
        words += [as_flag(name) for name in _PASSED_ON_FLAGS if getattr(data, name)]
        words += [word for code in data.no_route for word in ("--no-route", code)]
        words += [word for what in self._as_given() for word in ("--as-given", what)]
        for name in _DIALECT:
            for entry in getattr(data, name):
                words += [as_flag(name), entry] * entry.startswith(("costs=", "edges="))
        return words + self._site_arguments()

    def _as_given(self) -> list[str]:
        """Adding clients up can make one group look like the total of the others."""
        amounts, people = self._amounts().T, self._core.problem._groups.people
        total = Evidence.of(amounts).total(self._weights)
        is_misleading = total is not None and not np.allclose(amounts[:, total], people)
        return sorted({*self._data.as_given, *["counts"] * is_misleading})

    def _site_arguments(self) -> list[str]:
        data = self._data
        if self._sites_out is not None:
            return ["--sites", self._sites_out, "--site-id", self._id]
        if data.anywhere:
            return []
        sites = data.sites or (None if data.costs else data.demand)
        site_id = data.site_id if data.sites else data.id
        words = [] if sites is None else ["--sites", sites]
        words += ["--site-id", site_id] if sites and site_id else []
        return words + ["--exclude", _listed(data.exclude)] * bool(data.exclude)
