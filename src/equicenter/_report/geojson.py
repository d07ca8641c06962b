"""The chosen sites as GeoJSON (RFC 7946)."""

import json
from typing import Any

import numpy as np

from .._files.legend import Legend
from .._model.model import Model
from .._model.result import Evaluation
from .sites import catchments


def centers_geojson(plan: Evaluation, model: Model | None, legend: Legend) -> str | None:
    """None unless the sites have a latitude and longitude."""
    points = legend.center_points(plan)
    if not legend.geographic or points is None:
        return None
    columns: dict[str, list[Any]] = {
        "id": legend.center_ids(plan),
        "kept": legend.is_kept(plan).tolist(),
    }
    if model is not None:
        served = catchments(model, plan)
        columns["people"] = served.people.tolist()
        for name, values in (("mean_distance", served.mean), ("longest_distance", served.longest)):
            columns[name] = [None if np.isnan(value) else value for value in values.tolist()]
    if plan.loads is not None and plan.capacities is not None:
        columns["load"] = plan.loads.tolist()
        columns["capacity"] = [
            None if np.isinf(size) else size for size in plan.capacities.tolist()
        ]
    features = [
        {
            "type": "Feature",
            "geometry": _point(*points[place]),
            "properties": {name: values[place] for name, values in columns.items()},
        }
        for place in range(plan.k)
    ]
    collection = {"type": "FeatureCollection", "format": 1, "features": features}
    return json.dumps(collection, indent=1, allow_nan=False) + "\n"


def _point(latitude: float, longitude: float) -> dict[str, Any] | None:
    if not np.isfinite([latitude, longitude]).all():
        return None
    if abs(longitude) > 180:
        longitude -= np.copysign(360, longitude)
    return {"type": "Point", "coordinates": [float(longitude), float(latitude)]}
