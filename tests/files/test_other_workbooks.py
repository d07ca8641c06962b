""".xls and .ods, which must be read as .xlsx is."""

import zipfile
from pathlib import Path

import pytest
import xlwt
from commands import run, write

MANIFEST = '<manifest xmlns="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0"/>'
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "style")
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_xls(sheets):
    """A cell is text, a number, None, or a pair such as ("zeros", 7)."""
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                kind, value = cell if isinstance(cell, tuple) else ("", cell)
                style = {"zeros": "000", "minutes": "[h]:mm:ss"}.get(kind, "General")
                if kind == "error":
                    sheet.row(number).set_cell_error(column, "#DIV/0!")
                elif value is not None:
                    value = value / 1440 if kind == "minutes" else value
                    sheet.write(number, column, value, xlwt.easyxf(num_format_str=style))
    book.save("book.xls")
    return "book.xls"


def ods_cell(cell):
    kind, value = cell if isinstance(cell, tuple) else (type(cell).__name__, cell)
    facts, shown = {
        "NoneType": ("", ""),
        "str": ('office:value-type="string"', value),
        "zeros": (f'office:value-type="float" office:value="{value}"', f"00{value}"),
        "minutes": (f'office:value-type="time" office:time-value="PT{value}M"', "?"),
        "error": ('table:formula="of:=1/0" office:value-type="float" office:value="0"', "#DIV/0!"),
    }.get(kind, (f'office:value-type="float" office:value="{value}"', "rounded"))
    return f"<table:table-cell {facts}><text:p>{shown}</text:p></table:table-cell>"


def as_ods(sheets):
    rest = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    tables = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(ods_cell, row))}{rest}" for row in rows)
        + f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table>'
        for title, rows in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile("book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", MANIFEST)
        archive.writestr(
            "content.xml", f"<office:document-content {SPACES}>{body}</office:document-content>"
        )
    return "book.ods"


@pytest.mark.parametrize("save", [as_xls, as_ods])
class TestEachFormat:
    def test_titles_sheets_zeros_and_durations(self, save):
        people = [["Residents"], [], ["id", "n"], [("zeros", 7), 2.5], ["é", 1]]
        times = [["id", "A", "B"], ["é", ("minutes", 1500), None], ["007", ("minutes", 30), None]]
        book = save({"Notes": [["Synthetic"]], "People": people, "Times": times})
        options = ("--id", "id", "--weight", "n", "--costs", book, "--sheet", "costs=times")
        found = run("solve", book, *options, "-k", 1, "--json").json
        assert (found["centers"], found["cost"]) == (["A"], pytest.approx(1575 / 3.5))

    def test_an_error_is_not_a_missing_route(self, save):
        book = save({"Times": [["id", "A", "B"], ["a", 1, 2], ["b", ("error", 0), 3]]})
        message = run("solve", book, "--id", "id", "--costs", book, "-k", 1).refusal()
        assert 'row 3, column "A": "#DIV/0!"' in message

    def test_a_file_that_is_cut_short(self, save):
        whole = Path(save({"Sheet": [["x"], [1]]})).read_bytes()
        cut = write("cut", whole[: len(whole) // 2])
        assert "damaged" in run("solve", cut, "--features", "x", "-k", 1).refusal()
