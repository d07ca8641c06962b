"""--roads: route lengths against OSMnx on public extracts, and growth on synthetic street maps."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import osmium
from harness import isolated, print_table, run_tables, timed

import equicenter as ec
from equicenter._files.roads import rules
from equicenter._model.problem import model_of

EXTRACTS = ("Helsinki.osm.pbf", "West-Oakland.osm.bz2")
JUNCTIONS = 60
BLOCK_DEGREES = 0.0007


def same_streets(source: Path, target: Path, mode: str, plain: bool) -> None:
    """The ways that `mode` may use, as XML, cut where the extract lacks a node.

    For a car they keep their own `oneway` and `junction`, for each router to read. OSMnx knows no
    barriers and no streets for local traffic only; with `plain`, those tags are left out.
    """
    nodes, ways = {}, []
    for item in osmium.FileProcessor(source, osmium.osm.NODE | osmium.osm.WAY):
        tags = dict(item.tags)
        if item.is_node():
            nodes[item.id] = (item.lon, item.lat), tags if "barrier" in tags and not plain else {}
        elif "highway" in tags and (way := rules.passage(tags, mode)) and any(way[:2]):
            kept = {key: tags[key] for key in ("oneway", "junction") if key in tags}
            if mode != "drive":  # Their exceptions to `oneway` are unknown to OSMnx too.
                oneway = "no" if all(way[:2]) else "yes" if way.forward else "-1"
                kept = {"oneway": oneway, "oneway:foot": oneway}
            kept |= {"access": "destination"} if way.is_local and not plain else {}
            ways.append(([node.ref for node in item.nodes], kept | {"highway": "residential"}))
    with osmium.SimpleWriter(target) as writer:
        for ref in sorted({ref for refs, _ in ways for ref in refs} & nodes.keys()):
            writer.add_node(
                osmium.osm.mutable.Node(id=ref, location=nodes[ref][0], tags=nodes[ref][1])
            )
        pieces = [
            (pair, tags)
            for refs, tags in ways
            for pair in pairwise(refs)
            if set(pair) <= nodes.keys()
        ]
        for number, (pair, tags) in enumerate(pieces, start=1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=list(pair), tags=tags))


def our_metres(extract: Path, places: dict, mode: str) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ec.InputWarning)
        problem = ec.read(places, 1, roads=extract, mode=mode, unit="metres")
    return model_of(problem).source.table


def agreement_row(extract: Path, mode: str, folder: Path) -> list[str]:
    import networkx
    import osmnx

    plain = folder / f"{extract.name}-{mode}.osm"
    same_streets(extract, plain, mode, plain=True)

    def their_metres() -> tuple[np.ndarray, dict]:
        graph = osmnx.graph_from_xml(plain, simplify=False, retain_all=True)
        core = max(networkx.strongly_connected_components(graph), key=len)
        junctions = sorted(n for n in core if len(set(networkx.all_neighbors(graph, n))) > 2)
        chosen = np.random.default_rng(0).permutation(junctions)[:JUNCTIONS].tolist()
        searches = (networkx.shortest_path_length(graph, n, weight="length") for n in chosen)
        table = np.array([[found[end] for end in chosen] for found in searches])
        axes = {"lat": "y", "lon": "x"}
        return table, {name: [graph.nodes[n][axis] for n in chosen] for name, axis in axes.items()}

    (theirs, places), their_time = timed(their_metres)
    ours, our_time = timed(lambda: our_metres(plain, places, mode))
    apart = ~np.eye(len(theirs), dtype=bool)
    errors = [
        np.abs(table[apart] / theirs[apart] - 1)
        for table in (ours, our_metres(extract, places, mode))
    ]
    restricted = folder / f"{extract.name}-{mode}-restricted.osm"
    same_streets(extract, restricted, mode, plain=False)
    explained = np.isclose(
        *(our_metres(file, places, mode) for file in (restricted, extract)), 0.01
    )
    return [
        f"{extract.name.split('.')[0]}, {mode}",
        f"{apart.sum():,}",
        f"{(errors[0] <= 0.01).mean():.1%}",
        f"{errors[0].max():.0e}",
        f"{their_time / our_time:.1f}×",
        f"{(errors[1] <= 0.01).mean():.1%}",
        f"{((errors[1] > 0.01) & ~explained[apart]).sum()}",
    ]


def agreement(data: Path) -> None:
    header = ["Extract", "Pairs", "Within 1%", "Largest error", "OSMnx's time over ours"]
    header += ["Within 1%, from the extract itself", "Others not due to barriers or local streets"]
    cases = [(data / "osm" / name, mode) for name in EXTRACTS for mode in ("walk", "bike", "drive")]
    with tempfile.TemporaryDirectory() as folder:
        our_metres(cases[0][0], {"lat": [60.17], "lon": [24.94]}, "walk")  # Loads the kernels.
        print_table(header, (agreement_row(*case, Path(folder)) for case in cases))


def write_city(folder: Path, n_nodes: int, n_clients: int, n_sites: int) -> None:
    """A jittered grid in which every node is a junction, with main roads and one-way streets."""
    rng, side = np.random.default_rng(0), int(np.ceil(n_nodes**0.5))
    grid = np.arange(side * side).reshape(side, side)
    corner = np.array([10.0, 45.0])
    cells = np.column_stack(np.divmod(grid.ravel(), side)) + rng.uniform(-0.3, 0.3, (grid.size, 2))
    with osmium.SimpleWriter(folder / "city.osm.pbf") as writer:
        for number, place in enumerate((corner + BLOCK_DEGREES * cells).tolist(), start=1):
            writer.add_node(osmium.osm.mutable.Node(id=number, location=place))
        number = 0
        for line, nodes in enumerate([*(grid + 1).tolist(), *(grid.T + 1).tolist()]):
            tags = {"highway": "residential"} | ({"oneway": "yes"} if line % 7 == 3 else {})
            tags = {"highway": "primary", "maxspeed": "50"} if line % 20 == 0 else tags
            for start in range(0, side - 1, 5):
                way = osmium.osm.mutable.Way(id=(number := number + 1), nodes=nodes[start:][:6])
                way.tags = tags
                writer.add_way(way)
    for name, count in (("clients", n_clients), ("sites", n_sites)):
        shares = rng.random((count, 2))
        places = corner + BLOCK_DEGREES * (side - 1) * shares
        bands = (4 * rng.beta(1 + 3 * shares[:, 0], 2)).astype(int)
        rows = (f"{name[0]}{i},{y},{x},{bands[i]}\n" for i, (x, y) in enumerate(places))
        (folder / f"{name}.csv").write_text("id,lat,lon,band\n" + "".join(rows))


def whole_process(folder: Path, *arguments: str) -> tuple[float, float]:
    """Its seconds and its peak GB."""
    started, command = time.perf_counter(), [sys.executable, "-m", "equicenter", *arguments]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def growth_row(n_nodes: int, n_clients: int) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        isolated(write_city, folder, n_nodes, n_clients, 300)
        arguments = ["clients.csv", "-k", "20", "--id", "id", "--group", "band", "--out", "plan"]
        arguments += ["--sites", "sites.csv", "--roads", "city.osm.pbf", "--mode", "drive"]
        seconds, gigabytes = whole_process(folder, "solve", *arguments)
        record = json.loads((folder / "plan" / "result.json").read_text())
    figures = f"{record['gap']:.2%}", f"{record['seconds']:.1f} s", f"{seconds:.1f} s"
    return [f"{n_nodes:,}", f"{n_clients:,}", *figures, f"{gigabytes:.2f} GB"]


def growth(_: Path) -> None:
    header = ["Nodes", "Clients", "Gap", "Search", "From file to report", "Peak memory"]
    print_table(header, (growth_row(n, n // 25) for n in (125_000, 250_000, 500_000)))


if __name__ == "__main__":
    run_tables(__doc__, {"agreement": agreement, "growth": growth})
