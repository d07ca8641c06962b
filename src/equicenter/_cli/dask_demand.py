"""From the data options to clients that are spread over a cluster."""

from __future__ import annotations

import functools
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from distributed import Client

from .._files import coordinates
from .._files.dataset import excluded_and_kept, require_sites_left
from .._files.inputs import Tables, load_sites
from .._files.legend import Legend
from .._files.measuring import describe_point_distance
from .._files.messages import quoted, warn
from .._files.names import read_labels
from .._files.options import DataOptions, as_flag
from .._files.places import axis_columns, sortable_labels, with_derived_columns
from .._files.readers.listing import Member, members_of
from .._files.readers.source import Source, not_found
from .._files.site_lists import with_listed_sites
from .._files.table import Table
from .._files.weighting import noted_total
from .._model.errors import InputError
from .._model.model import Model
from .._model.slips import already_reviewed
from .._model.totals import names_the_whole
from ..dask._census import Census, Grouping
from ..dask._partition import rules_for
from ..dask._passes import Spread, take_census
from .dask_parts import cut_into_parts, read_partition, table_of

_ONE_MACHINE_ONLY = (
    *("costs", "edges", "roads", "join", "crs"),
    *("anywhere", "k_center", "baseline", "capacity"),
)
_REMARKS_SHOWN = 5


class DaskDataset:
    """Making one checks all that needs no cluster, so that a slip is reported at once."""

    def __init__(
        self,
        options: DataOptions,
        k: int,
        demand: str,
        sources: Mapping[str, Source] | None = None,
        part_sizes: Sequence[int] | None = None,
    ) -> None:
        _refuse_unsupported(options)
        self.options, self.files = options, members_of(demand, options.first_rules, tell=True)
        if not self.files:
            raise not_found(Path(demand))
        self._stamps = self._stamp()
        self.parts = cut_into_parts(self.files, part_sizes)
        if not self.parts:
            raise InputError(f"{demand} has no rows of data.")
        head = with_derived_columns(table_of(self.parts[0]), options)
        self._axis_names = tuple(
            head.columns[c] for c in axis_columns(head, options, is_demand=True)
        )
        labels = [head.columns[c] for c in head.find_all(options.group, "--group")]
        counts = [head.columns[c] for c in head.find_all(options.group_counts, "--group-counts")]
        unify = functools.partial(_one_spelling, options)
        total = functools.partial(noted_total, options)
        self._grouping = Grouping(labels, counts, len(labels) > 1, options.aggregate, unify, total)

        tables = Tables(options, sources)
        sites = load_sites(tables, options)
        assert sites is not None and sites.points is not None
        self.site_input, self._sites_name = tables.inputs["sites"], sites.table.name
        if self.site_input.piped is not None:
            raise InputError("With --scheduler, --sites must be a file and not a pipe. Save it.")
        self.options = options = with_listed_sites(options, sites, sites.ids)
        excluded, kept = excluded_and_kept(sites.ids, options)
        allowed = np.delete(np.arange(len(sites.ids)), excluded)
        require_sites_left(k, len(allowed), options)
        self.site_ids, self._site_points = sites.ids.take(allowed), sites.points[allowed]
        self._k, self._kept = k, allowed.searchsorted(kept)
        if not options.standardize:
            self._rules(self._site_points)

    def _rules(self, candidates: np.ndarray) -> Model:
        options = self.options
        settings = (options.p, options.z, self._kept, options.max_distance)
        with already_reviewed():
            return rules_for(
                candidates,
                len(self._axis_names),
                self._k,
                options.point_metric,
                *settings,
                options.unreachable_cost,
                options.within,
                options.aversion,
            )

    def _stamp(self) -> list[tuple[int, int]]:
        stats = (file.path.stat() for file in self.files)
        return [(facts.st_size, facts.st_mtime_ns) for facts in stats]

    def require_unchanged(self) -> None:
        """Workers may read a part more than once, and must have seen the same rows."""
        if self._stamp() != self._stamps:
            raise InputError(f"{self.options.demand} changed during the run. Run it again.")

    def spread(self, client: Client) -> Spread:
        options, candidates = self.options, self._site_points
        read = functools.partial(read_partition, options=options)
        held = [client.submit(read, part, pure=False) for part in self.parts]
        census = take_census(client, held)
        self._repeat_remarks(census)
        if options.point_metric == "haversine":
            coordinates.warn_if_swapped(census.mean[None], candidates, self._sites_name)
        else:
            corners = np.array([census.low, census.high])
            coordinates.warn_of_degrees(self._axis_names, options, corners, candidates)
        if options.standardize:
            candidates = (candidates - census.scaling[0]) / census.scaling[1]
        with already_reviewed():
            layout = census.layout(
                self._rules(candidates), self._grouping, standardize=options.standardize
            )
        self._warn_of_total_label(layout.model.groups.names, layout.model.groups.sizes)
        return Spread(client, held, census.rows, layout)

    def _warn_of_total_label(self, names: Sequence[str], sizes: np.ndarray) -> None:
        """Workers do not bring the rows of one area together, so they cannot tell its total."""
        options, largest = self.options, int(sizes.argmax())
        may_repeat = options.id and options.weight and options.group_heading and len(names) > 1
        if may_repeat and options.questions("counts") and names_the_whole(names, largest):
            warn(
                f"{options.demand}: the group {quoted(names[largest])} may include the others, but "
                "on a cluster all rows are added up, so the weights in centers.csv would count "
                "people twice. The groups' costs are unaffected. Give each group a column and "
                "pass --group-counts; or, if they are different people, --as-given counts."
            )

    def _repeat_remarks(self, census: Census) -> None:
        for remark in census.remarks[:_REMARKS_SHOWN]:
            warnings.warn(remark, stacklevel=2)
        if (more := len(census.remarks) - _REMARKS_SHOWN) > 0:
            warn(f"{self.options.demand}: {more:,} more notes and warnings are not shown.")
        rows = sum(len(part.rows) for part in self.parts)
        if len(self.parts) > 1 and (dropped := rows - sum(census.rows)):
            warn(f"{self.options.demand}: left out {dropped:,} of {rows:,} rows in all.")

    def legend(self, spread: Spread) -> Legend:
        options, geographic = self.options, not self.options.features
        return Legend(
            site_ids=self.site_ids,
            n_candidates=len(self.site_ids),
            n_clients=sum(spread.rows),
            kept=tuple(self._kept.tolist()),
            site_points=self._site_points,
            axis_names=("lat", "lon") if geographic else self._axis_names,
            geographic=geographic,
            scaling=spread.layout.scaling,
            description=describe_point_distance(self._axis_names, options),
            unit="km" * geographic if options.unit is None else options.unit,
            group_heading=options.group_heading,
        )


