"""The report of the command line, and its figures, for notebooks and scripts.

Each ``plot_`` function returns a Matplotlib figure, which a notebook shows and `savefig`
writes. `unit` names the unit of a distance, such as ``"km"`` or ``"minutes"``.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from ._report import backend as _backend  # noqa: F401

# isort: split
from matplotlib.figure import Figure

from ._analysis.comparison import Comparison, require_comparison_of
from ._analysis.runs import require_plan_for
from ._analysis.tradeoff import TradeoffResult
from ._analysis.wording import Wording
from ._files.legend import Legend
from ._model.errors import InputError
from ._model.problem import Problem, model_of
from ._model.result import Evaluation, Result
from ._report import charts
from ._report.maps import PlanMaps
from ._report.page import render_report
from ._report.projection import lay_out

__all__ = ["plot_groups", "plot_history", "plot_map", "plot_sweep", "plot_tradeoff", "write_html"]


def plot_map(problem: Problem, plan: Evaluation, *, unit: str = "") -> Figure:
    """Clients, candidates and centres; a labelled projection where they are not in a plane."""
    require_plan_for(problem, plan, "plan")
    model = model_of(problem)
    legend = Legend.of(problem, unit)
    return PlanMaps(model, legend, lay_out(model, legend, plan), [plan]).chart(plan)


def plot_groups(comparison: Comparison, *, unit: str = "") -> Figure:
    """The worst-off groups' costs under each plan of what `compare` returned."""
    _require([comparison], Comparison, "compare")
    return charts.group_bars(comparison, Legend(unit=unit, k_center=comparison._each))


def plot_tradeoff(plans: Sequence[TradeoffResult], *, unit: str = "") -> Figure:
    """The worst group's cost against the overall mean, for what `tradeoff` returned."""
    _require(plans, TradeoffResult, "tradeoff")
    return charts.tradeoff_curve(plans, _wording(plans[0], unit))


def plot_sweep(results: Sequence[Result], *, unit: str = "") -> Figure:
    """Cost and bound against k, for what `sweep` returned."""
    _require(results, Result, "sweep")
    return charts.sweep_curve(results, _wording(results[0], unit))


def plot_history(result: Result, *, unit: str = "") -> Figure:
    """Cost and bound over the time of a run."""
    _require([result], Result, "solve")
    return charts.history_curve(result, _wording(result, unit))


def write_html(
    path: str | os.PathLike[str],
    problem: Problem,
    result: Result,
    *,
    comparison: Comparison | None = None,
    tradeoff: Sequence[TradeoffResult] = (),
    sweep: Sequence[Result] = (),
    site_ids: Sequence[str] | None = None,
    unit: str = "",
) -> None:
    """Write the one-file report. `site_ids` names each candidate; the default is its own ID."""
    _require([result], Result, "solve")
    require_plan_for(problem, result, "result")
    if comparison is not None:
        require_comparison_of(result, comparison)
    if site_ids is not None and len(site_ids) != problem.n_candidates:
        raise InputError(
            f"site_ids has {len(site_ids):,} entries, but there are {problem.n_candidates:,} "
            "candidates. Give an ID per candidate."
        )
    model = model_of(problem)
    legend = Legend.of(problem, unit, site_ids)
    page = render_report(
        result, model, legend, comparison=comparison, tradeoff=tradeoff, sweep=sweep
    )
    Path(path).write_text(page, encoding="utf-8", errors="backslashreplace")


def _wording(plan: Evaluation, unit: str) -> Wording:
    return Wording.of(plan, unit)


def _require(values: Sequence[object], kind: type, maker: str) -> None:
    if not (isinstance(values, Sequence) and values and all(isinstance(v, kind) for v in values)):
        raise InputError(f"This takes what `equicenter.{maker}` returns. Call that first.")
