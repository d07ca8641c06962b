"""What the user said about their files. Stored in result.json, so fields are never renamed."""

from __future__ import annotations

from dataclasses import dataclass

ROLES = ("demand", "join", "sites", "costs", "edges", "roads")
AS_GIVEN = ("columns", "counts", "diagonal", "edges", "ids", "positions", "triangle", "values")

# The version of the rules by which files are read. `verify` reads the inputs again, so a saved
# folder names its version; one that does not has version 1. When a change makes a table that
# was accepted read differently, or refuses it, raise this and keep the earlier behaviour.
READING = 2


@dataclass(frozen=True)
class Dialect:
    """How one table is saved. `None` means: work it out."""

    role: str = "demand"
    sheet: str | None = None
    layer: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None  # 0: there is no header
    skip_rows: tuple[int, ...] = ()
    drop_incomplete: bool = False
    symmetric: bool = False
    first_rules: bool = False
    is_unzipped: bool = False  # It came out of a ZIP archive.


@dataclass(frozen=True)
class DataOptions:
    """The data options of the command line, one field for each."""

    demand: str
    id: str | None = None
    join: str | None = None
    join_id: str | None = None
    latlon: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    metric: str | None = None
    p: float | None = None
    standardize: bool = False
    group: tuple[str, ...] = ()
    group_counts: tuple[str, ...] = ()
    k_center: bool = False
    weight: str | None = None
    z: float = 1.0
    within: float | None = None
    aversion: float | None = None
    kolm_pollak: float | None = None  # Once the data is read, `aversion` is set from it.
    aggregate: str = "mean"
    capacity: str | None = None  # A number, or a column of the sites.
    usage: str | None = None
    max_distance: float | None = None
    unreachable_cost: float | None = None
    unit: str | None = None
    sites: str | None = None
    site_id: str | None = None
    anywhere: bool = False
    costs: str | None = None
    cost_columns: tuple[str, ...] = ()
    edges: str | None = None
    edge_columns: tuple[str, ...] = ()
    directed: bool = False
    roads: str | None = None
    mode: str | None = None
    symmetric: bool = False
    no_route: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    baseline: tuple[str, ...] = ()
    list_files: tuple[str, ...] = ()  # The @FILEs that the three above came from.
    no_header: bool = False
    drop_incomplete: bool = False
    keep_totals: bool = False
    exact_ids: bool = False
    as_given: tuple[str, ...] = ()
    # Each of these holds VALUE or ROLE=VALUE entries.
    sheet: tuple[str, ...] = ()
    layer: tuple[str, ...] = ()
    crs: tuple[str, ...] = ()
    xy: tuple[str, ...] = ()
    encoding: tuple[str, ...] = ()
    delimiter: tuple[str, ...] = ()
    decimal: tuple[str, ...] = ()
    header_row: tuple[str, ...] = ()
    skip_rows: tuple[str, ...] = ()
    reading: int = READING

    @property
    def first_rules(self) -> bool:
        """Read as release 0.1.0 did, to verify a folder that it wrote."""
        return self.reading == 1

    def questions(self, what: str) -> bool:
        """Whether to look behind the face value of something in `AS_GIVEN`."""
        assert what in AS_GIVEN
        return not self.first_rules and what not in self.as_given

    @property
    def paths(self) -> dict[str, str]:
        """The tables that were given, by role."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

    @property
    def input_paths(self) -> tuple[str, ...]:
        return (*self.paths.values(), *self.list_files)

    @property
    def site_columns(self) -> tuple[str, ...]:
        """Values that may be the name of a column in the table that lists the sites."""
        return (*self.keep, *self.exclude, *self.baseline, *filter(None, [self.capacity]))

    @property
    def point_metric(self) -> str:
        """The metric, where distances come from coordinates."""
        return (self.metric or "euclidean") if self.features else "haversine"

    @property
    def group_heading(self) -> str:
        """The column of labels, if there is just one."""
        return self.group[0] if len(self.group) == 1 else ""

    def dialect(self, role: str) -> Dialect:
        header_row = _setting(self.header_row, role, role == "demand")
        if header_row is None and self.no_header and self._named_by_position(role):
            header_row = "0"
        skipped = _setting(self.skip_rows, role, role == "demand")
        return Dialect(
            role=role,
            sheet=_setting(self.sheet, role, role == self._first("xlsx", "xlsm", ".xls", ".ods")),
            layer=_setting(self.layer, role, role == self._first(".gpkg", ".zip")),
            encoding=_setting(self.encoding, role, True),
            delimiter=_setting(self.delimiter, role, True),
            decimal=_setting(self.decimal, role, True),
            header_row=None if header_row is None else int(header_row),
            skip_rows=tuple(map(int, skipped.split(","))) if skipped else (),
            drop_incomplete=self.drop_incomplete,
            symmetric=self.symmetric and role == "costs",
            first_rules=self.first_rules,
        )

    def _first(self, *endings: str) -> str:
        """The role of the first file with such a name, or else the demand."""
        found = (role for role, path in self.paths.items() if path.lower().endswith(endings))
        return next(found, "demand")

    def setting(self, name: str, role: str, *, or_plain: bool = True) -> str | None:
        """The value of an option for one table, or else its value for all."""
        return _setting(getattr(self, name), role, or_plain)

    def wanted_columns(self, role: str) -> tuple[str, ...]:
        """The columns that the options name in a table."""
        place = (*self.latlon, *self.features)
        of_clients = (self.weight, self.usage, *place, *self.group, *self.group_counts)
        wanted = {
            "demand": (self.id, *of_clients),
            "join": (self.join_id, *of_clients),
            "sites": (self.site_id, *(() if self.costs or self.edges else place)),
            "costs": self.cost_columns,
            "edges": self.edge_columns,
        }[role]
        if role in ("demand", "join", "sites"):
            wanted = (*wanted, self.setting("xy", role))
        return tuple(name for name in wanted if name is not None)

    def _named_by_position(self, role: str) -> bool:
        wanted = [part for name in self.wanted_columns(role) for part in name.split(",")]
        return role == "demand" or (bool(wanted) and all(name.isdecimal() for name in wanted))


def as_flag(name: str) -> str:
    """A field or a keyword as the command line spells it."""
    return "--" + name.replace("_", "-")


def for_role(role: str, value: object) -> str:
    """A value as --header-row and --skip-rows take it for one table."""
    return str(value) if role == "demand" else f"{role}={value}"


def split_role(entry: str) -> tuple[str | None, str]:
    """Split `costs=Times` into its role and value."""
    role, equals, value = entry.partition("=")
    return (role, value) if equals and role in ROLES else (None, entry)


def _setting(entries: tuple[str, ...], role: str, takes_plain: bool) -> str | None:
    values = dict(map(split_role, entries))
    return values.get(role, values.get(None) if takes_plain else None)
