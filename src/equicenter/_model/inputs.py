"""Turning lists, arrays and data frames into checked numbers and indices."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._runtime.arrays import Array, Floats, Ints, frozen
from .errors import InputError


def named_columns(table: Any) -> list[tuple[str, Any]] | None:
    """The columns of a mapping, or of a pandas, Polars or Arrow table; else None."""
    if isinstance(table, Mapping):
        return [(str(name), column) for name, column in table.items()]
    if hasattr(table, "column_names"):
        return list(zip(table.column_names, table.columns, strict=True))
    if hasattr(table, "columns"):
        names = list(table.columns)
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            raise InputError(f"The column {repeated!r} appears twice. Rename or drop one.")
        return [(str(name), table[name]) for name in names]
    return None


def is_missing(value: Any) -> bool:
    """True for None and for any library's not-a-value."""
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pandas.NA refuses to be a truth value.
        return True


def as_numbers(values: Any, name: str) -> Array:
    """A numeric array, with NaN for what is missing. It may share the caller's memory."""
    columns = named_columns(values)
    if columns:
        parts = [as_numbers(column, f"{name}[{label!r}]") for label, column in columns]
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"The columns of {name} differ in length. Give a value per row.")
        return np.column_stack(parts)
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(_ragged_message(values, name)) from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind not in "OUST":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}. Convert it first.")
    result = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        try:
            result[place] = np.nan if is_missing(value) else float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{name}{_subscript(place)} is {str(value)[:60]!r}, which is not a number. "
                "Correct it or leave it out."
            ) from None
    return result


def _ragged_message(rows: Any, name: str) -> str:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    odd = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
    return (
        f"{name}[{odd}] has {lengths[odd]} values and {name}[0] has {lengths[0]}. "
        "Give every row the same number of plain values."
    )


def _subscript(place: tuple[int, ...]) -> str:
    return f"[{', '.join(str(i) for i in place)}]" if place else ""


def refuse_where(bad: Array, values: Array, name: str, cure: str) -> None:
    """Raise for the first entry of `values` that `bad` marks."""
    if bad.any():
        place = tuple(int(i) for i in np.unravel_index(int(bad.argmax()), bad.shape))
        raise InputError(f"{name}{_subscript(place)} is {values[place]:g}. {cure}")


def refuse_stored(bad: Array, matrix: Any, name: str, cure: str) -> None:
    """Raise for the first stored entry of a CSR matrix that `bad` marks."""
    if bad.any():
        entry = int(bad.argmax())
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(
            f"{name}[{row}, {matrix.indices[entry]}] is {matrix.data[entry]:g}. {cure}"
        )


def freeze_sparse(matrix: Any) -> Any:
    """Make a canonical CSR matrix read-only, in place."""
    matrix.sum_duplicates()
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def as_client_weights(weights: Any, n_clients: int) -> Floats:
    if weights is None:
        return np.ones(n_clients)
    values = np.array(as_numbers(weights, "weights"), dtype=np.float64)
    if values.shape not in ((n_clients,), (n_clients, 1)):
        raise InputError(
            f"weights has shape {values.shape}, but there are {n_clients:,} clients. "
            "Give one weight per client."
        )
    values = values.ravel()
    bad = ~np.isfinite(values) | (values < 0)
    refuse_where(bad, values, "weights", "A weight must be a finite number, 0 or more.")
    return values


def as_indices(values: Any, size: int, name: str, *, repeats: bool = False) -> Ints:
    """Indices below `size`. A mask is refused, because it would be read as zeros and ones."""
    if isinstance(values, set | frozenset):
        values = sorted(values)
    array = np.atleast_1d(as_numbers(values, name))
    if array.dtype.kind == "b":
        raise InputError(
            f"{name} takes indices, not a boolean mask. Pass numpy.flatnonzero(mask) instead."
        )
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of indices; it has shape {array.shape}.")
    bad = ~((array >= 0) & (array < size) & (array == np.floor(array)))
    refuse_where(bad, array, name, f"An index must be a whole number from 0 to {size - 1:,}.")
    result = array.astype(np.int64)
    if not repeats:
        distinct, counts = np.unique(result, return_counts=True)
        if len(distinct) < len(result):
            raise InputError(f"{name} lists {distinct[counts.argmax()]} twice. List it once.")
    return frozen(result)


def as_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def as_real(value: Any, name: str, least: float = 0.0, *, finite: bool = True) -> float:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not value >= least or (finite and math.isinf(value)):
        kind = "a finite number" if finite else "a number"
        raise InputError(f"{name} must be {kind}, {least:g} or more; got {value!r}.")
    return float(value)
