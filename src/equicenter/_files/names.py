"""IDs and group labels from cells. Both are text from end to end."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .._model.groups import SPREADSHEET_ERROR
from .._runtime.text import counted
from . import limits
from .messages import examples, folded, note, quoted, warn
from .readers.typed import number_text
from .table import Table, flags, is_text, trimmed

_SCIENTIFIC = r"^\d([.,]\d+)?[eE]\+\d\d?$"
_NO_LABEL = {"", "nan", "null", "n/a", "#n/a", "<na>", "\\n", "#ref!", "#value!", "#name?"}


class Names(Sequence[str]):
    """A list of IDs that stays in Arrow, since there can be millions."""

    def __init__(self, values: pa.Array | Sequence[str]) -> None:
        self.array = values if isinstance(values, pa.Array) else pa.array(values, pa.string())

    @classmethod
    def of_numbers(cls, numbers: np.ndarray) -> Names:
        return cls(pc.cast(pa.array(numbers), pa.string()))

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return Names(self.array[index]) if isinstance(index, slice) else self.array[index].as_py()

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), 10_000):
            yield from self.array[start : start + 10_000].to_pylist()

    def take(self, which: np.ndarray | Sequence[int]) -> Names:
        """The IDs at some positions, or under a mask."""
        positions = np.asarray(which)
        positions = np.flatnonzero(positions) if positions.dtype == bool else positions
        return Names(self.array.take(positions.astype(np.int64)))

    def positions_in(self, others: Names) -> np.ndarray:
        """Where each ID stands among `others`, or -1."""
        return np.array(pc.fill_null(pc.index_in(self.array, others.array), -1))

    def whole_numbers(self) -> np.ndarray | None:
        """Their values, if all are plain whole numbers: IDs that two numberings could share."""
        if not flags(pc.match_substring_regex(self.array, r"^(0|[1-9][0-9]{0,17})$")).all():
            return None
        return np.asarray(pc.cast(self.array, pa.int64()))

    def examples(self) -> str:
        return examples(self, len(self))


@dataclass(frozen=True)
class Coded:
    """A column of text as its distinct values and, for each row, which one (-1 if empty)."""

    distinct: Names
    codes: np.ndarray

    def per_row(self) -> pa.Array:
        """Null where the cell is empty."""
        return self.distinct.array.take(pa.array(self.codes, mask=self.codes < 0))

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())


def combined_codes(columns: Sequence[Coded]) -> np.ndarray:
    """A code for each row, from 0, which rows share if they agree in all the columns."""
    codes = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        keys = codes * (len(column.distinct) + 1) + column.codes + 1
        codes = np.asarray(pc.dictionary_encode(pa.array(keys)).indices, np.int64)
    return codes


def read_text(table: Table, column: int) -> Coded:
    table, column = table.home_of(column)
    table.require_calculated(column)
    cells = table.cells(column)
    is_uuid = getattr(cells.type, "extension_name", "") == "arrow.uuid"
    if is_uuid:
        cells = pa.chunked_array([chunk.storage for chunk in cells.chunks], pa.binary(16))
    try:
        encoded = pc.dictionary_encode(cells).combine_chunks()
        values = encoded.dictionary
        if is_uuid or _holds_uuids(values):
            values = pa.array([v and str(uuid.UUID(bytes=v)) for v in values.tolist()], pa.string())
        if pa.types.is_floating(values.type):
            shown = [
                number_text(v) if v == v else "" for v in pc.fill_null(values, np.nan).tolist()
            ]
            values = pa.array(shown, pa.string())
        values = pc.fill_null(trimmed(pc.cast(values, pa.string())), "")
    except pa.ArrowException:
        raise table.bad_cell(0, column, f"is not text: the column holds {cells.type}.") from None
    values = _with_one_spelling(values)
    raw = np.asarray(pc.fill_null(pc.cast(encoded.indices, pa.int32()), len(values)))
    # A dictionary from Parquet, or of a table that lost rows, can hold values that no row has.
    used = np.zeros(len(values) + 1, dtype=bool)
    used[raw] = True
    kept = used[:-1] & flags(pc.not_equal(values, ""))
    if kept.all() and not used[-1] and values.equals(encoded.dictionary) and is_text(cells):
        coded = Coded(Names(values), raw)  # The usual case, in which they are distinct already.
    else:
        merged = Names(pc.unique(values.filter(kept)))
        coded = Coded(merged, np.append(Names(values).positions_in(merged), np.int32(-1))[raw])
    distinct = coded.distinct
    too_long = np.asarray(pc.utf8_length(distinct.array)) > limits.NAME_LENGTH
    if too_long.any():
        complaint = f"is longer than the limit of {limits.NAME_LENGTH:,} characters for a name."
        raise table.bad_cell(coded.first_row(int(too_long.argmax())), column, complaint)
    if table.encoding_doubt and not (plain := flags(pc.string_is_ascii(distinct.array))).all():
        raise table.bad_cell(coded.first_row(int(plain.argmin())), column, table.encoding_doubt)
    return coded


def _holds_uuids(values: pa.Array) -> bool:
    """Sixteen bytes each that are not text, which is how a UUID looks without its type."""
    kinds = (pa.types.is_fixed_size_binary, pa.types.is_binary, pa.types.is_large_binary)
    if not any(is_kind(values.type) for is_kind in kinds):
        return False
    try:
        pc.cast(pc.cast(values, pa.binary()), pa.string())
    except pa.ArrowInvalid:
        return bool(pc.all(pc.equal(pc.binary_length(values), 16)).as_py())
    return False


def _with_one_spelling(values: pa.Array) -> pa.Array:
    """Texts that look the same, such as é in one character and in two, become the first of them."""
    if pc.all(pc.string_is_ascii(values)).as_py() is not False:
        return values
    keys = pc.replace_substring(pc.utf8_normalize(values, "NFD"), "\u00a0", " ")
    return values.take(pc.index_in(keys, keys))


def read_ids(table: Table, column: int) -> Coded:
    ids = read_text(table, column)
    mangled = scientific(ids.distinct)
    if mangled.any():
        place = table.place(ids.first_row(int(mangled.argmax())), column)
        raise mangled_ids(place, ids.distinct.take(mangled))
    return ids


def scientific(ids: Names) -> np.ndarray:
    return flags(pc.match_substring_regex(ids.array, _SCIENTIFIC))


def mangled_ids(place: str, ids: Names) -> InputError:
    return InputError(
        f"{place}: a spreadsheet has turned {counted(len(ids), 'ID')} into scientific notation, "
        f"which loses digits: {ids.examples()}. Export the table again from its source, with "
        "that column formatted as text."
    )


def require_one_row_each(table: Table, column: int, ids: Coded, cure: str) -> None:
    """For a table in which no ID is empty."""
    if len(ids.distinct) < len(table):
        repeated = np.bincount(ids.codes) > 1
        first, second = np.flatnonzero(ids.codes == repeated.argmax())[:2]
        raise table.bad_cell(
            second,
            column,
            f"is repeated from {table.row_name(first)}. Each row needs an ID of its "
            f"own; repeated: {ids.distinct.take(repeated).examples()}. {cure}",
        )


def read_labels(table: Table, column: int) -> Coded:
    """Group labels. Spellings of one label become its commonest spelling."""
    text = read_text(table, column)
    counts = np.bincount(text.codes + 1, minlength=len(text.distinct) + 1)[1:]
    labels = list(text.distinct)
    spellings: dict[str, list[int]] = {}
    for code in np.argsort(-counts, kind="stable"):
        key = folded(labels[code])
        is_error = SPREADSHEET_ERROR.fullmatch(key) and not table.first_rules
        if key not in _NO_LABEL and not is_error:
            spellings.setdefault(re.sub(r"(?<=.)\.$|(?<=\d)\.0+$", "", key), []).append(code)
    merged = np.full(len(labels) + 1, -1)
    for group, codes in enumerate(spellings.values()):
        merged[codes] = group
    where = f"{table.name}, column {quoted(table.columns[column])}"
    for codes in [codes for codes in spellings.values() if len(codes) > 1][:10]:
        note(
            f"{where}: {text.distinct.take(codes).examples()} differ only in case, spacing or a "
            f"final stop or .0; they are one group, {quoted(labels[codes[0]])}."
        )
    return Coded(text.distinct.take([c[0] for c in spellings.values()]), merged[text.codes])


def warn_of_na(table: Table, column: int, labels: Coded, has_weight: np.ndarray) -> None:
    """NA may be North America or Namibia, so it is a label, but never a silent one."""
    code = Names(["NA"]).positions_in(labels.distinct)[0]
    if code >= 0 and len(rows := np.flatnonzero((labels.codes == code) & has_weight)):
        warn(
            f'{table.place(rows[0], column)}: "NA" is taken as the name of a group, in '
            f"{counted(len(rows), 'row')}. If it means that the label is missing, empty those "
            "cells and pass --drop-incomplete."
        )
