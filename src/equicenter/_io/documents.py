"""report.html and the GeoJSON layers, in the user's own names and units."""

from __future__ import annotations

from typing import Any

from .._files.legend import Legend
from .._files.messages import warn
from .._files.output.filenames import ASSIGNMENTS_LAYER, GEOJSON_FILE, REPORT_FILE
from .._model.problem import Problem, model_of
from .._model.result import Result


def report_documents(
    legend: Legend, problem: Problem | None, result: Result, **parts: Any
) -> dict[str, str]:
    """Texts by file name. `parts` are passed on to `render_report`."""
    from .._report.geojson import assignments_geojson, centers_geojson

    documents, model = {}, None if problem is None else model_of(problem)
    try:
        if geojson := centers_geojson(result, model, legend):
            documents[GEOJSON_FILE] = geojson
        if layer := assignments_geojson(result, legend):
            documents[ASSIGNMENTS_LAYER] = layer
        from .._report.page import render_report

        documents[REPORT_FILE] = render_report(result, model, legend, **parts)
    except Exception as error:  # A chart that cannot be drawn must not cost the user the plan.
        warn(f"The report could not be made ({type(error).__name__}: {error}).")
    return documents
