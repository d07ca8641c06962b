"""Laying clients and sites out on a page, whatever the problem knows of where they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._distances import distances_of
from .._files.legend import Legend
from .._model.model import Model
from .._model.result import Evaluation
from .._model.sources import PointSource
from .._runtime.arrays import Floats, Ints
from .._runtime.text import printable

_ROWS_FITTED = 4000
_COLUMNS_FITTED = 200
_LANDMARKS = 10


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions as (across, up). A row of NaN has no known place."""

    kind: Literal["earth", "plane", "projection", "sketch"]
    clients: Floats
    candidates: Floats | None  # None where they are the clients, or have no known place.
    centers: Callable[[Evaluation], Floats]
    axis_labels: tuple[str, str]  # Empty for an axis that measures nothing.


def lay_out(model: Model, legend: Legend, plan: Evaluation) -> Layout:
    if isinstance(model.source, PointSource):  # Draw the space that distances are taken in.
        legend = replace(
            legend, client_points=model.source.clients, site_points=model.source.candidates
        )
    points = legend.client_points
    if points is None:
        return _sketch(model, plan)
    kind: Literal["earth", "plane", "projection"]
    if legend.geographic:
        kind, (place, labels) = "earth", _earth(points)
    elif points.shape[1] <= 2:
        kind, (place, labels) = "plane", _plane(points, legend)
    else:
        kind, (place, labels) = "projection", _principal_plane(points)
    clients, sites = place(points), legend.site_points
    candidates = None if sites is None or sites is points else place(sites)
    if candidates is not None and np.array_equal(candidates, clients):
        candidates = None

    def centers(plan: Evaluation) -> Floats:
        known = legend.center_points(plan) if plan.center_points is None else plan.center_points
        return _at_nearest_client(clients, plan) if known is None else place(known)

    return Layout(kind, clients, candidates, centers, labels)


_Placing = tuple[Callable[[Any], Floats], tuple[str, str]]


def evenly(count: int, most: int) -> Ints:
    """At most `most` indices, spread over `count`."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def _dense(points: Any) -> Floats:
    return points.toarray() if sparse.issparse(points) else np.asarray(points, float)


def _earth(points: Floats) -> _Placing:
    # Measuring from the middle keeps a region that spans longitude 180 in one piece.
    turns = np.exp(1j * np.radians(points[evenly(len(points), _ROWS_FITTED), 1]))
    west = np.degrees(np.angle(np.nansum(turns))) - 180

    def place(rows: Floats) -> Floats:
        return np.column_stack([(rows[:, 1] - west) % 360 + west, rows[:, 0]])

    return place, ("Longitude (°)", "Latitude (°)")


def _plane(points: Any, legend: Legend) -> _Placing:
    width = points.shape[1]
    unit = legend.unit if legend.scaling is None else "standard deviations"
    unit = f" ({unit})" if unit else ""
    labels = [printable(f"{name}{unit}") for name in (legend.axis_names or "xy")[:width]] + [""]
    return lambda rows: np.pad(_dense(rows), ((0, 0), (0, 2 - width))), (labels[0], labels[1])


def _principal_plane(points: Any) -> _Placing:
    """The two directions in which a sample of the points varies most."""
    sample = points[evenly(points.shape[0], _ROWS_FITTED)]
    if sparse.issparse(sample):
        variances = sample.power(2).mean(axis=0) - sample.mean(axis=0) ** 2
    else:
        variances = sample.var(axis=0)
    columns = np.argsort(-variances, kind="stable")[:_COLUMNS_FITTED]
    sample = _dense(sample[:, columns])
    spreads, directions = np.linalg.eigh(np.cov(sample.T, bias=True))
    spreads, directions = spreads[:-3:-1].clip(0), directions[:, :-3:-1]
    directions = directions * np.sign(directions[np.abs(directions).argmax(axis=0), [0, 1]])
    basis = np.zeros((points.shape[1], 2))
    basis[columns] = directions
    middle = sample.mean(axis=0) @ directions
    first, second = spreads / (variances.sum() or 1)
    labels = f"Direction 1 ({first:.0%} of variance)", f"Direction 2 ({second:.0%} of variance)"
    return lambda rows: rows @ basis - middle, labels


def _sketch(model: Model, plan: Evaluation) -> Layout:
    """Without coordinates, clients with like distances to a few sites are drawn together."""
    assert plan.centers is not None
    spread = evenly(model.n_candidates, _LANDMARKS // 2)
    landmarks = np.union1d(plan.centers[evenly(plan.k, _LANDMARKS)], spread)
    trips = distances_of(model).reachable_only().block(np.arange(model.n_clients), landmarks)
    known = trips[np.isfinite(trips)]  # A few remote clients must not squeeze the rest together.
    trips = np.minimum(trips, np.quantile(known, 0.99) if len(known) else 0)
    if len(landmarks) == 1:
        trips = np.pad(trips, ((0, 0), (0, 1)))
    clients = _principal_plane(trips)[0](trips)
    return Layout("sketch", clients, None, partial(_at_nearest_client, clients), ("", ""))


def _at_nearest_client(clients: Floats, plan: Evaluation) -> Floats:
    served = np.flatnonzero(plan.labels >= 0)
    nearest_first = served[np.argsort(plan.distances[served], kind="stable")]
    centers, firsts = np.unique(plan.labels[nearest_first], return_index=True)
    places = np.full((plan.k, 2), np.nan)
    places[centers] = clients[nearest_first[firsts]]
    return places
