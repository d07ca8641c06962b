"""The same table, saved in every ordinary way, gives the same clients."""

import gzip
import io
import json
import unicodedata

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from equicenter import InputError
from equicenter._files.dataset import load_dataset
from equicenter._files.options import DataOptions

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning")

HEADER = ["id", "lat", "lon", "people", "area"]
ROWS = [
    ["09001", 41.8197, -71.4395, 1271, "Nörth"],
    ["9001", 41.83, -71.42, 15, "South"],
    ["060816029.00", 41.9, -71.3, 2300.5, "South"],
    ["NA", 41.125, -71.0, 7, "Nörth"],
    ["89e5", 42.0, -70.5, 1_234_567, "South"],
]


def text(rows=(HEADER, *ROWS), separator=",", end="\n", cell=str):
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def spelt(thousands, decimal, quote=""):
    def cell(value):
        if isinstance(value, str):
            return value
        return quote + f"{value:,}".translate({ord(","): thousands, ord("."): decimal}) + quote

    return cell


def workbook(*sheets, offset=0):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Sheet {number + 1}")
        for row in [*[[]] * offset, *rows]:
            sheet.append([*[None] * offset, *row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def parquet(**options):
    content = io.BytesIO()
    table = pa.table(dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True)))
    pq.write_table(table, content, **options)
    return content.getvalue()


def geojson():
    features = [
        {
            "type": "Feature",
            "properties": {"id": name, "people": people, "area": area},
            "geometry": {"type": "Point", "coordinates": [lon, lat, 12.0]},
        }
        for name, lat, lon, people, area in ROWS
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


CLEAN = text()
FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "excel unicode text": text(separator="\t", end="\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzipped utf-16": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no final line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "semicolons": text(separator=";"),
    "declared separator": "sep=;\n" + text(separator=";"),
    "decimal commas": text(separator=";", cell=spelt("", ",")),
    "quoted decimal commas": text(cell=spelt("", ",", '"')),
    "thousands commas": text(cell=spelt(",", ".", '"')),
    "thousands points": text(separator=";", cell=spelt(".", ",")),
    "thousands spaces": text(separator=";", cell=spelt("\u202f", ",")),
    "thousands apostrophes": text(separator=";", cell=spelt("’", ".")),
    "typographic minus": CLEAN.replace("-", "−"),
    "all quoted": text(cell=lambda value: f'"{value}"'),
    "spaces after commas": text(separator=", "),
    "spaces around quotes": text(separator=" , ", cell=lambda value: f'"{value}"'),
    "title": "People by block, 2020\n\n" + CLEAN,
    "padded title": "People by block,,,,\nExported,today,,,\n,,,,\n" + CLEAN,
    "title of two lines": '"People\nby block",,,,\n' + CLEAN,
    "headings over the header": "Block,Place,Place,People,People\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n") + ",,,,\n   \n",
    "trailing empty columns": text(end=",,\n"),
    "trailing separators below the header": text([HEADER]) + text(ROWS, end=",\n"),
    "header case and spaces": text([[f" {name.upper()} " for name in HEADER], *ROWS]),
    "label case and spaces": CLEAN.replace("15,South", "15, SOUTH "),
    "decomposed accent": CLEAN.replace("7,Nörth", "7," + unicodedata.normalize("NFD", "Nörth")),
    "reversed columns": text(row[::-1] for row in (HEADER, *ROWS)),
    "line break in an unused cell": text([[*HEADER, "note"], *([*r, '"a\nb"'] for r in ROWS)]),
    "workbook": workbook([HEADER, *ROWS]),
    "workbook with a margin": workbook([["Title"], [], HEADER, *ROWS], offset=1),
    "workbook with notes first": workbook([["Read me"], ["Source", "x"]], [HEADER, *ROWS]),
    "workbook of text": workbook([HEADER, *([*map(spelt(".", ","), row)] for row in ROWS)]),
    "parquet": parquet(),
    "parquet in small row groups": parquet(row_group_size=2),
    "geojson": geojson(),
    "geojson with a bom": geojson().encode("utf-8-sig"),
}


