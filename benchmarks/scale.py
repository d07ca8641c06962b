"""Large inputs on one machine. All but Adult are synthetic.

Times include building the problem. Memory is the peak of a process of its own, input included.
"""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import datasets
import numba
import numpy as np
from harness import isolated, peak_gigabytes, print_table, run_tables, timed, warm_up
from synthetic import Builder, delaunay, embeddings, roads, town

import equicenter as ec
from equicenter._distances import distances_of
from equicenter._model.problem import model_of
from equicenter._runtime.threads import together
from equicenter._solver.lagrangian.pricing import make_certificate


def adult(data: Path) -> Builder:
    points, labels = datasets.adult(data)
    return lambda: ec.Problem.from_points(points, 10, z=2, groups=labels)


def measure(
    name: str, gap: float, limit: float, prepare: Callable[..., Builder], *arguments: Any
) -> list[object]:
    warm_up()
    small = embeddings(300, 30, 40), roads(10, 10, 40), delaunay(9000)
    for build in small:
        ec.solve(build(), method="local")
    build = prepare(*arguments)
    result, seconds = timed(lambda: ec.solve(build(), gap=gap, time_limit=limit))
    figures = (
        f"{result.cost:.5f}",
        f"{result.gap:.2%}",
        f"{seconds:.1f} s",
        f"{peak_gigabytes():.2f} GB",
    )
    return [name, gap, *figures]


def large(data: Path) -> None:
    cases = [
        (
            "1,000,000 town points, 7 groups, 2,000 candidates, k = 20",
            0.015,
            58,
            town,
            10**6,
            20,
            2000,
        ),
        ("The same at 10,000,000", 0.015, 300, town, 10**7, 20, 2000),
        ("The first as k-center", 0.01, 58, partial(town, groups="each"), 10**6, 20, 2000),
        (
            "200,000 town points, 20,000 candidates, k = 1,000",
            0.01,
            58,
            town,
            200_000,
            1000,
            20_000,
        ),
        ("100,000 town points, each a candidate, k = 50", 0.02, 58, town, 10**5, 50, None),
        ("Adult, all 32,561 rows as candidates, k = 10", 0.02, 58, adult, data),
        (
            "50,000 points in 384 dimensions, 2,000 candidates, 5 groups, k = 20",
            0.01,
            58,
            embeddings,
            50_000,
            384,
            2000,
        ),
        (
            "A road grid of 100,000 nodes, 500 candidates, 4 groups, k = 20",
            0.02,
            58,
            roads,
            250,
            400,
            500,
        ),
        (
            "A Delaunay graph of 50,000 nodes, each a candidate, 5 groups, k = 20",
            0.02,
            58,
            delaunay,
            50_000,
        ),
    ]
    header = ["Case", "`gap`", "Cost", "Gap", "Time", "Peak memory"]
    print_table(header, (isolated(measure, *case) for case in cases))


@numba.njit(nogil=True)
def bare_loop(points: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> float:
    """Every distance, and nothing done with it but a sum."""
    sums = np.zeros(len(xs))
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for j in range(len(xs)):
            sums[j] += math.sqrt((x - xs[j]) * (x - xs[j]) + (y - ys[j]) * (y - ys[j]))
    return sums.sum()


def last_pass(_: Path) -> None:
    people = ec.instances.town(10**6)
    problem, (xs, ys) = people.problem(20, candidates=2000), people.sites(2000).T.copy()
    certificate, distances = (
        ec.solve(problem, gap=0.015).certificate,
        distances_of(model_of(problem)),
    )
    multipliers, prices = certificate.group_multipliers, certificate.prices
    runs = {
        "A bare loop over the same distances": lambda: together(
            lambda part: bare_loop(part, xs, ys), np.array_split(people.points, 2)
        ),
        "The last pass": lambda: make_certificate(
            model_of(problem), distances, multipliers, prices
        ),
        "The same, with prices so high that no pair is skipped": lambda: make_certificate(
            model_of(problem), distances, multipliers, prices + 1
        ),
    }
    times = {name: min(timed(run)[1] for _ in range(3)) for name, run in runs.items()}
    bare = next(iter(times.values()))
    rows = [
        (name, f"{2 / seconds:.1f} billion", f"{bare / seconds:.2f}")
        for name, seconds in times.items()
    ]
    print_table(
        ["1,000,000 × 2,000 pairs, both cores", "Pairs per second", "Against the bare loop"], rows
    )


if __name__ == "__main__":
    run_tables(__doc__, {"large": large, "last-pass": last_pass})
