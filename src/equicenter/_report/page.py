"""report.html: one file, with no scripts and nothing to fetch."""

import base64
import heapq
from collections.abc import Sequence
from typing import Any

from . import backend  # noqa: F401

# isort: split
import jinja2
from matplotlib.figure import Figure

from .. import __version__
from .._analysis import wording
from .._analysis.comparison import PLAN_TITLES, Comparison, describe_plan
from .._analysis.sweep import gains_per_step
from .._analysis.tradeoff import TradeoffResult
from .._analysis.wording import Wording
from .._files.legend import Legend
from .._model.model import Model
from .._model.result import Result
from .._runtime.text import counted, printable
from . import charts, maps, verdict
from .projection import lay_out
from .sites import catchments
from .style import PLAN_COLORS, as_svg

_ROWS_OPEN = 12  # Groups past these are folded away,
_MOST_ROWS = 2500  # and groups or sites past these are left to the CSV files.


def render_report(
    result: Result,
    model: Model | None,
    legend: Legend,
    *,
    command: str = "",
    notes: Sequence[str] = (),
    comparison: Comparison | None = None,
    tradeoff: Sequence[TradeoffResult] = (),
    sweep: Sequence[Result] = (),
) -> str:
    """Without `model`, as when the clients do not fit in memory, only `result` is described."""
    words = legend.wording(result)
    served = None if model is None else catchments(model, result)
    sweep = sorted(sweep, key=lambda plan: plan.k)
    page: dict[str, Any] = {
        "result": result,
        "model": model,
        "legend": legend,
        "command": command,
        "notes": notes,
        "words": words,
        "ending": verdict.ending(result),
        "cautions": verdict.cautions(result, model, served, words),
        "close_behind": sum(cost > 0.99 * result.cost for cost in result.group_costs.values()) - 1,
        "served": served,
        "site_names": legend.center_ids(result)[:_MOST_ROWS],
        "kept": legend.is_kept(result),
        "tradeoff": tradeoff,
        "tradeoff_chart": tradeoff and charts.tradeoff_curve(tradeoff, words),
        "sweep": list(zip(sweep, gains_per_step(sweep), strict=True)),
        "sweep_chart": sweep and charts.sweep_curve(sweep, words),
        "history_chart": charts.history_curve(result, words),
    }
    if model is not None:
        comparison = comparison or describe_plan(model, result)
        page |= _comparison_parts(model, comparison, legend, words)
    else:
        page["groups"] = heapq.nlargest(
            _MOST_ROWS, result.group_costs, result.group_costs.__getitem__
        )
    return _environment().get_template("report.html").render(page, comparison=comparison)


def _comparison_parts(
    model: Model, comparison: Comparison, legend: Legend, words: Wording
) -> dict[str, Any]:
    fair = comparison.plans["fair"]
    layout = lay_out(model, legend, fair)
    atlas = maps.PlanMaps(model, legend, layout, comparison.plans.values())
    names = model.groups.names
    # A lone group is everyone, and a lone client has no spread of distances to tabulate.
    tabulated = len(names) > 1 and not words.each
    first = comparison._worst_groups(_ROWS_OPEN) if tabulated else []
    rest = comparison._worst_groups(_MOST_ROWS) if tabulated else []
    return {
        "layout": layout,
        "maps": {key: atlas.chart(plan, key) for key, plan in comparison.plans.items()},
        "bars": charts.group_bars(comparison, legend),
        "average_standing": verdict.average_standing(comparison),
        "groups": [(row, names[row]) for row in first],
        "more_groups": [(row, names[row]) for row in rest if row not in first],
        "unweighted": bool((model.groups.people == 1).all()),
    }


def _data_url(chart: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(chart)).decode()


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number,
        bound=wording.bound_number,
        gap=wording.gap_percent,
        percent=wording.percent,
        size=wording.size,
        people=wording.people,
        capacity=wording.capacity,
        load_share=wording.load_share,
        counted=counted,
        printable=printable,
        data_url=_data_url,
    )
    environment.globals.update(
        version=__version__,
        titles=PLAN_TITLES,
        colors=PLAN_COLORS,
        most_bars=charts.MOST_BARS,
        most_dots=maps.MOST_DOTS,
        most_candidates=maps.MOST_CANDIDATES,
        most_numbered=maps.MOST_NUMBERED,
    )
    return environment
