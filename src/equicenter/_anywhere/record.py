"""The best free centres and the best bound of a run so far."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._distances import distances_of
from .._engine.record import Record
from .._engine.run import Run
from .._evaluate import score
from .._model.errors import InputError
from .._model.inputs import freeze_sparse
from .._model.problem import Problem
from .._model.result import Evaluation, Result
from .._model.sources import PointSource
from .._runtime.arrays import Floats, frozen


def as_dense(points: Any) -> Floats:
    return points.toarray() if sparse.issparse(points) else np.array(points)


class FreeRecord(Record):
    """A record whose plan is `points`, in the caller's coordinates."""

    def __init__(self, request: Run) -> None:
        super().__init__(request.problem, request.budget, request.gap, request.progress)
        assert isinstance(request.problem._source, PointSource)
        self.request, self.source = request, request.problem._source
        self.points: Floats = np.empty((0, self.source.clients.shape[1]))
        request.budget.heartbeat = self.heartbeat

    @property
    def on_clients(self) -> Problem:
        """The same problem, with the clients as its candidates."""
        return replace(self.problem, _anywhere=False)

    def first_points(self) -> Floats:
        """The caller's `start`, checked."""
        start, source, k = self.request.start, self.source, self.problem.k
        if isinstance(start, Evaluation):
            start = start.center_points
            if start is None:
                raise InputError("start has no coordinates. Pass a row of them per centre.")
        if start is None or (isinstance(start, list | tuple) and not start):
            return self.points
        try:
            points = source.between(source.clients[:1], start).candidates
        except InputError as error:
            reason = str(error).replace("candidates", "start")
            raise InputError(f"With centres anywhere, start holds coordinates. {reason}") from None
        if points.shape[0] > k:
            raise InputError(f"start has {points.shape[0]} centres, but k is {k}. List fewer.")
        return as_dense(points)

    def _sited(self, points: Floats) -> Problem:
        """The problem with these candidates only, sharing its clients rather than copying them."""
        is_sparse = sparse.issparse(self.source.clients)
        sites = freeze_sparse(sparse.csr_array(points)) if is_sparse else frozen(points.copy())
        return replace(
            self.problem, _source=replace(self.source, candidates=sites), _anywhere=False
        )

    def offer_points(self, points: Floats) -> bool:
        """Keep the centres if they cost less, or tie with a lower overall mean."""
        problem = self.problem
        sited = self._sited(points)
        clock = self.budget if len(self.points) else None  # There must be one plan to return.
        nearest = distances_of(sited).nearest(np.arange(problem.n_clients), None, budget=clock)
        if not self._take(nearest):
            return False
        self.points = points
        self.report()
        return True

    def evaluation(self) -> Evaluation:
        sited = self._sited(self.points)
        plan = score(sited, distances_of(sited), np.arange(sited.k), self.nearest)
        return replace(plan, centers=None)

    def result(self, guarantee: float | None = None) -> Result:
        return self.request.result_from(self, guarantee)
