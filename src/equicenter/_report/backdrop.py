"""What lies under a plan on the map: the clients' polygons, and the streets."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .._files.legend import Legend
from .._files.roads.extract import Streets
from .._runtime.arrays import Floats
from .style import FAINT

CREDIT = "© OpenStreetMap contributors"
_MOST_SEGMENTS = 150_000  # Beyond this, paths and then side streets would only grey the map.
_VERTICES_PER_PATH = 60_000  # Matplotlib's rasteriser gives up on much longer ones.
_STREET_LOOKS = (("#d5d9dd", 0.3), ("#bcc2c9", 0.5), ("#98a1ab", 0.85))  # By rank.


class Backdrop:
    """Longitudes are counted on from `west`, as those of the clients are."""

    def __init__(self, legend: Legend, west: float) -> None:
        self._streets, self._west = legend.streets, west
        self._vertices, self._rings = np.empty((0, 2)), np.empty(0, np.int64)
        if legend.client_shapes is not None:
            from .._files.geometry.shapes import rings_of

            self._vertices, self._rings = rings_of(legend.client_shapes)
            self._vertices[:, 0] = (self._vertices[:, 0] - west) % 360 + west

    def corners(self, points: Floats) -> Floats:
        """Those that a frame around `points` should also hold: the polygons, within reason."""
        if not len(self._vertices):
            return self._vertices
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        room = (high - low).max() or np.inf
        bounds = np.array([self._vertices.min(axis=0), self._vertices.max(axis=0)])
        return bounds.clip(low - room, high + room)

    def draw(self, axes: Axes) -> None:
        if len(self._vertices):
            self._draw_polygons(axes)
        if self._streets is not None:
            self._draw_streets(axes, self._streets)
            box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1.5}
            place = {"transform": axes.transAxes, "ha": "right", "va": "bottom", "zorder": 3}
            axes.text(0.99, 0.01, CREDIT, size=7, color=FAINT, bbox=box, **place)  # type: ignore[arg-type]

    def _draw_polygons(self, axes: Axes) -> None:
        is_first = np.diff(self._rings, prepend=-1) > 0
        codes = np.where(is_first, Path.MOVETO, Path.LINETO).astype(Path.code_type)
        width = float(np.clip(12 / np.sqrt(is_first.sum()), 0.12, 0.6))
        fill = PathPatch(Path(self._vertices, codes), fc="#eef1f4", lw=0, zorder=0.1)
        axes.add_artist(fill).set_rasterized(True)
        lines = np.insert(self._vertices, np.flatnonzero(is_first), np.nan, axis=0)
        _draw_lines(axes, lines, "#aab2bb" if self._streets is None else "#cfd8e6", width)

    def _draw_streets(self, axes: Axes, streets: Streets) -> None:
        latitudes, longitudes = streets.points.T
        nodes = np.column_stack([(longitudes - self._west) % 360 + self._west, latitudes])
        first, second = nodes[streets.ends.T]
        low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
        shown = ((np.maximum(first, second) >= low) & (np.minimum(first, second) <= high)).all(1)
        shown &= streets.is_open
        for rank in (0, 1):
            if shown.sum() > _MOST_SEGMENTS and (shown & (streets.rank > rank)).any():
                shown &= streets.rank > rank
        thinning = float(np.clip(100 / np.sqrt(1 + shown.sum()), 0.2, 1.8))
        for rank, (color, width) in enumerate(_STREET_LOOKS):
            ends = streets.ends[shown & (streets.rank == rank)]
            # A segment that goes on from the last one needs only its second node.
            is_first = ends[:, 0] != np.append(-1, ends[:-1, 1])
            path = np.column_stack([np.full(len(ends), -1), ends])
            path = path[np.column_stack([is_first, is_first, np.ones_like(is_first)])]
            _draw_lines(
                axes, np.where(path[:, None] < 0, np.nan, nodes[path]), color, width * thinning
            )


def _draw_lines(axes: Axes, points: Floats, color: str, width: float) -> None:
    """A row of NaN lifts the pen."""
    for start in range(0, len(points), _VERTICES_PER_PATH):
        x, y = points[start : start + _VERTICES_PER_PATH + 1].T
        axes.plot(x, y, color=color, lw=width, zorder=0.2, rasterized=True, snap=False)
