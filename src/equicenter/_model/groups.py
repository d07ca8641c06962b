"""The clients × groups weight matrix, from labels, counts or neither."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Floats, Ints, frozen
from .errors import InputError, InputWarning
from .inputs import (
    as_client_weights,
    as_numbers,
    freeze_sparse,
    is_missing,
    named_columns,
    refuse_stored,
)
from .slips import warn_of_slip
from .totals import Counts, Evidence, announced_total

# What a spreadsheet shows for a formula that failed, in lower case.
SPREADSHEET_ERROR = re.compile(
    r"#(div/0|num|null|ref|value|spill|calc|error|field|blocked|connect|busy|unknown)!"
    r"|#name\?|#n/a|#getting_data|err:5\d\d"
)


@dataclass(frozen=True, eq=False)
class Groups:
    """Who counts, and how much."""

    matrix: sparse.csr_array  # W, after scaling, with no stored zeros.
    names: tuple[str, ...]
    sizes: Floats  # Each group's weight before scaling.
    people: Floats  # Each client's weight in the overall mean.
    aggregate: str
    each: bool  # Every client is a group of its own.
    unit: float  # Every entry of W is a whole multiple of this; 0 if none is known.

    @cached_property
    def heaviest(self) -> Floats:
        """Each client's largest weight in any group."""
        result = np.zeros(self.matrix.shape[0])
        starts = self.matrix.indptr[self.counted]
        result[self.counted] = np.maximum.reduceat(self.matrix.data, starts)
        return frozen(result)

    @cached_property
    def counted(self) -> Ints:
        """The clients that have weight."""
        return np.flatnonzero(np.diff(self.matrix.indptr))

    def as_means(self) -> "Groups":
        if self.aggregate == "mean":
            return self
        return _scaled(self.matrix.copy(), list(self.names), self.people, "mean", self.each)

    def merged(self, owners: Ints, count: int) -> tuple[sparse.csr_array, Floats]:
        """`matrix` and `people` added up into `count` rows. `owners` is per client with weight."""
        matrix, width = self.matrix, self.matrix.shape[1]
        if count * width <= matrix.nnz:  # A dense tally is several times quicker.
            keys = (owners * width).repeat(np.diff(matrix.indptr)[self.counted]) + matrix.indices
            totals = np.bincount(keys, matrix.data, count * width).reshape(count, width)
            people = np.bincount(owners, self.people[self.counted], count)
            return sparse.csr_array(totals), people.astype(np.float64)
        entries = np.ones(len(owners)), (owners, self.counted)
        merge = sparse.csr_array(entries, shape=(count, len(self.people)))
        return merge @ matrix, merge @ self.people


def build_groups(
    n_clients: int, groups: Any, group_weights: Any, weights: Any, aggregate: str
) -> Groups:
    if not isinstance(aggregate, str) or aggregate not in ("mean", "sum"):
        raise InputError(f"aggregate must be 'mean' or 'sum'; got {aggregate!r}.")
    if groups is not None and group_weights is not None:
        raise InputError("Give groups or group_weights, not both.")
    people = as_client_weights(weights, n_clients)
    each = isinstance(groups, str)
    if group_weights is not None:
        matrix, names, people = _from_counts(group_weights, people)
    elif groups is None:
        matrix, names = _membership(np.zeros((n_clients, 1), np.int32), 1, people), ["all"]
    elif each:
        matrix, names = _from_each(groups, people)
    else:
        matrix, names = _from_labels(groups, people)
    return _scaled(matrix, names, people, aggregate, each)


def _scaled(
    matrix: sparse.csr_array, names: list[str], people: Floats, aggregate: str, each: bool
) -> Groups:
    sizes = matrix.sum(axis=0)
    if not sizes.any():
        raise InputError("No client has any weight. Give at least one a weight above 0.")
    if not np.isfinite(sizes.sum()):
        raise InputError("The weights add up to more than float64 holds. Divide them all.")
    if not sizes.all():
        empty = [repr(names[g]) for g in np.flatnonzero(sizes == 0)]
        more = f" and {len(empty) - 10:,} more" if len(empty) > 10 else ""
        message = f"Dropped groups with no weight: {', '.join(empty[:10])}{more}."
        warnings.warn(message, InputWarning, stacklevel=5)
        present = np.flatnonzero(sizes)
        matrix, sizes, names = matrix[:, present], sizes[present], [names[g] for g in present]
    unit = float(np.array_equal(matrix.data, np.rint(matrix.data)))
    if aggregate == "mean":
        matrix.data /= sizes[matrix.indices]
        unit *= float(np.ptp(sizes) == 0) / sizes[0]
    return Groups(
        freeze_sparse(matrix), tuple(names), frozen(sizes), frozen(people), aggregate, each, unit
    )


