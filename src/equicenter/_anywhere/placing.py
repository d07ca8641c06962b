"""Finding free centres: a start on the clients, descents, and kicks out of local minima."""

import numpy as np

from .._engine.auto import optimise
from .._engine.record import Record
from .._engine.seeding import draw
from .._runtime.arrays import Floats
from .._runtime.threads import single_blas
from .cloud import Cloud, framed
from .descent import FINE, NO_BLUR, ROUGH, SHARP, Spot, descend, spot_at, step, use_slack
from .outline import Outline
from .record import FreeRecord, as_dense

_PATIENCE, _PATIENCE_PER_CENTER = 10, 6  # Kicks in a row that gain nothing.
_KICK_WORK, _LOOKS_PER_KICK = 8e9, 50
_MOST_KICKED = 3
_WORTHWHILE = 1e-4  # Of the cost.
_MOST_OFFSET_GROUPS = 256  # With more, what cells miss of a group depends too much on the plan.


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
        if record.cost == 0:
            return
        with single_blas:
            cloud = self._whole if cells is None else self._centroids(cells)
            spots = (spot_at(cloud, self._enter(points)) for points in starts)
            descents = (descend(cloud, spot, ROUGH + SHARP, self._budget) for spot in spots)
            best = min(descents, key=lambda spot: spot.cost)
            self._offer(best.centers)
            best = self._kick_around(cloud, best)
        unpolished = record.points
        same_groups = len(best.multipliers) == len(self.multipliers)
        self.polish(self._frame.leave(best.centers), best.multipliers if same_groups else None)
        if np.array_equal(record.points, unpolished):  # The cells ranked two plans wrongly.
            self.polish(unpolished, self.multipliers)

    def polish(self, points: Floats, multipliers: Floats | None = None) -> None:
        """Descend on every client until nothing more is gained."""
        cloud, record = self._whole, self._record
        best = spot = spot_at(cloud, self._enter(points), multipliers)
        self._offer(spot.centers)
        large = cloud.work(len(points)) > 1e7  # Its partition never quite comes to rest.
        with single_blas:
            for number, stage in enumerate(FINE):
                stage = stage._replace(tolerance=max(stage.tolerance, 1e-6 * large))
                before, spot = spot.cost, step(cloud, spot, stage, self._budget)
                self.multipliers = spot.multipliers
                if spot.cost < best.cost:
                    best = spot
                    self._offer(spot.centers)
                if number > 0 and abs(before - spot.cost) <= (2e-5 if large else 1e-9) * before:
                    break
            if len(self.multipliers) > 1 and best.cost > 0:
                people = record.problem._groups.people[self._rows]
                self._offer(use_slack(cloud, people, best, self._budget))

    def _enter(self, points: Floats) -> Floats:
        return np.array(self._frame.enter(points), order="C")

    def _offer(self, centers: Floats) -> None:
        self._record.offer_points(self._frame.leave(centers))

    def _best_on_clients(self, cells: Outline | None) -> Floats:
        """Swap search settles which regions get a centre far better than a descent can."""
        record, problem = self._record, self._record.on_clients
        if cells is not None:
            problem = cells.problem(problem, cells.merge(problem._groups))
        found = Record(problem, self._budget)
        with self._budget.until_stopped():
            optimise(found, self._rng, np.empty(0, np.int64), bound=False)
        plan = found.plan
        points = as_dense(record.source.clients[plan if cells is None else cells.stand_ins[plan]])
        with self._budget.overtime():
            record.offer_points(points)
        self._budget.check()
        return points

    def _centroids(self, cells: Outline) -> Cloud:
        whole, groups = self._whole, self._record.problem._groups
        mass = groups.heaviest[self._rows]
        points = np.column_stack([cells.add_up(mass * axis) for axis in whole.points.T])
        points /= cells.add_up(mass)[:, None]
        cloud = Cloud(self._frame, points, cells.merge(groups).matrix, whole.z)
        if len(cloud.offsets) <= _MOST_OFFSET_GROUPS:
            centers = self._enter(self._record.points)
            full, rough = (c.group_costs(c.reach(centers, NO_BLUR).norms) for c in (whole, cloud))
            cloud.offsets = np.maximum(full - rough, 0)
        return cloud

    def _kick_around(self, cloud: Cloud, best: Spot) -> Spot:
        """Move a few centres, descend, and keep what gains."""
        k, failures = len(best.centers), 0
        for _ in range(int(_KICK_WORK / _LOOKS_PER_KICK / (cloud.work(k) + 4e5)) if k > 1 else 0):
            if failures >= _PATIENCE + _PATIENCE_PER_CENTER * k:
                break
            spot = descend(cloud, self._kicked(cloud, best), ROUGH, self._budget)
            for stage in SHARP:
                if spot.promise < best.cost * (1 - _WORTHWHILE):
                    spot = step(cloud, spot, stage, self._budget)
            failures = 0 if spot.cost < best.cost * (1 - _WORTHWHILE) else failures + 1
            if spot.cost < best.cost:
                best = spot
                self._offer(best.centers)
        return best

    def _kicked(self, cloud: Cloud, spot: Spot) -> Spot:
        """Random centres go to points that are badly served, in the groups that are worst off."""
        centers, rng = spot.centers.copy(), self._rng
        leaning = 0.8 * spot.multipliers + 0.2 / len(spot.multipliers)
        costs = cloud.client_costs(cloud.reach(centers, NO_BLUR).norms)
        count = int(rng.integers(1, min(_MOST_KICKED, len(centers)) + 1))
        points = as_dense(cloud.points[draw((cloud.weights @ leaning) * costs, count, rng)])
        if self._frame.spherical:
            points /= np.linalg.norm(points, axis=1, keepdims=True)
        centers[rng.choice(len(centers), len(points), replace=False)] = points
        return spot_at(cloud, centers, leaning)
