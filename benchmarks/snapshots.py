"""Plans, costs and certificates on fixed seeds, down every path of the solver.

A change that is meant to alter no result must leave them identical, bit for bit:

    python benchmarks/snapshots.py before.json            # with the old code installed
    python benchmarks/snapshots.py after.json before.json # with the new

Last digits differ between processors and library versions, so no file of these is kept. All
data is synthetic, only public names are used, and no run has a time limit.
"""

import argparse
import hashlib
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import equicenter as ec

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from tiny import tiny

Cases = Iterator[tuple[str, Callable[[], Any]]]
solve = partial(ec.solve, time_limit=None)


def digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values)).hexdigest()[:16]


def snapshot(outcome: Any) -> Any:
    if isinstance(outcome, list):
        return [snapshot(each) for each in outcome]
    if not isinstance(outcome, ec.Result):
        plain = (np.ndarray, float)
        return {name: digest(v) for name, v in vars(outcome).items() if isinstance(v, plain)}
    certificate = outcome.certificate
    return {
        "plan": digest(outcome.center_points if outcome.centers is None else outcome.centers),
        "labels": digest(outcome.labels),
        "figures": [outcome.cost, outcome.lower_bound, certificate.bound, repr(certificate.cutoff)],
        "duals": [digest(certificate.prices), digest(certificate.group_multipliers)],
        "ending": [outcome.status, outcome.bound_source, outcome.guarantee],
    }


def tiny_cases() -> Cases:
    for seed in range(180):
        options = [{"gap": 0}, {"gap": 0.05}, {"method": "local"}][seed // 12 % 3]
        yield f"tiny {seed}", partial(solve, tiny(seed).problem, seed=seed, **options)


def listed_cases() -> Cases:
    rng, town = np.random.default_rng(0), ec.instances.town
    small, middling, large = town(400), town(3000), town(40_000)
    points, table = ec.Problem.from_points, ec.Problem.from_matrix
    blocks = np.floor(small.points / 1.5) @ [1, 100]
    grid = sparse.diags_array(
        rng.integers(1, 9, (2, 2500)) * 1.0, offsets=[1, 50], shape=(2500,) * 2
    )
    near = cdist(middling.points, middling.sites(300))
    cases = {
        "branching": (small.problem(8), 0),
        "branching on a table": (table(rng.integers(1, 99, (70, 70)), 7, keep=[3]), 0),
        "working set": (middling.problem(12, z=2), 0.02),
        "crossover": (points(middling.points, 60), 0.002),
        "many centres": (table(np.floor(20 * cdist(*[rng.random((500, 2))] * 2)), 160), 0),
        "aggregation": (large.problem(10, candidates=500), 0.01),
        "finer aggregation": (large.problem(6, candidates=150, z=1.5), 0.001),
        "aggregation with a limit": (large.problem(12, candidates=400, max_distance=5), 0.05),
        "aggregation of a table": (table(cdist(large.points, large.sites(200)), 4), 0.02),
        "k-center": (points(small.points, 9, groups="each"), 0),
        "large k-center": (points(large.points[:8000], 10, groups="each", z=2), 0.1),
        "group cuts": (points(small.points, 5, groups=blocks), 0.05),
        "graph": (ec.Problem.from_graph(grid, 8, candidates=np.arange(0, 2500, 7)), 0.005),
        "sparse": (table(sparse.csr_array(near * (near < 2)), 15, unreachable_cost=9), 0.01),
        "many axes": (points(rng.normal(size=(500, 40)), 4, z=2), 0.03),
        "infeasible": (small.problem(3, max_distance=2), 0.01),
        "one plan": (small.problem(2, keep=[1, 5]), 0.01),
    }
    for name, (problem, gap) in cases.items():
        yield name, partial(solve, problem, gap=gap)
    for name in ("working set", "aggregation", "k-center", "graph"):
        yield f"local {name}", partial(solve, cases[name][0], method="local", seed=1)
    yield "sweep", partial(ec.sweep, small.problem(3), [3, 4, 5], time_limit=None)
    yield "tradeoff", partial(ec.tradeoff, small.problem(4), steps=3, time_limit=None)


def free_cases() -> Cases:
    small, large = ec.instances.town(200), ec.instances.town(5000)
    free = partial(ec.Problem.from_points, candidates="anywhere")
    cases = {
        "k-means": free(small.points, 4, z=2, groups=small.groups),
        "k-median on cells": free(large.points, 3, groups=large.groups),
        "k-center": free(small.points, 3, groups="each"),
        "k-center on cells": free(large.points, 2, groups="each"),
        "sphere": free(small.points, 3, metric="haversine"),
    }
    for name, problem in cases.items():
        yield f"free {name}", partial(solve, problem)
    yield "free epas", partial(solve, free(small.points[:40], 2), method="epas", epsilon=0.5)


def paper_cases() -> Cases:
    town = ec.instances.town
    for z in (1, 2):
        problem, least = town(1500).problem(4, candidates=80, z=z), town(12).problem(2, z=z)
        for method in ("epas", "closure", "projection"):
            yield f"{method} {z}", partial(solve, problem, method=method, epsilon=0.3)
        for method in ("filtering", "sampling"):
            yield f"{method} {z}", partial(ec.approx.bicriteria, problem, method)
            yield f"small {method} {z}", partial(ec.approx.bicriteria, least, method)
        yield f"coreset {z}", partial(ec.coreset, problem, 0.3)
        yield f"leaders {z}", partial(ec.approx.leader_search, least)
    yield "coreset on nets", partial(ec.coreset, town(20_000).problem(3), 0.5)


def dask_cases() -> Cases:
    import dask.dataframe as dd
    import pandas as pd

    from equicenter import dask

    town = ec.instances.town(20_000)
    table = pd.DataFrame({"x": town.points[:, 0], "y": town.points[:, 1], **town.groups})
    shared = {"features": ["x", "y"], "candidates": town.sites(60), "time_limit": None}
    run = partial(dask.solve, dd.from_pandas(table, 3), scheduler="local", **shared)
    yield "dask", partial(run, 5, groups=["age", "income"])
    yield "dask refined", partial(run, 4, z=2, gap=0.0001)
    yield "dask with a limit", partial(run, 10, groups="age", max_distance=6.5, gap=0.05)
    yield "dask infeasible", partial(run, 2, max_distance=6.5)
    yield "dask one plan", partial(run, 2, keep=[0, 1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("earlier", type=Path, nargs="?")
    arguments, taken = parser.parse_args(), {}
    warnings.simplefilter("ignore", ec.InputWarning)
    for cases in (tiny_cases, listed_cases, free_cases, paper_cases, dask_cases):
        for name, run in cases():
            print(name, file=sys.stderr, flush=True)
            try:
                taken[name] = snapshot(run())
            except ec.InfeasibleError as error:
                taken[name] = [digest(error.clients), error.least_k]
    arguments.out.write_text(json.dumps(taken, indent=1))
    if arguments.earlier:
        earlier = json.loads(arguments.earlier.read_text())
        changed = [name for name in taken if taken[name] != earlier.get(name)]
        print(f"{len(taken) - len(changed)} of {len(taken)} are identical.", *changed, sep="\n")
        sys.exit(bool(changed))


if __name__ == "__main__":
    main()
