"""Real cities, the OR-Library graphs to a loose gap, and start-up times."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import datasets
from harness import isolated, peak_gigabytes, print_table, run_tables, timed, warm_up

import equicenter as ec


def solve_city(data: Path, name: str, k: int, gap: float) -> list[object]:
    warm_up()
    if name == "Belo Horizonte":
        times, deciles = datasets.belo_horizonte(data)
        problem, building = timed(
            lambda: ec.Problem.from_matrix(times, k, unreachable_cost=180, **deciles)
        )
    else:
        table = datasets.census(data, name.lower())
        problem, building = timed(lambda: datasets.census_problem(table, k))
    result, solving = timed(lambda: ec.solve(problem, gap=gap))
    memory = peak_gigabytes()
    ec.verify(problem, result)
    case = f"{name}, {problem.n_clients:,} clients, k = {k}, `gap={gap}`"
    return [
        case,
        f"{result.cost:.5f}",
        f"{result.gap:.2%}",
        f"{building + solving:.2f} s",
        f"{memory:.2f} GB",
    ]


def command(*arguments: object, **environment: str) -> tuple[str, float]:
    line = [sys.executable, "-m", "equicenter", *map(str, arguments)]
    settings = os.environ | environment
    run, seconds = timed(
        lambda: subprocess.run(line, env=settings, capture_output=True, text=True, check=True)
    )
    return run.stdout, seconds


def san_francisco(data: Path, **environment: str) -> tuple[dict, float]:
    folder = data / "san_francisco"
    output, seconds = command(
        *("solve", folder / "tracts.csv", "-k", 4, "--id", "NAME", "--weight", "POP2000"),
        *("--sites", folder / "sites.csv", "--site-id", "NAME", "--aggregate", "sum", "--json"),
        *("--costs", folder / "distances.csv", "--cost-columns", "DestinationName,name,distance"),
        **environment,
    )
    return json.loads(output), seconds


def cities(data: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for case in ("Providence", 10, 0.01), ("Denver", 20, 0.015), ("Belo Horizonte", 10, 0.03):
            yield isolated(solve_city, data, *case)
        answer, seconds = san_francisco(data)
        times = f"{answer['seconds']:.2f} s ({seconds:.2f} s as a process)"
        case = "San Francisco, three files, k = 4"
        yield [case, f"{answer['cost']:.4f}", f"{answer['gap']:.2%}", times, ""]

    print_table(["Case", "Cost", "Gap", "Time", "Peak memory"], rows())


def graphs(data: Path) -> None:
    excess, gaps, total = [], [], 0.0
    for row in datasets.orlib_optima(data).itertuples():
        graph = datasets.orlib_graph(data, row.instance)
        result, seconds = timed(
            lambda graph=graph, k=row.p: ec.solve(
                ec.Problem.from_graph(graph, k, aggregate="sum"), gap=0.015
            )
        )
        assert result.lower_bound <= row.pmedian_opt <= result.cost
        excess.append(result.cost / row.pmedian_opt - 1)
        gaps.append(result.gap)
        total += seconds
    header = ["Graphs", "At the optimum", "Most above it", "Largest gap", "Time in all"]
    print_table(
        header,
        [[len(gaps), excess.count(0), f"{max(excess):.3%}", f"{max(gaps):.2%}", f"{total:.1f} s"]],
    )


def start_up(data: Path) -> None:
    providence = data / "census" / "providence.csv"
    first = (
        "solve",
        providence,
        "-k",
        10,
        "--id",
        "geoid",
        "--group-counts",
        ",".join(datasets.RACES),
    )
    with tempfile.TemporaryDirectory() as empty_cache:
        compiling = command(*first, NUMBA_CACHE_DIR=empty_cache)[1]
    command(*first)
    rows = [
        ("`equicenter --help`", command("--help")[1]),
        ("First solve (Providence), which compiles", compiling),
        ("The same again", command(*first)[1]),
        ("A small solve (San Francisco)", min(san_francisco(data)[1] for _ in range(2))),
    ]
    print_table(["Whole process", "Time"], [(name, f"{seconds:.2f} s") for name, seconds in rows])


if __name__ == "__main__":
    run_tables(__doc__, {"cities": cities, "graphs": graphs, "start-up": start_up})
