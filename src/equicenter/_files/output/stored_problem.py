"""problem.npz: a problem that came from no file. Its words and settings are in result.json."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.errors import InputError
from ..._model.groups import Groups
from ..._model.inputs import freeze_sparse
from ..._model.problem import Problem, model_of
from ..._model.slips import already_reviewed
from ..._model.sources import (
    PointSource,
    Source,
    TableSource,
    graph_source,
    point_source,
    table_source,
)
from ..._runtime.arrays import Array, frozen
from ..legend import Legend
from ..names import Names
from .arrays import read_arrays
from .filenames import PROBLEM_FILE
from .record import damage_reported, damaged

_SETTINGS = ("z", "keep", "max_distance", "unreachable_cost", "within", "aversion")
_CAPACITIES = ("capacity", "usage")
_CSR_PARTS = ("data", "indices", "indptr")


def as_stored(problem: Problem, legend: Legend) -> Problem:
    """With only what its folder keeps of the legend: the IDs and the unit."""
    assert legend.client_ids is not None
    sites = legend.site_ids[: problem.n_candidates]
    return _named(replace(problem, _roster=None), legend.client_ids, sites, legend.unit)


def _named(problem: Problem, clients: Names | None, sites: Names | None, unit: str) -> Problem:
    legend = Legend.of(problem, unit, sites)
    return replace(problem, _roster=replace(legend, client_ids=clients or legend.client_ids))


def taken_apart(problem: Problem) -> tuple[dict[str, Any], dict[str, Array]]:
    """The field `problem` of result.json, and the arrays."""
    model, legend = model_of(problem), Legend.of(problem)
    source, groups = model.source, model.groups
    fields = {name: getattr(problem, name) for name in _SETTINGS}
    values = {"weights": groups.matrix, "sizes": groups.sizes, "people": groups.people}
    values |= {name: v for name in _CAPACITIES if (v := getattr(problem, name)) is not None}
    if isinstance(source, PointSource):
        p = str(source.p) if source.metric == "minkowski" else None  # JSON has no infinity.
        fields |= {"kind": "points", "metric": source.metric, "p": p, "anywhere": model.anywhere}
        values["clients"] = source.clients
        values |= {} if source.candidates is source.clients else {"candidates": source.candidates}
    elif isinstance(source, TableSource):
        fields["kind"], values["table"] = "matrix", source.table
    else:
        fields |= {"kind": "graph", "directed": source.directed}
        values |= {name: getattr(source, name) for name in ("edges", "clients", "candidates")}
    fields |= {"groups": groups.names, "each": groups.each, "weight_unit": groups.unit}
    for name, ids in (("client_ids", legend.client_ids), ("candidate_ids", legend.site_ids)):
        if ids and not ids.array.equals(Names.of_numbers(np.arange(len(ids))).array):
            fields[name] = list(ids)
    arrays = {name: value for name, value in values.items() if not sparse.issparse(value)}
    for name in values.keys() - arrays.keys():
        arrays |= {f"{name}_{part}": getattr(values[name], part) for part in _CSR_PARTS}
        arrays[f"{name}_shape"] = np.array(values[name].shape)
    return fields, dict(sorted(arrays.items()))


def read_problem(folder: Path, record: dict[str, Any]) -> Problem:
    """It passes the checks that a caller's own arrays do."""
    path, fields = folder / PROBLEM_FILE, record["problem"]
    with damage_reported(path):
        arrays = read_arrays(path, path.stat().st_size)
    try:
        with damage_reported(path), already_reviewed():
            source = _source(fields, arrays)
            groups = _groups(fields, arrays, record["aggregate"], source.shape[0])
            settings = {name: fields[name] for name in _SETTINGS}
            settings |= {name: arrays.get(name) for name in _CAPACITIES}
            anywhere = bool(fields.get("anywhere"))
            problem = Problem(source, groups, record["k"], _anywhere=anywhere, **settings)
            clients = _ids(fields, "client_ids", problem.n_clients)
            sites = _ids(fields, "candidate_ids", problem.n_candidates)
            return _named(problem, clients, sites, str(record["unit"]))
    except InputError as error:
        raise damaged(path, str(error)) from None


def _ids(fields: Mapping[str, Any], name: str, count: int) -> Names | None:
    if name in fields and len(fields[name]) != count:
        raise ValueError
    return Names(fields[name]) if name in fields else None


def _matrix(arrays: Mapping[str, Array], name: str) -> Any:
    if f"{name}_shape" not in arrays:
        return arrays[name]
    parts = tuple(arrays[f"{name}_{part}"] for part in _CSR_PARTS)
    matrix = sparse.csr_array(parts, shape=tuple(arrays[f"{name}_shape"].tolist()))
    matrix.check_format(full_check=True)
    return matrix


def _source(fields: Mapping[str, Any], arrays: Mapping[str, Array]) -> Source:
    if fields["kind"] == "matrix":
        return table_source(_matrix(arrays, "table"))
    if fields["kind"] == "graph":
        ends = arrays["clients"], arrays["candidates"]
        return graph_source(_matrix(arrays, "edges"), *ends, fields["directed"])
    if fields["kind"] != "points":
        raise InputError("If it is not, it is of a newer kind: upgrade equicenter.")
    has_own = any(name.startswith("candidates") for name in arrays)
    candidates = _matrix(arrays, "candidates") if has_own else None
    p = None if fields["p"] is None else float(fields["p"])
    return point_source(_matrix(arrays, "clients"), candidates, fields["metric"], p)


def _groups(
    fields: Mapping[str, Any], arrays: Mapping[str, Array], aggregate: str, n_clients: int
) -> Groups:
    """W is kept as it was scaled, since scaling it again would round differently."""
    matrix, names = _matrix(arrays, "weights").astype(float), tuple(map(str, fields["groups"]))
    sizes, people = (arrays[name].astype(float) for name in ("sizes", "people"))
    if not (
        matrix.shape == (n_clients, len(set(names))) == (*people.shape, *sizes.shape)
        and matrix.has_canonical_format
        and all(np.isfinite(values).all() for values in (matrix.data, sizes, people))
        and min(matrix.data.min(), sizes.min()) > 0 <= people.min()
        and np.allclose(matrix.sum(axis=0), sizes if aggregate == "sum" else 1, 1e-9, 0)
        and aggregate in ("mean", "sum")
        and (not fields["each"] or matrix.nnz == len(names))
    ):
        raise ValueError
    each, unit = bool(fields["each"]), float(fields["weight_unit"])
    return Groups(
        freeze_sparse(matrix), names, frozen(sizes), frozen(people), aggregate, each, unit
    )
