"""Small synthetic street maps, drawn in km near the equator, where a degree is as wide as long."""

import math
import warnings
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

import equicenter as ec

DEGREES_PER_KM = 180 / math.pi / 6371.0088
STREET = {"highway": "residential"}


def position(x, y, west=20):
    """Latitude and longitude, to the seven decimals that OpenStreetMap keeps."""
    return round(y * DEGREES_PER_KM, 7), round((west + x * DEGREES_PER_KM + 180) % 360 - 180, 7)


def write_map(ways, name="map.osm", *, marks=None, missing=(), west=20, sign=1, ways_first=False):
    """Each way is its points and its tags. Equal points are one node, and `marks` tags some."""
    ids = {}
    for points, _ in ways:
        for point in points:
            ids.setdefault(point, sign * (len(ids) + 1))

    def tags(given):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in given.items())

    nodes = [
        '<node id="{}" lat="{:.7f}" lon="{:.7f}">{}</node>'.format(
            ref, *position(*point, west), tags((marks or {}).get(point, {}))
        )
        for point, ref in ids.items()
        if point not in missing
    ]
    lines = [
        f'<way id="{sign * number}">'
        + "".join(f'<nd ref="{ids[point]}"/>' for point in points)
        + f"{tags(given)}</way>"
        for number, (points, given) in enumerate(ways, start=1)
    ]
    body = lines + nodes[::-1] if ways_first else nodes + lines
    Path(name).write_text("\n".join(['<osm version="0.6">', *body, "</osm>\n"]))
    return name


def write_places(name, points, west=20):
    rows = ("{}{},{},{}\n".format(name[0], i, *position(*p, west)) for i, p in enumerate(points))
    Path(name).write_text("id,lat,lon\n" + "".join(rows))
    return name


def table_of(problem):
    sites = range(problem.n_candidates)
    return np.column_stack([ec.evaluate(problem, [site]).distances for site in sites])


def trips(roads, clients, sites, mode="drive", west=20, **options):
    """The cost from each client to each site."""
    files = write_places("clients.csv", clients, west), write_places("sites.csv", sites, west)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ec.InputWarning)
        problem = ec.read(files[0], 1, id="id", sites=files[1], roads=roads, mode=mode, **options)
    return table_of(problem)
