"""Finding free centres: start from the best medoids, descend, and perturb out of local minima."""

from dataclasses import replace

import numpy as np

from ..._model.sources import as_dense
from ..._runtime.arrays import Floats
from ..._runtime.sampling import draw
from ..._runtime.threads import single_blas
from ..._score import with_centers
from ..discrete import optimise
from ..incumbent import Incumbent
from ..reduction.aggregation import Aggregation
from .descent import FINE, NO_SMOOTHING, ROUGH, SHARP, Iterate, descend, iterate_at, step, use_slack
from .point_set import PointSet, framed

_PATIENCE, _PATIENCE_PER_CENTER = 10, 6  # Perturbations in a row that gain nothing.
_PERTURBATION_WORK, _LOOKS_PER_PERTURBATION = 8e9, 50
_MOST_MOVED = 3
_WORTHWHILE = 1e-4  # Of the cost.
_WORTH_A_POLISH = 1e-3  # On cells, a smaller gain may be an error of theirs.
_LISTED_GAP = 2e-3  # Of the choice among listed points.
_MOST_SAMPLES, _SAMPLE_WORK = 12, 5e5
_MOST_OFFSET_GROUPS = 256  # With more, what cells miss of a group depends too much on the plan.


class Placement:
    """Improves the incumbent's centres. Every method may raise `Stop`."""

    def __init__(
        self, incumbent: Incumbent, cells: Aggregation | None, rng: np.random.Generator
    ) -> None:
        self.cells = cells
        self._incumbent, self._rng, self._budget = incumbent, rng, incumbent.budget
        model = incumbent.model
        self._rows = model.groups.counted
        self._frame, points = framed(model.points, self._rows)
        self._whole = PointSet(
            self._frame, points, model.groups.matrix[self._rows], model.pair_cost
        )
        self.multipliers = np.full(model.n_groups, 1 / model.n_groups)

    def search(self) -> None:
        incumbent, cells = self._incumbent, self.cells
        starts = [incumbent.plan, self._best_on_clients(cells)]
        if incumbent.cost == 0:
            return
        with single_blas:
            point_set = self._whole if cells is None else self._centroids(cells)
            iterates = (iterate_at(point_set, self._enter(points)) for points in starts)
            descents = (
                descend(point_set, iterate, ROUGH + SHARP, self._budget) for iterate in iterates
            )
            best = min(descents, key=lambda iterate: iterate.cost)
            self._offer(best.centers)
            best = self._perturb_and_descend(point_set, best)
        unpolished = incumbent.plan
        same_groups = len(best.multipliers) == len(self.multipliers)
        self.polish(self._frame.leave(best.centers), best.multipliers if same_groups else None)
        if np.array_equal(incumbent.plan, unpolished):  # The cells ranked two plans wrongly.
            self.polish(unpolished, self.multipliers)

    def search_among(self, sites: Floats) -> None:
        """Choose k of these points, given as the metric embeds them, and descend."""
        incumbent, model, cells = self._incumbent, self._incumbent.model, self.cells
        if self._frame.spherical:
            sites = self._frame.leave(sites[sites.any(axis=1)])
        sites = np.vstack([incumbent.plan, sites])
        if cells is not None:
            model = cells.medoid_model(model, cells.merge(model.groups))
        point_set = self._whole if cells is None else self._centroids(cells)

        def descended(points: Floats) -> Iterate:
            return descend(
                point_set, iterate_at(point_set, self._enter(points)), SHARP, self._budget
            )

        def best_of(points: Floats, gap: float) -> Iterate:
            listed = replace(with_centers(model, points), opening=model.opening)
            found = Incumbent(listed, self._budget, gap, name="pool:")
            optimise(found, self._rng, np.empty(0, np.int64), bound=gap < 1, exact=False)
            self._budget.check()
            return descended(points[found.plan])

        own, plans = descended(incumbent.plan), [best_of(sites, _LISTED_GAP)]
        # The best choice may lead back to the same plan, where a slightly worse one leads on.
        for _ in range(min(_MOST_SAMPLES, int(_SAMPLE_WORK / point_set.work(model.k)))):
            count = max(len(sites) // 4, model.k)
            plans.append(best_of(sites[self._rng.choice(len(sites), count, replace=False)], 1))
        best = min(plans, key=lambda iterate: iterate.cost)
        if best.cost < own.cost * (1 - (0 if cells is None else _WORTH_A_POLISH)):
            self.polish(self._frame.leave(best.centers), self.multipliers)

    def polish(self, points: Floats, multipliers: Floats | None = None) -> None:
        """Descend on every client until nothing more is gained."""
        point_set, incumbent = self._whole, self._incumbent
        best = iterate = iterate_at(point_set, self._enter(points), multipliers)
        self._offer(iterate.centers)
        large = point_set.work(len(points)) > 1e7  # Some client then changes centre at every step.
        with single_blas:
            for number, stage in enumerate(FINE):
                stage = stage._replace(tolerance=max(stage.tolerance, 1e-6 * large))
                before, iterate = iterate.cost, step(point_set, iterate, stage, self._budget)
                self.multipliers = iterate.multipliers
                if iterate.cost < best.cost:
                    best = iterate
                    self._offer(iterate.centers)
                if number > 0 and abs(before - iterate.cost) <= (2e-5 if large else 1e-9) * before:
                    break
            if len(self.multipliers) > 1 and best.cost > 0:
                people = incumbent.model.groups.people[self._rows]
                self._offer(use_slack(point_set, people, best, self._budget))

    def _enter(self, points: Floats) -> Floats:
        return np.array(self._frame.enter(points), order="C")

    def _offer(self, centers: Floats) -> None:
        self._incumbent.offer(self._frame.leave(centers))

    def _best_on_clients(self, cells: Aggregation | None) -> Floats:
        """Swap search settles which regions get a centre far better than a descent can."""
        incumbent, model = self._incumbent, replace(self._incumbent.model, anywhere=False)
        if cells is not None:
            model = cells.medoid_model(model, cells.merge(model.groups))
        found = Incumbent(model, self._budget, name="medoids:")
        with self._budget.until_stopped():
            optimise(found, self._rng, np.empty(0, np.int64), bound=False)
        plan = found.plan
        points = as_dense(
            incumbent.model.points.clients[plan if cells is None else cells.representatives[plan]]
        )
        with self._budget.overtime():
            incumbent.offer(points)
        self._budget.check()
        return points

    def _centroids(self, cells: Aggregation) -> PointSet:
        whole, groups = self._whole, self._incumbent.model.groups
        mass = groups.heaviest[self._rows]
        points = np.column_stack([cells.add_up(mass * axis) for axis in whole.points.T])
        points /= cells.add_up(mass)[:, None]
        point_set = PointSet(self._frame, points, cells.merge(groups).matrix, whole.pair_cost)
        if len(point_set.offsets) <= _MOST_OFFSET_GROUPS:
            centers = self._enter(self._incumbent.plan)
            full, rough = (
                c.group_costs(c.assign(centers, NO_SMOOTHING).norms) for c in (whole, point_set)
            )
            point_set.offsets = np.maximum(full - rough, 0)
        return point_set

    def _perturb_and_descend(self, point_set: PointSet, best: Iterate) -> Iterate:
        """Move a few centres, descend, and keep what gains."""
        k, failures = len(best.centers), 0
        tries = int(_PERTURBATION_WORK / _LOOKS_PER_PERTURBATION / (point_set.work(k) + 4e5))
        for _ in range(tries if k > 1 else 0):
            if failures >= _PATIENCE + _PATIENCE_PER_CENTER * k:
                break
            iterate = descend(point_set, self._perturbed(point_set, best), ROUGH, self._budget)
            for stage in SHARP:
                if iterate.weighted_mean < best.cost * (1 - _WORTHWHILE):
                    iterate = step(point_set, iterate, stage, self._budget)
            failures = 0 if iterate.cost < best.cost * (1 - _WORTHWHILE) else failures + 1
            if iterate.cost < best.cost:
                best = iterate
                self._offer(best.centers)
        return best

    def _perturbed(self, point_set: PointSet, iterate: Iterate) -> Iterate:
        """Random centres go to points that are badly served, in the groups that are worst off."""
        centers, rng = iterate.centers.copy(), self._rng
        leaning = 0.8 * iterate.multipliers + 0.2 / len(iterate.multipliers)
        costs = point_set.client_costs(point_set.assign(centers, NO_SMOOTHING).norms)
        count = int(rng.integers(1, min(_MOST_MOVED, len(centers)) + 1))
        points = as_dense(point_set.points[draw((point_set.weights @ leaning) * costs, count, rng)])
        if self._frame.spherical:
            points /= np.linalg.norm(points, axis=1, keepdims=True)
        centers[rng.choice(len(centers), len(points), replace=False)] = points
        return iterate_at(point_set, centers, leaning)
