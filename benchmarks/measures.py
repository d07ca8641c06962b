"""Coverage, the Kolm-Pollak measure and the fewest sites. Every bound is rechecked."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

import datasets
import numpy as np
import pandas as pd
import rivals
from harness import isolated, print_table, run_tables, timed

import equicenter as ec

SECONDS, CAP = 29, 60


def warm_up() -> None:
    problem = ec.instances.town(300).problem(5, within=1)
    ec.solve(problem, gap=0)
    ec.fewest(problem, 0)


def published(data: Path) -> None:
    warm_up()

    def rows() -> Iterator[list[object]]:
        for name, values in pd.read_csv(data / "covering" / "values.csv").groupby("instance"):
            short, gaps = [], []
            for row in values.itertuples():
                problem = datasets.covering_problem(data, name, row.p, row.radius_m)
                result, people = (
                    ec.solve(problem, gap=0, time_limit=SECONDS),
                    problem.weight_matrix.sum(),
                )
                assert ec.verify(problem, result) == result.lower_bound <= people - row.covered
                short.append(1 - (people - result.cost) / row.covered)
                gaps.append(result.gap)
            figures = f"{mean(short):.3%}", f"{max(short):.3%}", f"{100 * max(gaps):.2f} points"
            yield [name, f"{problem.n_clients:,}", *figures]

    header = ["k = 50 to 100", "Blocks", "Mean shortfall", "Largest shortfall", "Largest gap"]
    print_table(header, rows())


def cases(data: Path) -> None:
    warm_up()
    table = datasets.census(data, "providence")
    city = partial(datasets.census_problem, table, 10, group_weights=table[datasets.RACES])

    def solved(name: str, build: Callable[[], ec.Problem], **settings: Any) -> list[str]:
        result, seconds = timed(lambda: ec.solve(build(), **settings))
        assert ec.verify(build(), result) == result.lower_bound
        return [name, f"{result.cost:.6f}", f"{result.lower_bound:.6f}", f"{seconds:.1f} s"]

    def rows() -> Iterator[list[str]]:
        yield solved("Providence, 8 groups, k = 10, within 1 km", partial(city, within=1))
        yield solved("The same, κ = 1 per km, `gap=0`", partial(city, aversion=1), gap=0)
        found, seconds = timed(lambda: ec.fewest(city(), 1))
        name = "The same, fewest sites for a mean of 1 km"
        yield [name, f"k = {found.k}", f"k = {ec.verify(city(), found)}", f"{seconds:.1f} s"]
        town = ec.instances.town(10**6)
        name = "1,000,000 synthetic town points, 2,000 candidates, 7 groups, k = 20, within 1 km"
        yield solved(name, partial(town.problem, 20, candidates=2000, within=1))

    print_table(["Case", "Cost", "Bound", "Time"], rows())


def spopt(data: Path) -> None:
    """Both sides start from the same table, of evenly spaced Providence blocks."""
    warm_up()
    blocks = datasets.census(data, "providence")

    def maximal(table: np.ndarray, people: np.ndarray, radius: float) -> float:
        problem = ec.Problem.from_matrix(table, 10, weights=people, aggregate="sum", within=radius)
        result = ec.solve(problem, gap=0)
        assert result.status == "optimal"
        return people.sum() - result.cost

    def fewest(table: np.ndarray, people: np.ndarray, radius: float) -> float:
        found = ec.fewest(ec.Problem.from_matrix(table, 1, within=radius), 0)
        assert found.k == found.least_possible
        return found.k

    def row(name: str, ours: Callable[..., float], peer: Callable[..., Any]) -> list[object]:
        times = []
        for step in (8, 4, 2):
            some = blocks.iloc[::step]
            table, people = datasets.great_circles(some), some.total.to_numpy(float)
            for radius in (0.75, 1.5):
                if answer := isolated(peer, table, people, radius, cap=CAP):
                    optimum, seconds = timed(partial(ours, table, people, radius))
                    assert round(optimum) == round(answer[0])
                    times.append((seconds, answer[1]))
        mine, theirs = map(geometric_mean, zip(*times, strict=True))
        slower = sum(a > b for a, b in times)
        return [
            name,
            len(times),
            f"{mine:.3f} s",
            f"{theirs:.2f} s",
            f"{theirs / mine:.0f}×",
            slower,
        ]

    races = [("MCLP, k = 10", maximal, rivals.spopt_mclp), ("LSCP", fewest, rivals.spopt_lscp)]
    header = ["Geometric mean", "Cases", "Ours", "spopt with HiGHS", "Ratio", "We were slower"]
    print_table(header, (row(*race) for race in races))


if __name__ == "__main__":
    run_tables(__doc__, {"published": published, "cases": cases, "spopt": spopt})
