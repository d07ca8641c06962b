"""Run in a new process: what does `equicenter compile` leave for later runs to compile?"""

import importlib
import json
import pkgutil
import types
import warnings

import numpy as np
from numba.core.dispatcher import Dispatcher
from scipy import sparse

import equicenter as ec
from equicenter._cli import cli


def all_kernels():
    found = set()
    for module in pkgutil.walk_packages(ec.__path__, "equicenter."):
        if not module.name.endswith("__main__"):
            members = vars(importlib.import_module(module.name)).values()
            found |= {member for member in members if isinstance(member, Dispatcher)}
    return found


def callees(kernel):
    """A caller that comes from the cache brings them along, and they are not loaded."""
    function = getattr(kernel, "py_func", kernel)
    scope, names = function.__globals__, function.__code__.co_names
    used = [scope.get(name) for name in names]
    modules = [value for value in used if isinstance(value, types.ModuleType)]
    used += [vars(module).get(name) for module in modules for name in names]
    subroutines = [value for value in used if isinstance(value, types.FunctionType)]
    return {value for value in used if isinstance(value, Dispatcher)}.union(
        *(callees(value) for value in subroutines if value.__module__.startswith("equicenter"))
    )


def name_of(kernel):
    return f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"


def signatures(kernels):
    return {f"{name_of(kernel)}{types}" for kernel in kernels for types in kernel.signatures}


def typical_problems():
    rng = np.random.default_rng(1)
    points = rng.random((30, 2)) + 0.1
    table = np.abs(points[:, None] - points).sum(axis=2)
    near = sparse.coo_array(table * (table < 0.8))
    wide = sparse.coo_array((near.data, (near.row.astype(int), near.col.astype(int))))
    for rules in (
        {},
        {"z": 2, "groups": np.arange(30) % 3, "weights": np.arange(30), "keep": [1]},
        {"z": 1.5, "group_weights": rng.integers(0, 9, (30, 2)), "aggregate": "sum"},
        {"groups": "each"},
        {"groups": np.arange(30) // 2},
        {"max_distance": 0.6},
        {"max_distance": 0.2, "unreachable_cost": 3},
    ):
        yield ec.Problem.from_points(points, 4, **rules)
        for distances in (table, near, wide):
            yield ec.Problem.from_matrix(distances, 4, **rules)
        yield ec.Problem.from_graph(wide, 4, directed=True, **rules)
    for metric in ("euclidean", "manhattan", "chebyshev", "cosine", "haversine", "minkowski"):
        measure = {"metric": metric, "p": 3 if metric == "minkowski" else None}
        yield ec.Problem.from_points(points.astype(np.float32), 3, **measure)
        yield ec.Problem.from_points(sparse.csr_matrix(points), 3, **measure)
        if metric != "haversine":
            yield ec.Problem.from_points(rng.random((20, 40)), 1, **measure)
    yield ec.Problem.from_points(points[:, 0], 2)
    yield ec.Problem.from_matrix(np.asfortranarray(table * 99).astype(int), 1)
    yield ec.Problem.from_graph(near, 2, clients=[0, 1, 2])


def typical_runs():
    for problem in typical_problems():
        result = ec.solve(problem, time_limit=None)
    ec.compare(problem, result, baseline=ec.evaluate(problem, [0]))

    town = ec.instances.town(24)
    table = np.abs(town.points[:, None] - town.points).sum(axis=2)
    anywhere = town.problem(2, candidates="anywhere")
    for problem in (town.problem(2), ec.Problem.from_matrix(table, 2), anywhere):
        for method in ("auto", "local", "epas", "closure", "projection"):
            try:
                ec.solve(problem, method=method, epsilon=0.9, time_limit=0.2)
            except ec.InputError:
                assert method not in ("auto", "local")
    for options in ({"z": 2}, {"metric": "manhattan"}, {"groups": "each"}):
        ec.solve(ec.Problem.from_points(town.points, 2, candidates="anywhere", **options))
    ec.coreset(town.problem(2), 0.5)
    ec.sweep(town.problem(2), [1, 2])
    ec.tradeoff(town.problem(2))
    ec.solve(ec.instances.town(30_000).problem(5, candidates=120), gap=0.05)

    large = np.zeros((1_100_000, 64), np.float32)
    large[:64] = 1 - np.eye(64)
    ec.solve(ec.Problem.from_matrix(large, 2, weights=np.arange(len(large)) < 64), method="local")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cli(["compile"], standalone_mode=False)
    kernels = all_kernels()
    reached = {kernel for kernel in kernels if kernel.signatures}
    while more := set().union(*map(callees, reached)) - reached:
        reached |= more
    compiled = signatures(kernels)
    typical_runs()
    census = {
        "kernels": len(kernels),
        "uncompiled": sorted(map(name_of, kernels - reached)),
        "uncached": [name_of(k) for k in kernels if "equicenter" not in type(k._cache).__module__],
        "new signatures": sorted(signatures(kernels) - compiled),
    }
    print(json.dumps(census))