def _membership(codes: Any, n_groups: int, people: Floats) -> sparse.csr_array:
    """`codes` has a row per client, listing the groups that it belongs to."""
    counted = people > 0
    width = codes.shape[1]
    starts = np.concatenate([[0], np.cumsum(counted) * width])
    entries = (np.repeat(people[counted], width), codes[counted].ravel(), starts)
    return sparse.csr_array(entries, shape=(len(people), n_groups))


def _from_each(word: str, people: Floats) -> tuple[sparse.csr_array, list[str]]:
    if word != "each":
        raise InputError(
            f"groups is the text {word!r}. Pass a label per client, or 'each' for k-center."
        )
    names = [str(client) for client in np.flatnonzero(people)]
    return _membership(np.cumsum(people > 0)[:, None] - 1, len(names), people), names


def _from_counts(counts: Any, people: Floats) -> tuple[sparse.csr_array, list[str], Floats]:
    """The matrix, its names, and how many people each client stands for."""
    if isinstance(counts, Counts):
        return _from_counts(counts.matrix, people)[0], list(counts.names), people * counts.people
    columns = None
    if not sparse.issparse(counts):
        columns, counts = named_columns(counts), as_numbers(counts, "group_weights")
    if counts.ndim != 2 or counts.shape[0] != len(people):
        raise InputError(
            f"group_weights has shape {counts.shape}, but there are {len(people):,} clients. "
            "Give a row per client and a column per group."
        )
    matrix = sparse.csr_array(counts, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    factors = np.repeat(people, np.diff(matrix.indptr))
    matrix.data[factors == 0] = 0
    bad = ~np.isfinite(matrix.data) | (matrix.data < 0)
    refuse_stored(bad, matrix, "group_weights", "A weight must be a finite number, 0 or more.")
    matrix.data *= factors
    matrix.eliminate_zeros()
    if not columns:
        return matrix, list(map(str, range(matrix.shape[1]))), matrix.sum(axis=1)
    names = [name for name, _ in columns]
    total = announced_total(Evidence.of(matrix), names)
    return matrix, names, (matrix if total is None else matrix[:, [total]]).sum(axis=1)


def _from_labels(groups: Any, people: Floats) -> tuple[sparse.csr_array, list[str]]:
    columns = named_columns(groups)
    if columns is None:
        codes, names = _encode(groups, people, "groups")
        return _membership(codes[:, None], len(names), people), names
    if not columns:
        raise InputError("groups has no columns. Pass None for a single group.")
    names, parts = [], []
    for column, labels in columns:
        codes, values = _encode(labels, people, f"groups[{column!r}]")
        parts.append(codes + len(names))
        names += [f"{column}={value}" for value in values]
    if len(set(names)) < len(names):
        raise InputError("Two columns of groups give the same group name. Rename one column.")
    return _membership(np.column_stack(parts), len(names), people), names


def _encode(labels: Any, people: Floats, name: str) -> tuple[Ints, list[str]]:
    """A code per client, and the labels' names: numbers by value, then text by spelling."""
    if np.ma.isMaskedArray(labels):
        labels = labels.tolist()
    array = np.asarray(labels, dtype=None if hasattr(labels, "__array__") else object)
    if array.shape != people.shape:
        raise InputError(
            f"{name} has shape {array.shape}, but there are {len(people):,} clients. Give one "
            "label per client, a mapping of such columns, or group_weights for counts."
        )
    if array.dtype.kind in "OT":
        try:
            listed = array.tolist()
            seen = {label: code for code, label in enumerate(dict.fromkeys(listed))}
            codes = np.fromiter(map(seen.__getitem__, listed), np.int64, len(listed))
        except TypeError:
            raise InputError(f"{name} must hold plain labels, such as text or numbers.") from None
        distinct = list(seen)
    else:
        values = np.unique(array)
        codes, distinct = np.searchsorted(values, array), list(values)
    spelt = [None if is_missing(label) else _spell(label) for label in distinct]
    unlabelled = np.array([text is None for text in spelt])[codes] & (people > 0)
    if unlabelled.any():
        raise InputError(
            f"{name}[{unlabelled.argmax()}] is missing, and that client has weight. "
            "Give it a label, or a weight of 0."
        )
    order = {
        text: (0, label, text) if isinstance(label, int | float | np.number) else (1, 0, text)
        for label, text in zip(distinct, spelt, strict=True)
        if text is not None
    }
    names = sorted(order, key=order.__getitem__)
    if errors := [text for text in names if SPREADSHEET_ERROR.fullmatch(text.lower())]:
        warn_of_slip(
            f"{name} has the label {errors[0]!r}, which is a spreadsheet's error, and is taken as "
            "a group. Give those clients a label, or a weight of 0."
        )
    position: dict[str | None, int] = {text: i for i, text in enumerate(names)}
    return np.array([position.get(text, 0) for text in spelt])[codes], names


def _spell(label: Any) -> str:
    # A column of whole numbers turns into floats as soon as one value is missing.
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)
