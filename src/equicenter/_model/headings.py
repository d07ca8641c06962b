"""What a column's name says about its content. Files and data frames share these rules."""

import re
import unicodedata

LATITUDE_NAMES = ("lat", "latitude", "intptlat")
LONGITUDE_NAMES = ("lon", "lng", "long", "longitude", "intptlon", "intptlong")

_ROW_KEY = re.compile(
    r"(ogc|orig|target|in|src)?fid\d*|objectid\d*|oid\d*|gid|rowid|cartodbid"
    r"|unnamed\d+|(nulldask)?index|indexlevel\d+|level0|rownames?"
)
_COUNTER = re.compile(
    r"(row|rec|record|line|serial|seq|s|sl)?(no|nr|num|number|index|idx)"
    r"|row|record|line|serial|seq|sequence|order|field1"
)
_ORIGIN = re.compile(r"(from|orig|origin|source|src|start|input|client|demand|o)s?")
_DESTINATION = re.compile(r"(to|dest|destination|target|dst|end|site|facility|candidate|d)s?")
_KEY_WORDS = {"id", "ids", "geoid", "fips", "code", "uid", "osmid"}
_PLACE_WORDS = {"name", "zone", "tract", "block", "area", "place", "node"}


def words_of(name: object) -> list[str]:
    """`OriginID`, `origin_id` and `Origin id` are the same two words. Digits stand apart."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return re.findall(r"[^\W\d_]+|\d+", text.casefold())


def axis_of(name: object) -> str | None:
    """One of lat, lon, x and y, as in `centroid_lat`, `POINT_X` and `ycoord`."""
    words = {re.sub(r"^coord|coord$", "", word) for word in words_of(name)}
    kinds = {"lat": LATITUDE_NAMES, "lon": LONGITUDE_NAMES, "x": ("x",), "y": ("y",)}
    found = [axis for axis, names in kinds.items() if words.intersection(names)]
    return found[0] if len(found) == 1 else None


def is_row_key(name: object) -> bool:
    """A name that a GIS, a database or a data frame gives to its own row numbers."""
    words = words_of(name)
    return words[:1] == ["fid"] or bool(_ROW_KEY.fullmatch("".join(words)))  # As `FID_zones`.


def may_count_rows(name: object) -> bool:
    """A name that people give to a column of row numbers, such as `No.` or `#`."""
    text = "".join(words_of(name))
    return is_row_key(name) or bool(_COUNTER.fullmatch(text)) or name in ("#", "", "...1")


def names_an_id(name: object) -> bool:
    """Such as `id`, `GEOID20`, `from_id` or `zone`; but not `zone 1`, which names one place."""
    words = words_of(name)
    if words[:1] == ["geoid"] or (words and words[-1] in _KEY_WORDS):
        return True
    return len(words) == 1 and (words[0] in _PLACE_WORDS or _is_end_of_trip(name, _ORIGIN, 2))


def _is_end_of_trip(name: object, end: re.Pattern[str], shortest: int = 1) -> bool:
    words = [word for word in words_of(name) if word not in _KEY_WORDS | _PLACE_WORDS]
    word = words[0].removesuffix("id") if len(words) == 1 else ""
    return len(word) >= shortest and bool(end.fullmatch(word))


def trip_columns(names: list[str]) -> tuple[int, int] | None:
    """The origin and the destination of a table with a row for each pair, if they are named so."""
    origins, destinations = (
        [column for column, name in enumerate(names) if _is_end_of_trip(name, end)]
        for end in (_ORIGIN, _DESTINATION)
    )
    return (origins[0], destinations[0]) if origins and destinations else None
