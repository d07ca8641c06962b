"""The files of a run, by role, and the two that list places."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .._model.headings import LATITUDE_NAMES, LONGITUDE_NAMES
from .names import Names
from .options import DataOptions
from .places import Places, read_sites, site_id_column, with_derived_columns
from .placing import with_positions
from .readers import read_table
from .readers.source import Fingerprint, Source, read_source
from .second_table import with_second_table
from .table import Table


class Tables:
    """Reads each file once, however many roles it has, and remembers its hash."""

    def __init__(self, options: DataOptions, sources: Mapping[str, Source] | None = None) -> None:
        self._options = options
        self._sources = {options.paths[role]: source for role, source in (sources or {}).items()}
        self.inputs: dict[str, Fingerprint] = {}

    def source(self, role: str) -> Source:
        paths = self._options.paths
        source = self._sources.get(paths[role]) or read_source(
            paths[role], self._options.first_rules
        )
        if list(paths.values()).count(paths[role]) > 1:
            self._sources[paths[role]] = source
        self.inputs[role] = source.fingerprint()
        return source

    def read(self, role: str, plain_names: Sequence[str] = ()) -> Table:
        expected = [*self._options.wanted_columns(role), *plain_names]
        return read_table(self.source(role), self._options.dialect(role), expected)


def demand_table(tables: Tables, options: DataOptions) -> Table:
    table = tables.read("demand", _plain_place_names(options))
    if options.join is None:
        return with_positions(table, options)
    return with_second_table(table, tables.read("join"), options)


def _plain_place_names(options: DataOptions) -> tuple[str, ...]:
    return () if options.features else (*LATITUDE_NAMES, *LONGITUDE_NAMES)


def load_sites(tables: Tables, options: DataOptions, found: Names | None = None) -> Places | None:
    """The table of --sites. `found` are the IDs that a cost table or a network uses."""
    if options.sites is None:
        return None
    table = with_positions(tables.read("sites", _plain_place_names(options)), options)
    table = with_derived_columns(table, options)
    return read_sites(table, site_id_column(table, found, options), options)
