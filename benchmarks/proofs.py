"""Published optima, proofs, many groups and feasibility. Every bound is held to its optimum."""

from collections.abc import Iterator
from pathlib import Path

import datasets
import pandas as pd
from harness import print_table, run_tables, timed

import equicenter as ec

# A little under the 30 s and 120 s that the tables speak of, so that whole calls stay within them.
SHORT, LONG = 29, 118


def orlib_center(data: Path) -> None:
    proven, times = 0, []
    for row in datasets.orlib_optima(data).itertuples():
        problem = ec.Problem.from_graph(
            datasets.orlib_graph(data, row.instance), row.p, groups="each"
        )
        result = ec.solve(problem, gap=0)
        assert result.lower_bound <= row.pcenter_opt <= result.cost
        proven += result.status == "optimal"
        times.append(result.seconds)
    summary = [len(times), proven, f"{max(times):.2f} s", f"{sum(times):.1f} s"]
    print_table(["Graphs", "Proven optimal", "Slowest", "Time in all"], [summary])


def against_published(name: str, runs: list[tuple[int, float, ec.Result]]) -> list[object]:
    """One row for an instance: the worst over its values of p, with the p that gave it."""

    def worst(figures: list[float], form: str) -> str:
        figure, (p, *_) = max(zip(figures, runs, strict=True), key=lambda pair: pair[0])
        return form.format(figure) + (f" (p = {p})" if len(runs) > 1 else "")

    return [
        name,
        ", ".join(str(p) for p, *_ in runs) if len(runs) < 3 else f"{len(runs)} values",
        worst([result.cost / value - 1 for _, value, result in runs], "{:.3%}"),
        worst([result.gap for *_, result in runs], "{:.3%}"),
        worst([result.seconds for *_, result in runs], "{:.1f} s"),
    ]


HEADER = ["Instance", "p", "Most above the published value", "Largest gap", "Slowest"]


def median_runs(data: Path, name: str, limit: float, only: tuple[int, ...] = ()) -> Iterator[tuple]:
    table = datasets.tsplib_table(data, name)
    for row in pd.read_csv(data / "tsplib" / "pmedian.csv").itertuples():
        if row.instance == name and (not only or row.p in only):
            problem = ec.Problem.from_matrix(table, row.p, aggregate="sum")
            result = ec.solve(problem, gap=0.0005, time_limit=limit)
            assert result.lower_bound <= row.value
            yield row.p, row.value, result


def tsplib_median(data: Path) -> None:
    names = "rl1304", "fl1400", "pcb3038"
    print_table(
        HEADER, (against_published(name, list(median_runs(data, name, SHORT))) for name in names)
    )


def tsplib_large(data: Path) -> None:
    rows = (
        against_published(name, [run])
        for name in ("rl5934", "usa13509")
        for run in median_runs(data, name, LONG, (10, 200, 1000))
    )
    print_table(HEADER, rows)


def tsplib_center(data: Path) -> None:
    points, runs = datasets.tsplib_points(data, "u1060"), []
    for row in (
        pd.read_csv(data / "tsplib" / "pcenter.csv").query("instance == 'u1060'").itertuples()
    ):
        result = ec.solve(ec.Problem.from_points(points, row.p, groups="each"), time_limit=SHORT)
        assert result.lower_bound <= row.radius + 0.005  # Published to two decimals.
        runs.append((row.p, row.radius, result))
    print_table(HEADER, [against_published("u1060", runs)])


def groups(data: Path) -> None:
    def rows() -> Iterator[list[object]]:
        denver = datasets.census(data, "denver")
        tracts = datasets.census_problem(
            denver, 20, groups=denver.geoid.str[:11], weights=denver.total
        )
        blocks = datasets.census_problem(datasets.census(data, "providence").iloc[::7], 10)
        times, deciles = datasets.belo_horizonte(data)
        for name, problem, gap in (
            ("Every seventh Providence block, 8 groups, k = 10, `gap=0`", blocks, 0),
            (f"Denver, {len(tracts.group_names)} tracts as groups, k = 20", tracts, 0.01),
            (
                "Belo Horizonte, absent pairs unreachable, k = 10, `gap=0.03`",
                ec.Problem.from_matrix(times, 10, **deciles),
                0.03,
            ),
        ):
            result = ec.solve(problem, gap=gap)
            checked = 1 - ec.verify(problem, result) / result.cost
            yield [
                name,
                f"{result.cost:.6f}",
                f"{result.gap:.2%}",
                f"{checked:.2%}",
                result.status,
                f"{result.seconds:.1f} s",
            ]
        least_k, seconds = timed(lambda: refusal(ec.Problem.from_matrix(times, 4, **deciles)))
        yield ["The same, k = 4", "", "", "", f"infeasible; {least_k} would do", f"{seconds:.1f} s"]

    print_table(["Case", "Cost", "Gap", "Gap of the certificate", "Outcome", "Time"], rows())


def refusal(problem: ec.Problem) -> int | None:
    try:
        ec.solve(problem)
    except ec.InfeasibleError as error:
        return error.least_k
    raise AssertionError("A plan was found where none exists.")


if __name__ == "__main__":
    tables = orlib_center, tsplib_median, tsplib_large, tsplib_center, groups
    run_tables(__doc__, {table.__name__.replace("_", "-"): table for table in tables})
