"""Equicenter and its peers, side by side on the same input. Needs the `bench` extra.

A peer that is stopped at its cap counts as having taken the cap, so its ratio is a lower bound.
Our times include building the problem.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import datasets
import numpy as np
import rivals
from harness import isolated, print_table, run_tables, timed
from scipy.sparse.csgraph import dijkstra

import equicenter as ec

CAP = 30.0
IMPORT_ALLOWANCE = 8.0  # So that a stopped peer has really worked for the whole cap.
SEEDS, FEW_SEEDS = range(15), range(5)  # The few are for a slow peer.


def capped(peer: Callable[..., Any], optimum: float, *arguments: Any) -> float:
    """The peer's time, at most the cap. If it finishes, it must agree on the optimum."""
    answer = isolated(peer, *arguments, cap=CAP + IMPORT_ALLOWANCE)
    assert answer is None or abs(answer[0] - optimum) <= 1e-6 * optimum
    return CAP if answer is None else min(CAP, answer[1])


def prove(table: np.ndarray, k: int, **options: Any) -> ec.Result:
    result = ec.solve(ec.Problem.from_matrix(table, k, **options), gap=0)
    assert result.status == "optimal"
    return result


def orlib_race(
    data: Path, peer: Callable[..., Any], rows: slice
) -> tuple[list[float], list[float]]:
    ours, theirs = [], []
    for row in datasets.orlib_optima(data).iloc[rows].itertuples():
        table = dijkstra(datasets.orlib_graph(data, row.instance), directed=False)
        result, seconds = timed(partial(prove, table, row.p, aggregate="sum"))
        assert result.cost == row.pmedian_opt
        ours.append(seconds)
        theirs.append(capped(peer, result.cost, table, row.p))
    return ours, theirs


def race_row(
    case: str, peer: str, ours: list[float], theirs: list[float], combine: Any
) -> list[object]:
    stopped = theirs.count(CAP)
    at_least = "≥ " if stopped else ""
    lost = sum(mine > other for mine, other in zip(ours, theirs, strict=True))
    us, them = combine(ours), combine(theirs)
    return [
        case,
        peer,
        f"{us:.3f} s",
        f"{at_least}{them:.1f} s",
        f"{at_least}{them / us:.0f}×",
        stopped,
        lost,
    ]


def exact(data: Path) -> None:
    def rows() -> Iterator[list[object]]:
        everything = orlib_race(data, rivals.pbp, slice(None))
        yield race_row("OR-Library, all 40, total", "pbp-pmedian", *everything, sum)
        middle = orlib_race(data, rivals.spopt, slice(5, 15))
        yield race_row("pmed6-15, geometric mean", "spopt with HiGHS", *middle, geometric_mean)
        counties = datasets.census(data, "north_carolina")
        table, counts = great_circles(counties), counties[datasets.RACES].to_numpy()
        result, seconds = timed(partial(prove, table, 6, group_weights=counts))
        theirs = capped(rivals.assignment_model, result.cost, table, counts / counts.sum(axis=0), 6)
        case = f"North Carolina, 8 groups, k = 6: {result.cost:.6f}"
        yield race_row(case, "assignment model in HiGHS", [seconds], [theirs], sum)

    header = [
        "Proof of optimality",
        "Peer",
        "Ours",
        "Theirs",
        "Ratio",
        "Peer stopped",
        "We were slower",
    ]
    print_table(header, rows())


def great_circles(table: Any) -> np.ndarray:
    from sklearn.metrics.pairwise import haversine_distances

    return 6371.0088 * haversine_distances(np.radians(table[["lat", "lon"]]))


def search_only(table: np.ndarray, k: int, seed: int) -> float:
    return ec.solve(ec.Problem.from_matrix(table, k), method="local", seed=seed).cost


def medoids_row(case: str, peer: str, runs: list[Any]) -> list[object]:
    """Each run is our cost and time, then the peer's."""
    (cost, us), (their_cost, them) = np.mean(runs, axis=0)
    times = f"{us:.2f} s", f"{them:.2f} s", f"{them / us:.1f}×"
    return [case, peer, *times, f"{cost / their_cost - 1:+.3%}"]


def print_medoids(rows: Iterable[list[object]]) -> None:
    header = ["Mean over seeds", "Peer", 'Ours, `"local"`', "Theirs", "Ratio"]
    print_table([*header, "Our cost against theirs"], rows)


def medoids(data: Path) -> None:
    def rows() -> Iterator[list[object]]:
        table = great_circles(datasets.census(data, "denver"))
        for k in (20, 100):
            sides = partial(search_only, table, k), rivals.faster_pam(table, k)
            # Turn about, so that a slow spell of the machine falls on both.
            runs = [[timed(partial(side, seed)) for side in sides] for seed in SEEDS]
            yield medoids_row(f"Denver, k = {k}", "FasterPAM", runs)

    print_medoids(rows())


def sampled_medoids(data: Path) -> None:
    points, _ = datasets.adult(data)

    def ours(seed: int) -> float:
        return ec.solve(ec.Problem.from_points(points, 10), method="local", seed=seed).cost

    ours(0)  # Loads the kernels.
    runs = [
        [timed(partial(ours, seed)), rivals.one_batch_pam(points, 10, seed)] for seed in FEW_SEEDS
    ]
    print_medoids([medoids_row("Adult, k = 10", "OneBatchPAM", runs)])


def k_means(data: Path) -> None:
    points, labels = datasets.adult(data)
    problem = ec.Problem.from_points(points, 10, z=2, groups=labels, candidates="anywhere")
    ec.solve(problem, method="local")  # Loads the kernels.
    centers, seconds = rivals.k_means(points, 10)
    plans = [("KMeans, 10 starts", ec.evaluate(problem, centers), seconds)]
    plans.append(('Ours, `"local"`', *timed(partial(ec.solve, problem, method="local"))))
    rows = [
        [name, f"{plan.cost:.4f}", f"{np.mean(plan.distances**2):.4f}", f"{seconds:.2f} s"]
        for name, plan, seconds in plans
    ]
    print_table(["Adult, k = 10, centres anywhere", "Worst group", "Everyone", "Time"], rows)


if __name__ == "__main__":
    run_tables(
        __doc__,
        {"exact": exact, "medoids": medoids, "sampled": sampled_medoids, "k-means": k_means},
    )
