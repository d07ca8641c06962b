"""A plan on the map: who travels how far, and where the sites are."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._analysis.wording import left_out
from .._files.legend import Legend
from .._model.model import Model
from .._model.result import Evaluation
from .._model.sources import EARTH_RADIUS_KM
from .._runtime.arrays import Bools, Floats, Ints
from .backdrop import Backdrop
from .projection import Layout, evenly
from .style import FAINT, INK, PLAN_COLORS, WIDTH, Chart, add_legend, house_style

MOST_DOTS = 20_000  # Beyond this, clients that share a cell of a grid are drawn as one.
MOST_CANDIDATES = 600
MOST_NUMBERED = 40
_GRID = 180
_MAP_WIDTH = 3.68
# Light to dark, so that long trips stand out to any eye and on any printer.
_TRIP_COLORS = ListedColormap(colormaps["inferno_r"](np.linspace(0.1, 0.86, 64)))


@dataclass(frozen=True, eq=False)
class _Dots:
    clients: Ints  # Those that are drawn,
    dot_of: Ints  # and the dot that each is part of.
    weights: Floats
    people: Floats  # Per dot.

    def mean(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.dot_of, self.weights * values[self.clients]) / self.people


class PlanMaps:
    """Maps of several plans, with one frame and one colour scale so that they compare."""

    def __init__(
        self, model: Model, legend: Legend, layout: Layout, plans: Collection[Evaluation]
    ) -> None:
        self._legend, self._layout, self._words = legend, layout, legend.wording(next(iter(plans)))
        plans = list(plans)
        people = model.groups.people
        shown = np.flatnonzero((people > 0) & np.isfinite(layout.clients).all(axis=1))
        points = layout.clients[shown]
        framed = np.vstack([points, *map(layout.centers, plans)])
        self._backdrop = None
        if layout.kind == "earth" and len(points):
            self._backdrop = Backdrop(legend, float(np.median(points[:, 0])) - 180)
            framed = np.vstack([framed, self._backdrop.corners(framed)])
        self._low, self._high = _frame(framed)
        dot_of = _merge((points - self._low) / (self._high - self._low))
        totals = np.bincount(dot_of, people[shown]).astype(float)
        self._dots = _Dots(shown, dot_of, people[shown], totals)
        self._places = np.column_stack([self._dots.mean(axis) for axis in layout.clients.T])
        trips = np.concatenate([self._dots.mean(plan.distances) for plan in plans])
        trips = trips[np.isfinite(trips) & (trips > 0)]
        self._far = float(np.quantile(trips, 0.98)) if len(trips) else 1.0
        latitude = np.radians((self._low[1] + self._high[1]) / 2)
        self._squeeze = max(np.cos(latitude), 0.05) if layout.kind == "earth" else 1.0

    @house_style()
    def chart(self, plan: Evaluation, key: str = "fair") -> Chart:
        across, up = self._high - self._low
        height = _MAP_WIDTH * float(np.clip(up / (across * self._squeeze), 0.55, 1.25))
        total, left = height + 1.44, 0.52 / WIDTH
        chart = Chart(figsize=(WIDTH, total), dpi=130)
        axes = chart.add_axes((left, 1.08 / total, _MAP_WIDTH / WIDTH, height / total))
        self._draw_frame(axes, height / _MAP_WIDTH)
        if self._backdrop is not None:
            self._backdrop.draw(axes)
        dots = self._draw_clients(axes, plan)
        handles = self._draw_sites(axes, plan, key) + self._draw_candidates(axes)
        add_legend(chart, handles + self._draw_unserved(axes, plan), columns=4)
        strip = chart.add_axes((left, 0.46 / total, _MAP_WIDTH / WIDTH, 0.1 / total))
        scale = chart.colorbar(dots, cax=strip, orientation="horizontal", extend="max")
        whose = "the nearest" if plan.loads is None else "the assigned"
        scale.set_label(self._words.distance_heading(f"{self._words.distance} to {whose} site"))
        scale.ax.locator_params(nbins=5)
        scale.ax.spines["outline"].set_visible(False)
        return chart

    def _draw_frame(self, axes: Axes, shape: float) -> None:
        """The same length is as long across as up."""
        middle, (across, up) = (self._low + self._high) / 2, self._high - self._low
        across = max(across, up / shape / self._squeeze)
        half = np.array([across, across * shape * self._squeeze]) / 2
        (west, south), (east, north) = middle - half, middle + half
        labels = self._layout.axis_labels
        axes.set(xlim=(west, east), ylim=(south, north), xlabel=labels[0], ylabel=labels[1])
        axes.locator_params(nbins=5, min_n_ticks=3, steps=[1, 2, 5, 10])
        axes.tick_params(labelsize=8.5)
        axes.tick_params(axis="y", labelrotation=90)
        for tick in axes.get_yticklabels():
            tick.set_verticalalignment("center")
        axes.spines[:].set(visible=True, color="#c3c7cc")
        for axis, label in zip((axes.xaxis, axes.yaxis), labels, strict=True):
            if not label:
                axis.set_ticks([])
        if self._layout.kind == "earth":
            _draw_scale_bar(axes, np.radians(across) * EARTH_RADIUS_KM * self._squeeze)

    def _draw_clients(self, axes: Axes, plan: Evaluation) -> PathCollection:
        trips, people = self._dots.mean(plan.distances), self._dots.people
        order = np.argsort(trips)
        usual = np.clip(11_000 / len(trips), 2.2, 36)
        areas = usual * np.clip(people / people.mean(), 0.4, 4 if len(trips) < 5000 else 2.5)
        style: dict[str, Any] = {"cmap": _TRIP_COLORS, "vmin": 0, "vmax": self._far}
        x, y = self._places[order].T
        return axes.scatter(x, y, areas[order], trips[order], lw=0, rasterized=True, **style)

    def _draw_unserved(self, axes: Axes, plan: Evaluation) -> list[Line2D]:
        cut_off = self._dots.mean(plan.labels < 0) > 0
        label = "Out of reach"
        if plan.within:
            cut_off, label = self._dots.mean(left_out(plan)) > 0.5, f"Beyond {self._words.radius}"
        if not cut_off.any():
            return []
        size = float(np.clip(160 / np.sqrt(len(cut_off)), 2, 4)) if plan.within else 4
        style: dict[str, Any] = {
            "ms": size,
            "mew": size / 4.4,
            "color": "black",
            "rasterized": True,
        }
        return axes.plot(*self._places[cut_off].T, "x", label=label, **style)

    def _draw_candidates(self, axes: Axes) -> list[Line2D]:
        candidates = self._layout.candidates
        if candidates is None:
            return []
        x, y = candidates[evenly(len(candidates), MOST_CANDIDATES)].T
        size = float(np.clip(60 / np.sqrt(len(x)), 3, 7))
        return axes.plot(x, y, "+", ms=size, mew=size / 7, color="#0b4f6c", label="Candidate")

    def _draw_sites(self, axes: Axes, plan: Evaluation, key: str) -> list[Line2D]:
        places = self._layout.centers(plan)
        kept = self._legend.is_kept(plan) & (key != "baseline")
        numbered = key == "fair" and plan.k <= MOST_NUMBERED
        size = 12.5 if numbered else 9 if plan.k <= MOST_NUMBERED else 5
        name = "Today's site" if key == "baseline" else "New site"
        color = PLAN_COLORS["fair"] if key == "fair" else "white"
        kinds: list[tuple[Bools, str, str, str]] = [
            (~kept, "o", color, name),
            (kept, "s", INK, "Kept site"),
        ]
        handles = []
        for chosen, marker, fill, label in kinds:
            if chosen.any():
                edge = INK if fill == "white" else "white"
                look: dict[str, Any] = {"marker": marker, "ls": "", "mfc": fill, "mec": edge}
                axes.plot(*places[chosen].T, ms=size, mew=min(size / 6, 1.2), zorder=4, **look)
                handles.append(Line2D([], [], ms=9, label=label, **look))
        for number, (x, y) in enumerate(places if numbered else (), start=1):
            if np.isfinite(x + y):
                look = {"ha": "center", "va": "center_baseline", "size": 7.5, "weight": "bold"}
                axes.text(x, y, str(number), color="white", zorder=5, **look)
        return handles


def _frame(points: Floats) -> tuple[Floats, Floats]:
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return np.zeros(2), np.ones(2)
    low, high = points.min(axis=0), points.max(axis=0)
    longest = (high - low).max() or 1e-3 * np.abs(high).max() or 1.0
    return low - 0.05 * longest, high + 0.05 * longest


def _merge(points: Floats) -> Ints:
    """The dot that stands for each point of the unit square."""
    if len(points) <= MOST_DOTS:
        return np.arange(len(points))
    cells = (points * _GRID).astype(np.int64) @ (_GRID, 1)
    return (np.cumsum(np.bincount(cells) > 0) - 1)[cells]


def _draw_scale_bar(axes: Axes, km_across: float) -> None:
    km = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, km_across)[1]
    km = km if km < 0.3 * km_across else km / 2
    look: dict[str, Any] = {"transform": axes.transAxes, "color": FAINT, "zorder": 3}
    axes.plot([0.03, 0.03 + km / km_across], [0.025, 0.025], lw=2, solid_capstyle="butt", **look)
    axes.text(0.03, 0.04, f"{km:g} km", size=8.5, va="bottom", **look)
