"""Damaged and oversized input gives a result or an InputError, and nothing else."""

import gzip
import io
import json
import random
import zipfile

import openpyxl
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from equicenter import InputError
from equicenter._files import limits
from equicenter._files.dataset import load_dataset
from equicenter._files.options import DataOptions
from equicenter._files.readers.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning")

DEMAND = 'id,lat,lon,n,area\na,1.5,2,10,"Nörth, far"\nb,3,4.25,1200,South\nc,5,6,0,\n'.encode()
TABLES = {
    "demand": (DEMAND, {}),
    "sites": (b"id,lat,lon\ns,1,2\nt,3,4\n", {"sites": "sites"}),
    "costs": (b"id,s,t\na,1,2.5\nb,,3\nc,4,5\n", {"costs": "costs"}),
    "long": (
        b"from,to,time\na,s,1\na,t,2.5\nb,t,3\nc,s,4\n",
        {"costs": "long", "cost_columns": ("from", "to", "time")},
    ),
    "edges": (b"from,to,length\na,b,1\nb,x,2.5\nx,c,3\n", {"edges": "edges"}),
}
SCRAPS = [
    *(b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff", b"\xef\xbb\xbf", b"-", b"e999"),
    *(b" ", b"[", b"{", b"}", b"null", b"Total", b"NaN", b"<", b"\\ud800", b"9" * 400),
]


def load(content, table="demand"):
    options = DataOptions("demand", id="id", weight="n", group=("area",), **TABLES[table][1])
    sources = {role: Source(role, [content]) for role in options.paths}
    if table != "demand":
        sources["demand"] = Source("demand", [DEMAND])
    return load_dataset(options, sources).problem(1)


def as_parquet(content):
    saved = io.BytesIO()
    pq.write_table(pyarrow.csv.read_csv(io.BytesIO(content)), saved)
    return saved.getvalue()


def as_workbook(content):
    table, book, saved = (
        pyarrow.csv.read_csv(io.BytesIO(content)),
        openpyxl.Workbook(),
        io.BytesIO(),
    )
    for row in [table.column_names, *(list(row.values()) for row in table.to_pylist())]:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def as_geojson(content):
    rows = pyarrow.csv.read_csv(io.BytesIO(content)).to_pylist()
    point = {"type": "Point", "coordinates": [1.5, 2]}
    features = [{"type": "Feature", "properties": row, "geometry": point} for row in rows]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def damage(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        match rng.randrange(6):
            case 0:
                data[at : at + 1] = rng.randbytes(1)
            case 1:
                del data[at : at + rng.randrange(1, 20)]
            case 2:
                del data[at:]
            case 3:
                data[at:at] = data[rng.randrange(at + 1) : at]
            case _:
                data[at : at + rng.randrange(2)] = rng.choice(SCRAPS)
    return bytes(data)


def with_sheet(workbook, change):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(saved, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return saved.getvalue()


FORMATS = {
    "csv": bytes,
    "utf-16": lambda content: content.decode().encode("utf-16"),
    "gzip": lambda content: gzip.compress(content, mtime=0),
    "parquet": as_parquet,
    "xlsx": as_workbook,
    "geojson": as_geojson,
}


def survives(form, table, rounds, seed=0):
    """How many of some damaged copies are refused. Any other exception is a failure."""
    rng, whole, refused = (
        random.Random(f"{form} {table} {seed}"),
        FORMATS[form](TABLES[table][0]),
        0,
    )
    for turn in range(rounds):
        inside = form == "xlsx" and turn % 2
        content = with_sheet(whole, lambda xml: damage(xml, rng)) if inside else damage(whole, rng)
        try:
            load(content, table)
        except InputError:
            refused += 1
    return refused


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("form", FORMATS)
def test_damaged_bytes_never_give_a_traceback(form, table):
    if (form, table) != ("geojson", "costs"):  # There, the coordinates would be sites.
        assert load(FORMATS[form](TABLES[table][0]), table).n_clients == 3
    assert survives(form, table, 100 if form == "csv" else 20) > 0


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "is empty"),
        (b"id,lat,lon,n,area\n", "no rows of data"),
        (gzip.compress(DEMAND)[:-9], "cut short"),
        (as_parquet(DEMAND)[:-9], "cut short"),
        (as_workbook(DEMAND)[:-99], "damaged workbook"),
        (as_geojson(DEMAND)[:-9], "line 1, column"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged or password-protected"),
        (random.Random(0).randbytes(3000), "not text"),
        (b"<!DOCTYPE html><title>Sign in</title>", "web page"),
        (DEMAND.replace(b"South", b'"South'), "row 3: a quotation mark"),
        (as_geojson(DEMAND).replace(b'"Point"', b'"Polygon"'), "feature 1.*not valid GeoJSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_message_names_the_damage(content, complaint):
    with pytest.raises(InputError, match=complaint):
        load(content)


def test_an_uncalculated_formula_is_not_an_empty_cell():
    with pytest.raises(InputError, match=r'row 2, column "s".*formula'):
        load(as_workbook(b"id,s,t\na,=1+1,2\nb,,3\nc,,5\n"), "costs")


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: DEMAND + b"d,1,1,1," + b"x" * (limits.CELL_LENGTH + 1), "cell is longer"),
        (lambda: DEMAND + b"d,1,1,1," + b"x" * (limits.NAME_LENGTH + 1), "characters for a name"),
        (lambda: b"a," * limits.COLUMNS + b"a\n1\n", "columns; the limit"),
        (lambda: gzip.compress(bytes(10**7)) * 1000, "unpacks to more than"),
        (lambda: with_sheet(as_workbook(DEMAND), lambda _: bytes(10**8 + 1)), "unpacks to more"),
        (lambda: b'{"features":' + b"[" * 10**5, "nested deeper"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_input_past_a_limit_is_refused(make, complaint):
    with pytest.raises(InputError, match=complaint):
        load(make())
