"""The chosen sites, and each client's assignment, as GeoJSON (RFC 7946)."""

import json
from typing import Any

import numpy as np

from .._files.legend import Legend
from .._files.messages import note
from .._model.model import Model
from .._model.result import Evaluation
from .sites import catchments

MOST_FEATURES = 500_000
_DECIMALS = 7  # A centimetre.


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


def assignments_geojson(plan: Evaluation, legend: Legend) -> str | None:
    """A feature for each client, on a line of its own. None unless they have positions."""
    points, ids = legend.client_points, legend.client_ids
    if not legend.geographic or points is None or ids is None or legend.client_weights is None:
        return None
    if len(ids) > MOST_FEATURES:
        note(
            f"There is no map layer for more than {MOST_FEATURES:,} clients. Join assignments.csv "
            "to your own by ID."
        )
        return None
    sites = [*map(json.dumps, legend.center_ids(plan)), "null"]
    columns = (plan.labels, plan.distances, legend.client_weights.astype(float))
    features = (
        f'{{"type":"Feature","geometry":{geometry},"properties":{{"client_id":{json.dumps(name)},'
        f'"site_id":{sites[label]},"distance":{distance if distance < np.inf else "null"},'
        f'"weight":{weight}}}}}'
        for name, geometry, label, distance, weight in zip(
            ids, _geometries(legend), *(column.tolist() for column in columns), strict=True
        )
    )
    return '{"type":"FeatureCollection","format":1,"features":[\n' + ",\n".join(features) + "\n]}\n"


def _geometries(legend: Legend) -> list[str]:
    """The polygons if all are polygons, since a GIS makes a layer for each kind of geometry."""
    if legend.client_shapes is not None:
        import shapely

        shapes = legend.client_shapes
        kinds = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
        if np.isin(shapely.get_type_id(shapes), kinds).all():
            shapes = shapely.transform(shapes, lambda points: points.round(_DECIMALS))
            return list(shapely.to_geojson(shapely.orient_polygons(shapes)))
    latitudes, longitudes = legend.client_points.T
    longitudes = longitudes - 360 * np.rint(longitudes / 360)
    pairs = np.column_stack([longitudes, latitudes]).round(_DECIMALS).tolist()
    return [f'{{"type":"Point","coordinates":[{x},{y}]}}' for x, y in pairs]


def _point(latitude: float, longitude: float) -> dict[str, Any] | None:
    if not np.isfinite([latitude, longitude]).all():
        return None
    if abs(longitude) > 180:
        longitude -= np.copysign(360, longitude)
    return {"type": "Point", "coordinates": [float(longitude), float(latitude)]}