def assert_is_the_table(path, names=HEADER, **options):
    identity, _, _, people, area = names
    options = DataOptions(str(path), id=identity, weight=people, group=(area,), **options)
    demand = load_dataset(options).demand
    assert list(demand.ids) == [row[0] for row in ROWS]
    np.testing.assert_array_equal(demand.points, [row[1:3] for row in ROWS])
    assert demand.people.tolist() == [row[3] for row in ROWS]
    assert demand.weighting["groups"].tolist() == [row[4] for row in ROWS]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_clients(form, tmp_path):
    content = FORMS[form]
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_is_the_table(tmp_path / "table")


@pytest.mark.parametrize(
    "content",
    [text(ROWS).encode(), text(ROWS, ";", cell=spelt("", ",")).encode(), workbook(ROWS)],
    ids=["commas", "decimal commas", "workbook"],
)
def test_without_a_header_columns_count_from_one(content, tmp_path):
    (tmp_path / "table").write_bytes(content)
    assert_is_the_table(tmp_path / "table", "12345", latlon=("2", "3"), no_header=True)


def test_a_set_of_parquet_files_is_one_table(tmp_path):
    table = pq.read_table(io.BytesIO(parquet()))
    pq.write_table(table[:2], tmp_path / "a.parquet")
    pq.write_table(table[2:], tmp_path / "b.parquet")
    assert_is_the_table(tmp_path / "*.parquet")
    assert_is_the_table(tmp_path)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text(separator=" ").encode(), {"delimiter": (" ",)}),
        (CLEAN.encode("mac_roman"), {"encoding": ("demand=mac_roman",)}),
        ((text([HEADER]) + CLEAN).encode(), {"header_row": ("2",)}),
        (text([HEADER, ["", "deg", "deg"], *ROWS]).encode(), {"skip_rows": ("2",)}),
        (workbook([HEADER, ROWS[0]], [HEADER, *ROWS]), {"sheet": ("sheet 2",)}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_flags_override_what_is_inferred(content, options, tmp_path):
    (tmp_path / "table").write_bytes(content)
    assert_is_the_table(tmp_path / "table", **options)


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp1251", "Север"),
        ("cp932", "東京都"),
        ("gbk", "北京市的北部地区"),
    ],
)
def test_a_doubtful_code_page_is_refused_only_where_it_matters(encoding, label, tmp_path):
    path = tmp_path / "table"
    path.write_bytes(CLEAN.replace("Nörth", label).encode(encoding))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert load_dataset(DataOptions(str(path))).legend.n_clients == len(ROWS)
    with pytest.raises(InputError, match=f"{label}.*--encoding"):
        load_dataset(DataOptions(str(path), group=("area",)))
    demand = load_dataset(DataOptions(str(path), group=("area",), encoding=(encoding,))).demand
    assert demand.weighting["groups"][0] == label


def test_enough_text_settles_the_code_page(tmp_path):
    label = "Северный район нашего города и новые посёлки на востоке области"
    (tmp_path / "table").write_bytes(CLEAN.replace("Nörth", label).encode("cp1251"))
    with pytest.warns(UserWarning, match="cp1251.*--encoding"):
        demand = load_dataset(DataOptions(str(tmp_path / "table"), group=("area",))).demand
    assert demand.weighting["groups"][0] == label


def test_a_workbook_keeps_the_zeros_that_its_format_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "x"], [9001, 1.234], [440070019001009, "2,5"]):
        book.active.append(row)
    book.active["A2"].number_format = "00000"
    book.save(tmp_path / "book.xlsx")
    demand = load_dataset(DataOptions(str(tmp_path / "book.xlsx"), id="id", features=("x",))).demand
    assert list(demand.ids) == ["09001", "440070019001009"]
    assert demand.points.ravel().tolist() == [1.234, 2.5]


def test_numeric_parquet_ids_are_written_as_people_would(tmp_path):
    columns = {"whole": [9001, 2**60], "real": [9001.0, 0.5], "x": [1, 2]}
    pq.write_table(pa.table(columns), tmp_path / "t.parquet")
    for name, ids in (("whole", ["9001", str(2**60)]), ("real", ["9001", "0.5"])):
        options = DataOptions(str(tmp_path / "t.parquet"), id=name, features=("x",))
        assert list(load_dataset(options).demand.ids) == ids