def demand_hash(files: Sequence[Member]) -> str:
    """As on one machine, but read a block at a time."""
    digest = hashlib.sha256()
    for member in files:
        with member.path.open("rb") as file:
            while block := file.read(2**22):
                digest.update(block)
    for member in files:
        digest.update(member.label)
    return digest.hexdigest()


def _refuse_unsupported(options: DataOptions) -> None:
    given = [name for name in _ONE_MACHINE_ONLY if getattr(options, name)]
    dialect = options.dialect("demand")
    given += [name for name in ("skip_rows", "sheet") if getattr(dialect, name)]
    if given:
        raise InputError(
            f"{as_flag(given[0])} does not work with --scheduler. Leave out one of the two."
        )
    if options.demand == "-":
        raise InputError(
            "Workers cannot read standard input. With --scheduler, name Parquet files."
        )
    if options.sites is None:
        raise InputError(
            "--scheduler needs --sites: every worker holds all the candidates, so they cannot be "
            "the demand rows. A few thousand of those rows, saved as a table, will do."
        )


def _one_spelling(options: DataOptions, column: str, labels: list[Any]) -> list[Any]:
    """Parts may spell a label differently. Of `labels`, the first spelling is kept."""
    text = pa.chunked_array([[str(label) for label in labels]], pa.string())
    rows = range(1, len(labels) + 1)
    table = Table(options.demand, [column], lambda _: text, rows, first_rules=options.first_rules)
    coded = read_labels(table, 0)
    spellings = sortable_labels(coded.distinct)
    return [spellings[code] for code in coded.codes]
