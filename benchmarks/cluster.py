"""Solve 30,000,000 rows of Parquet on two workers of 1.5 GB each. The town is synthetic.

    python benchmarks/cluster.py [--rows N] [--verify]

The driver is `equicenter solve --scheduler ADDRESS --out DIR` in a process of its own. Its time
runs from start-up until every assignment and price is saved.
"""

import argparse
import contextlib
import io
import json
import tempfile
from pathlib import Path

from harness import isolated, peak_gigabytes, print_table, timed

ROWS, PART_ROWS, SITES, K, GAP = 30_000_000, 1_000_000, 2_000, 20, 0.02
WORKERS, WORKER_MEMORY = 2, "1.5GB"


def write_town(folder: Path, rows: int) -> None:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    import equicenter as ec

    (folder / "clients").mkdir(parents=True)
    for part, first in enumerate(range(0, rows, PART_ROWS)):
        town = ec.instances.town(min(PART_ROWS, rows - first), part=part)
        people = pa.table({"x": town.points[:, 0], "y": town.points[:, 1], **town.groups})
        pyarrow.parquet.write_table(people, folder / "clients" / f"{part:04}.parquet")
    x, y = town.sites(SITES).T
    pyarrow.csv.write_csv(pa.table({"x": x, "y": y}), folder / "sites.csv")


def drive(*arguments: str) -> tuple[dict, float]:
    """The answer of one command, and the peak gigabytes of this process."""
    from equicenter._cli import cli

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        cli([*arguments, "--json"], standalone_mode=False)
    return json.loads(printed.getvalue()), peak_gigabytes()


def solving(folder: Path, gap: float) -> list[str]:
    words = ["solve", f"{folder}/clients/*.parquet", "--sites", f"{folder}/sites.csv"]
    words += ["--features", "x,y", "--group", "age", "--group", "income", "-k", str(K)]
    return [*words, "--gap", str(gap), "--time-limit", "240", "--out", f"{folder}/plan"]


def worker_peak() -> float:
    import resource
    import sys

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> None:
    from distributed import Client

    from equicenter.dask._scheduler import local_cluster

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=ROWS, help="default: 30,000,000")
    parser.add_argument("--gap", type=float, default=GAP, help="default: 0.02")
    parser.add_argument("--verify", action="store_true", help="also time `equicenter verify`")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as name,
        local_cluster(WORKERS, memory_limit=WORKER_MEMORY) as cluster,
        Client(cluster) as client,
    ):
        small, large = Path(name, "small"), Path(name, "large")
        scheduler = ["--scheduler", cluster.scheduler_address]
        isolated(write_town, small, 20_000)
        isolated(drive, *solving(small, GAP), *scheduler)  # Compiles.
        isolated(write_town, large, options.rows)
        first_workers = set(client.nthreads())

        def row(command: list[str]) -> list[object]:
            (answer, peak), seconds = timed(lambda: isolated(drive, *command, *scheduler))
            peaks = client.run(worker_peak)
            figures = [f"{answer['cost']:.5f}", f"{answer['gap']:.2%}"]
            searching = f" ({answer['seconds']:.0f} s searching)" if "seconds" in answer else ""
            memory = [f"{peak:.2f} GB", f"{max(peaks.values()):.2f} GB"]
            restarts = len(first_workers - set(peaks))
            return [command[0], *figures, f"{seconds:.0f} s{searching}", *memory, restarts]

        commands = [solving(large, options.gap), *[["verify", f"{large}/plan"]] * options.verify]
        print(f"{options.rows:,} clients, {SITES:,} candidates, 7 groups, k = {K}, ", end="")
        print(f"{WORKERS} workers limited to {WORKER_MEMORY}\n")
        header = ("Command", "Cost", "Gap", "Time", "Driver", "Largest worker", "Workers lost")
        print_table(header, map(row, commands))


if __name__ == "__main__":
    main()
