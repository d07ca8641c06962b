"""Finding free centres: a start on the clients, descents, and kicks out of local minima."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from .._engine.auto import optimise
from .._engine.record import Record
from .._engine.seeding import draw, filled
from .._model.groups import build_groups
from .._runtime.arrays import Floats
from .cloud import Cloud, framed
from .descent import FINE, NO_BLUR, ROUGH, Spot, descend, spot_at, step, use_slack
from .outline import Outline
from .record import FreeRecord, as_dense

_PATIENCE, _PATIENCE_PER_CENTER = 8, 2  # Kicks in a row that gain nothing.
_KICK_WORK, _LOOKS_PER_KICK = 8e9, 40
_WORTHWHILE = 1e-4  # Of the cost.
_MOST_OFFSET_GROUPS = 256  # With more, what cells miss of a group depends too much on the plan.
_LARGEST_SERIAL_BLAS = 4096


class Placer:
    """Improves the record's centres. Every method may raise `Stop`."""

    def __init__(self, record: FreeRecord, rng: np.random.Generator) -> None:
        self._record, self._rng, self._budget = record, rng, record.budget
        problem = record.problem
        self._rows = problem._groups.counted
        self._frame, points = framed(record.source, self._rows)
        self._whole = Cloud(self._frame, points, problem._groups.matrix[self._rows], problem.z)
        self.multipliers = np.full(len(problem.group_names), 1 / len(problem.group_names))

    def search(self, cells: Outline | None) -> None:
        record = self._record
        starts = [record.points, self._best_on_clients(cells)]
        record.offer_points(starts[1])
        if record.cost == 0:
            return
        with self._repeatable():
            cloud = self._whole if cells is None else self._centroids(cells)
            spots = (spot_at(cloud, self._enter(points)) for points in starts)
            descents = (descend(cloud, spot, ROUGH, self._budget) for spot in spots)
            best = min(descents, key=lambda spot: spot.cost)
            self._offer(best.centers)
            best = self._kick_around(cloud, best)
            if cloud is not self._whole:
                best = descend(cloud, best, FINE[:3], self._budget)
        self.polish(self._frame.leave(best.centers), best.multipliers)

    def polish(self, points: Floats, multipliers: Floats | None = None) -> None:
        """Descend on every client until nothing more is gained."""
        cloud, record = self._whole, self._record
        best = spot = spot_at(cloud, self._enter(points), multipliers)
        self._offer(spot.centers)
        large = cloud.work(len(points)) > 1e7  # Its partition never quite comes to rest.
        with self._repeatable():
            for number, stage in enumerate(FINE):
                stage = stage._replace(tolerance=max(stage.tolerance, 1e-6 * large))
                before, spot = spot.cost, step(cloud, spot, stage, self._budget)
                self.multipliers = spot.multipliers
                if spot.cost < best.cost:
                    best = spot
                    self._offer(spot.centers)
                if number > 1 and abs(before - spot.cost) <= (2e-5 if large else 1e-9) * before:
                    break
            if len(self.multipliers) > 1 and best.cost > 0:
                people = record.problem._groups.people[self._rows]
                self._offer(use_slack(cloud, people, best, self._budget))

    def _enter(self, points: Floats) -> Floats:
        return np.array(self._frame.enter(points), order="C")

    def _offer(self, centers: Floats) -> None:
        self._record.offer_points(self._frame.leave(centers))

    def _repeatable(self) -> AbstractContextManager[Any]:
        """BLAS adds long vectors in an order that depends on its number of threads."""
        if self._whole.by_products or self._record.points.size > _LARGEST_SERIAL_BLAS:
            return threadpool_limits(1, "blas")
        return nullcontext()

    def _best_on_clients(self, cells: Outline | None) -> Floats:
        """Swap search settles which regions get a centre far better than a descent can."""
        record, problem = self._record, self._record.on_clients
        if cells is not None and not problem._groups.each:
            merged = cells.merge(self._whole.weights)
            problem = cells.problem(
                problem, build_groups(merged.shape[0], None, merged, None, "sum")
            )
        found = Record(problem, self._budget)
        with self._budget.until_stopped():
            optimise(found, self._rng, np.empty(0, np.int64), bound=False)
        plan = filled(found.plan, problem.k, problem.n_candidates, self._rng)
        points = as_dense(problem._source.take(None, plan).candidates)  # type: ignore[union-attr]
        with self._budget.overtime():
            record.offer_points(points)
        return points

    def _centroids(self, cells: Outline) -> Cloud:
        whole, mass = self._whole, self._record.problem._groups.heaviest[self._rows]
        points = np.column_stack([cells.add_up(mass * axis) for axis in whole.points.T])
        points /= cells.add_up(mass)[:, None]
        cloud = Cloud(self._frame, points, sparse.csr_array(cells.merge(whole.weights)), whole.z)
        if len(cloud.offsets) <= _MOST_OFFSET_GROUPS:
            centers = self._enter(self._record.points)
            full, rough = (c.group_costs(c.reach(centers, NO_BLUR).norms) for c in (whole, cloud))
            cloud.offsets = np.maximum(full - rough, 0)
        return cloud

    def _kick_around(self, cloud: Cloud, best: Spot) -> Spot:
        """Move one centre to a client who is badly served, descend, and keep what gains."""
        k, failures = len(best.centers), 0
        for _ in range(int(_KICK_WORK / _LOOKS_PER_KICK / (cloud.work(k) + 1e5)) if k > 1 else 0):
            if failures >= _PATIENCE + _PATIENCE_PER_CENTER * k:
                break
            leaning = 0.9 * best.multipliers + 0.1 / len(best.multipliers)
            costs = cloud.client_costs(cloud.reach(best.centers, NO_BLUR).norms)
            target = draw((cloud.weights @ leaning) * costs, 1, self._rng)
            if len(target) == 0:
                break
            centers = best.centers.copy()
            point = as_dense(cloud.points[target])[0]
            radius = np.linalg.norm(point) if self._frame.spherical else 1.0
            if radius > 0:
                centers[self._rng.integers(k)] = point / radius
            spot = descend(cloud, spot_at(cloud, centers, leaning), ROUGH, self._budget)
            failures = 0 if spot.cost < best.cost * (1 - _WORTHWHILE) else failures + 1
            if spot.cost < best.cost:
                best = spot
                self._offer(best.centers)
        return best
