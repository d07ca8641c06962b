"""Solve a long table of 25,000 × 470 travel times by command line. The data is synthetic.

    python benchmarks/long_table.py [--csv]

Times and memory are for the whole process, from start-up to the printed answer.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

CLIENTS, SITES, K, GAP = 25_000, 470, 215, 0.005


def write_tables(folder: Path, clients: int, sites: int, suffix: str) -> None:
    """Minutes by road in the synthetic town: the straight line, with a random detour."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet
    from scipy.spatial.distance import cdist

    import equicenter as ec

    town, rng = ec.instances.town(clients), np.random.default_rng(0)
    minutes = 2 * cdist(town.points, town.sites(sites)) * rng.uniform(1.1, 1.5, (clients, sites))
    client_ids = pa.array([f"{block:015}" for block in range(clients)])
    site_ids = pa.array([f"site {site}" for site in range(sites)])
    rows, columns = np.divmod(rng.permutation(minutes.size), sites)  # In no helpful order.
    pairs = {
        "origin": client_ids.take(rows),
        "destination": site_ids.take(columns),
        "minutes": minutes[rows, columns].round(2),
    }
    write = pyarrow.csv.write_csv if suffix == "csv" else pyarrow.parquet.write_table
    write(pa.table(pairs), folder / f"times.{suffix}")
    demand = {"id": client_ids, "people": rng.integers(1, 200, clients), **town.groups}
    pyarrow.csv.write_csv(pa.table(demand), folder / "demand.csv")


def measure(folder: Path, suffix: str, *arguments: str) -> tuple[dict, float, float]:
    """The answer, the seconds and the peak gigabytes of one command."""
    command = [sys.executable, "-m", "equicenter", *arguments, "demand.csv", "--json"]
    command += ["--id", "id", "--weight", "people", "--group", "age", "--group", "income"]
    command += ["--costs", f"times.{suffix}", "--cost-columns", "origin,destination,minutes"]
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The command failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(printed), time.perf_counter() - started, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--csv", action="store_true", help="save the table as CSV, not Parquet")
    suffix = "csv" if parser.parse_args().csv else "parquet"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A child's peak memory starts from its parent's, so the parent must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_tables, folder, 500, 40, suffix).result()
            measure(folder, suffix, "solve", "-k", "18", "--gap", str(GAP))  # Compiles.
            pool.submit(write_tables, folder, CLIENTS, SITES, suffix).result()
        _, read_seconds, read_peak = measure(folder, suffix, "evaluate", "--open", "site 0")
        answer, seconds, peak = measure(folder, suffix, "solve", "-k", str(K), "--gap", str(GAP))
    print(f"{CLIENTS * SITES:,} pairs as {suffix}, {len(answer['group_costs'])} groups, k = {K}\n")
    print("| Command | Cost | Gap | Status | Time | Memory |\n|---|---|---|---|---|---|")
    print(f"| evaluate (read and join) | | | | {read_seconds:.1f} s | {read_peak:.2f} GB |")
    print(
        f"| solve | {answer['cost']:.4f} | {answer['gap']:.2%} | {answer['status']} "
        f"| {seconds:.1f} s ({answer['seconds']:.1f} s solving) | {peak:.2f} GB |"
    )


if __name__ == "__main__":
    main()
