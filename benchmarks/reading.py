"""Compare the time that two installations take to read 11.7 million pairs. The data is synthetic.

    python benchmarks/reading.py OTHER/bin/python [--runs 5]

The two take turns. Times are the least CPU seconds of a whole `equicenter evaluate` process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from long_table import CLIENTS, SITES, write_tables

PLACES = 3421  # As many pairs, from each place to each.


def write_places(folder: Path, suffix: str) -> None:
    """The same columns as `write_tables` gives, for a table whose sites are its clients."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet
    from scipy.spatial.distance import cdist

    rng = np.random.default_rng(0)
    points, ids = rng.uniform(0, 20, (PLACES, 2)), pa.array(f"site {i}" for i in range(PLACES))
    rows, columns = np.divmod(rng.permutation(PLACES**2), PLACES)
    minutes = (2 * cdist(points, points))[rows, columns].round(2)
    pairs = {"origin": ids.take(rows), "destination": ids.take(columns), "minutes": minutes}
    write = pyarrow.csv.write_csv if suffix == "csv" else pyarrow.parquet.write_table
    write(pa.table(pairs), folder / f"times.{suffix}")
    demand = {"id": ids, "people": rng.integers(1, 200, PLACES)}
    pyarrow.csv.write_csv(pa.table(demand), folder / "demand.csv")


def cpu_seconds(python: str, folder: Path, suffix: str) -> float:
    command = [python, "-m", "equicenter", "evaluate", "demand.csv", "--open", "site 0", "--json"]
    command += ["--id", "id", "--weight", "people", "--costs", f"times.{suffix}"]
    command += ["--cost-columns", "origin,destination,minutes"]
    # PYTHONPATH would make the other installation run this one's code.
    own = python == sys.executable
    settings = {name: value for name, value in os.environ.items() if own or name != "PYTHONPATH"}
    process = subprocess.Popen(command, cwd=folder, env=settings, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The command failed.")
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", help="the Python of the installation to compare with")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    pythons = (os.path.abspath(arguments.other), sys.executable)
    tables = {
        "clients to sites": (write_tables, CLIENTS, SITES),
        "place to place": (write_places,),
    }
    print("| Table | Format | Other | This | Change |\n|---|---|---|---|---|")
    for kind, (write, *sizes) in tables.items():
        for suffix in ("parquet", "csv"):
            with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as pool:
                pool.submit(write, Path(name), *sizes, suffix).result()
                runs = [
                    [cpu_seconds(python, Path(name), suffix) for python in pythons]
                    for _ in range(arguments.runs)
                ]
            other, this = map(min, zip(*runs, strict=True))
            print(f"| {kind} | {suffix} | {other:.2f} s | {this:.2f} s | {this / other - 1:+.1%} |")


if __name__ == "__main__":
    main()
