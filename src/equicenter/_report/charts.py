"""Bars per group, and the curves of cost against fairness, k and time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._analysis import wording
from .._analysis.comparison import PLAN_TITLES, Comparison
from .._analysis.tradeoff import TradeoffResult
from .._analysis.wording import Wording
from .._files.legend import Legend
from .._model.result import Progress, Result
from .projection import evenly
from .style import FAINT, INK, PLAN_COLORS, Chart, add_legend, house_style, new_chart

MOST_BARS = 12
_LONGEST_LABEL = 38
_MOST_MOMENTS = 1000
_COST: dict[str, Any] = {"color": PLAN_COLORS["fair"], "lw": 1.8}
_BOUND: dict[str, Any] = {"color": INK, "lw": 1.1, "ls": "--", "label": "Proven bound"}


@house_style()
def group_bars(comparison: Comparison, legend: Legend) -> Chart:
    """Each plan's cost for the groups that are worst off. Names go above the bars, to fit."""
    words = comparison._wording(legend.unit, legend.group_heading)
    labels, costs = _bar_rows(comparison, legend, words)
    pitch = len(costs) + 1.75
    chart, axes = new_chart(0.9 + 0.125 * pitch * len(labels), left=0.14)
    tops = pitch * np.arange(len(labels))
    reach = max((c for row in costs.values() for c in row if math.isfinite(c)), default=0) or 1
    for offset, (key, row) in enumerate(costs.items()):
        lengths = np.where(np.isfinite(row), row, 0)
        bars = axes.barh(tops + offset, lengths, 0.92, color=PLAN_COLORS[key])
        texts = [wording.number(c) if math.isfinite(c) else "some out of reach" for c in row]
        axes.bar_label(bars, texts, padding=3, size=8)
    for top, label in zip(tops, labels, strict=True):
        axes.text(0.008 * reach, top - 0.62, label, va="bottom")
    axes.set(xlim=(0, 1.2 * reach), ylim=(tops[-1] + len(costs), -2), yticks=[])
    axes.set_xlabel(words.cost_heading(words.cost))
    axes.locator_params(axis="x", nbins=5)
    add_legend(chart, [Patch(color=PLAN_COLORS[key], label=PLAN_TITLES[key]) for key in costs])
    return chart


def _bar_rows(
    comparison: Comparison, legend: Legend, words: Wording
) -> tuple[list[str], dict[str, list[float]]]:
    sizes = comparison.plans["fair"].group_sizes
    everyone = list(sizes)
    names = [everyone[group] for group in comparison._worst_groups(MOST_BARS)]

    def label(name: str, size: float) -> str:
        return _shortened(name) + ("" if words.each else f"  ({wording.size(size)})")

    shown = [legend.group_title(name, words) if len(sizes) > 1 else "Everyone" for name in names]
    labels = [label(text, sizes[name]) for text, name in zip(shown, names, strict=True)]
    costs = {key: [p.group_costs[name] for name in names] for key, p in comparison.plans.items()}
    if words.aggregate == "mean" and len(sizes) > 1:
        labels.append(label("Everyone's mean" if words.each else "Everyone", comparison._people))
        for key, row in costs.items():
            row.append(comparison.overall_means[key])
    return labels, costs


def _shortened(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


@house_style()
def tradeoff_curve(plans: Sequence[TradeoffResult], words: Wording) -> Chart:
    chart, axes = _cost_chart(words)
    means, costs = [plan.overall_mean for plan in plans], [plan.cost for plan in plans]
    axes.plot(means, costs, "o:", ms=5, lw=1, color=FAINT)
    ends = [("average", "Best on average", 0, "D")] * (len(plans) > 1) + [
        ("fair", "Fairest", -1, "o")
    ]
    handles: list[Line2D] = []
    for key, label, end, marker in ends:
        look: dict[str, Any] = {"color": PLAN_COLORS[key], "label": label, "ms": 8}
        handles += axes.plot(means[end], costs[end], marker, **look)
    if plans[-1].lower_bound > 0:
        handles.append(axes.axhline(plans[-1].lower_bound, **_BOUND))
    axes.set_xlabel(words.cost_heading(f"everyone's {words.of_everyone.cost}"))
    add_legend(chart, handles)
    return chart


@house_style()
def sweep_curve(results: Sequence[Result], words: Wording) -> Chart:
    chart, axes = _cost_chart(words)
    ks, costs, bounds = np.array(sorted((r.k, r.cost, r.lower_bound) for r in results)).T
    handles = axes.plot(ks, costs, "o-", ms=4, label="Best plan found", **_COST)
    if bounds.any():
        handles += axes.plot(ks, bounds, marker="_", **_BOUND)
    axes.set(xlabel="Number of sites", ylim=(0, 1.06 * costs.max() or 1))
    axes.xaxis.set_major_locator(MaxNLocator(11, integer=True, min_n_ticks=1))
    add_legend(chart, handles)
    return chart


@house_style()
def history_curve(result: Result, words: Wording) -> Chart:
    chart, axes = _cost_chart(words)
    moments = [result.history[i] for i in evenly(len(result.history), _MOST_MOMENTS)]
    moments.append(Progress(result.cost, result.lower_bound, result.seconds))
    seconds, costs, bounds = np.array([(m.seconds, m.cost, m.lower_bound) for m in moments]).T
    ending: dict[str, Any] = {"where": "post", "marker": "o", "ms": 4, "markevery": [-1]}
    handles = axes.step(seconds, costs, label="Best plan so far", **ending, **_COST)
    if bounds.any():
        handles += axes.step(seconds, bounds, **ending, **_BOUND)
    # The first guesses are far out; the frame is for the part where the two close in.
    room = max(2 * (result.cost - result.lower_bound), 0.15 * result.cost) or 1
    axes.set_ylim(max(result.cost - room, 0), result.cost + min(room, result.cost or 1))
    axes.set(xlabel="Time (seconds)", xlim=(0, 1.04 * seconds.max() or 1))
    add_legend(chart, handles)
    return chart


def _cost_chart(words: Wording) -> tuple[Chart, Axes]:
    chart, axes = new_chart(3.2, left=0.9)
    axes.set_ylabel(f"Worst-off {words.group}\n{words.cost_heading(words.cost)}")
    axes.locator_params(nbins=5)
    axes.grid(axis="y")
    return chart, axes
