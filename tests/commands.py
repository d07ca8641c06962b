"""Running the command line inside the test process."""

import csv
import json
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from click.testing import CliRunner

from equicenter._cli import cli


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refusal(self, status=2):
        """The message of a run that must have failed with this status."""
        assert self.status == status, self.out + self.err
        assert not self.out
        return self.err


def run(*arguments, stdin=None):
    """Any exception that would reach the user as a traceback fails the test."""
    words = [str(argument) for argument in arguments]
    result = CliRunner().invoke(cli, words, input=stdin, catch_exceptions=False)
    return Outcome(result.exit_code, result.stdout, result.stderr)


def write(name, content):
    """Write a file in the working folder, and return its name."""
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


def advice(message, option):
    """The option as a message advises it, with its value if it has one, ready to be passed."""
    found = re.search(rf"""{option}( '[^']*'| "[^"]*"| [^\s;]+?(?=[.,;]?(\s|$)))?""", message)
    assert found, message
    return shlex.split(found[0])


def save(stem, rows, form="csv"):
    """Write rows, the first of them the header, as csv, xlsx or parquet. None is an empty cell."""
    name = f"{stem}.{form}"
    if form == "csv":
        with open(name, "w", newline="") as file:
            csv.writer(file).writerows(rows)
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(list(row))
        book.save(name)
    else:
        columns = [pa.array(column) for column in zip(*rows[1:], strict=True)]
        pq.write_table(pa.table(columns, names=list(map(str, rows[0]))), name)
    return name
