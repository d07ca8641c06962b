"""What the benchmark scripts share: arguments, isolated timed runs and Markdown tables."""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import equicenter as ec


def run_tables(description: str | None, tables: Mapping[str, Callable[[Path], None]]) -> None:
    """The command line of a script: print all of its tables, or those that are named."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="folder of the public data")
    parser.add_argument("tables", nargs="*", help=f"any of: {', '.join(tables)} (default: all)")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    warm_up()
    for name in arguments.tables or tables:
        print(f"\n### {name}\n", flush=True)
        tables[name](arguments.data)


def warm_up() -> None:
    """Compile or load the kernels, so that no timing includes that."""
    town = ec.instances.town(3000)
    small = town.points[:60]
    ec.solve(town.problem(8), gap=0.05)
    ec.solve(ec.Problem.from_points(small, 4, groups="each", metric="haversine"), gap=0)
    ec.solve(ec.Problem.from_matrix(np.random.default_rng(0).random((40, 40)), 4), gap=0)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints each row as soon as it is made."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def peak_gigabytes() -> float:
    """Of this process. Linux carries `ru_maxrss` over from a parent, so it is the fallback."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _serve(pipe: Any, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    pipe.send(None)
    pipe.send(work(*arguments))


def isolated(work: Callable[..., Any], *arguments: Any, cap: float | None = None) -> Any:
    """Run in a new process, for its own peak memory. None if it is stopped after `cap` seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, work, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(cap) else None
    finally:
        process.kill()
        process.join()
