"""The tables behind `equicenter generate`."""

from __future__ import annotations

import itertools
import json
import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._model.errors import InputError
from .._model.memory import require_memory
from .._model.sources import EARTH_RADIUS_KM
from .._runtime.arrays import Floats
from .._runtime.text import printable
from ..instances import hard_k_center, town
from .table_files import beside, check_table_files, suggest, write_table_files

Graph = tuple[Any, Any]  # Classes and edges.
_BYTES_PER_ROW = 120
_MOST_RANDOM_VERTICES = 2000


def _places(points: Floats) -> dict[str, Floats]:
    """The town lies at sea, where the equator meets the prime meridian and degrees are square."""
    lon, lat = (points * (180 / math.pi / EARTH_RADIUS_KM)).round(6).T
    return {"x": points[:, 0] + 0.0, "y": points[:, 1] + 0.0, "lat": lat + 0.0, "lon": lon + 0.0}


def write_town(
    n: int, seed: int, out: str, n_sites: int, sites_out: str | None, overwrite: bool
) -> None:
    check_table_files([Path(path) for path in (out, sites_out) if path is not None], (), overwrite)
    require_memory(_BYTES_PER_ROW * (n + n_sites), "A town of this size", "Ask for a smaller one.")
    made = town(n, seed)
    tables: dict[Path, dict[str, Any]] = {
        Path(out): {"id": np.arange(1, n + 1), **_places(made.points), **made.groups}
    }
    written, options, k = f"{n:,} synthetic people to {out}", [], min(8, n)
    if sites_out is not None:
        names = [f"S{number + 1}" for number in range(n_sites)]
        tables[Path(sites_out)] = {"id": names, **_places(made.sites(n_sites))}
        written += f", and {n_sites:,} sites to {sites_out}"
        options, k = ["--sites", sites_out, "--site-id", "id"], min(8, n_sites)
    write_table_files(tables)
    click.echo(printable(f"Wrote {written}. To solve it:"))
    suggest("solve", out, "-k", k, "--id", "id", "--group", "age", "--group", "income", *options)


def random_graph(k: int, size: int, density: float, seed: int) -> Graph:
    if k * size > _MOST_RANDOM_VERTICES:
        raise InputError(
            f"A graph of {k * size:,} vertices gives an instance too large to write. "
            f"Keep --classes times --size within {_MOST_RANDOM_VERTICES:,}."
        )
    rng = np.random.default_rng(seed)
    classes = [[f"v{color + 1}.{i + 1}" for i in range(size)] for color in range(k)]
    pairs = (itertools.product(*two) for two in itertools.combinations(classes, 2))
    return classes, [edge for edge in itertools.chain(*pairs) if rng.random() < density]


def read_graph(path: str) -> Graph:
    try:
        graph = json.loads(Path(path).read_bytes())
        return graph["classes"], graph["edges"]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --graph.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f'{path} is not a graph. Write JSON such as {{"classes": [["a", "b"], ["c"], ["d"]], '
            '"edges": [["a", "c"]]}.'
        ) from None


def write_hard(
    graph: Graph,
    q: float,
    eta: float,
    seed: int,
    out: str,
    sites_out: str | None,
    inputs: list[str],
    overwrite: bool,
) -> None:
    clients = Path(out)
    sites = Path(sites_out or beside(clients))
    check_table_files([clients, sites], inputs, overwrite)
    made = hard_k_center(*graph, q=q, eta=eta, seed=seed)
    axes = {f"x{i + 1}": axis for i, axis in enumerate(made.points.T.astype(np.int8, order="C"))}
    count, ids = len(made.vertices), np.arange(1, len(made.points) + 1)
    vertices = [None if vertex is None else str(vertex) for vertex in made.vertices]
    site_axes = {name: axis[:count] for name, axis in axes.items()}
    write_table_files(
        {clients: {"id": ids, **axes}, sites: {"id": ids[:count], "vertex": vertices, **site_axes}}
    )
    click.echo(
        printable(f"Wrote {len(ids):,} clients to {clients}, and {count:,} sites to {sites}.")
    )
    click.echo(
        f"The best plan costs at most {made.yes_cost:g} if the graph has an independent set with "
        f"a vertex from every class,\nand at least {made.no_cost:g} if it has none. To find out:"
    )
    suggest(
        *("solve", clients, "-k", made.problem.k, "--id", "id", "--k-center", "--gap", 0),
        *("--sites", sites, "--site-id", "id", "--metric", "minkowski", "--p", q, "--z", q),
        *("--features", ",".join(axes)),
    )
