"""Exact search over the candidates that a method has left, and the guarantee that it earns."""

import numpy as np

from .._model.model import Model
from .._model.result import OPTIMALITY_TOLERANCE
from .._runtime.arrays import Ints
from .._runtime.budget import Budget
from .._solver.discrete import optimise
from .._solver.incumbent import Incumbent
from ._assumptions import rounding_of


class Search:
    """The solver's branch and bound on some `columns`. Its bound holds for them alone."""

    def __init__(
        self, model: Model, columns: Ints, spare: Ints, budget: Budget, floor: float = 0.0
    ) -> None:
        """`columns` holds the kept sites. If they are fewer than k, `spare` ones are added.

        `floor` is a bound that is already known, so that the search need not prove it again.
        """
        missing = max(model.k - len(columns), 0)
        self.columns = np.union1d(columns, np.setdiff1d(spare, columns)[:missing])
        self.incumbent = Incumbent(model.among(self.columns), budget, name="reduced problem:")
        self.incumbent.take_theorem(floor)

    def run(self, gap: float, rng: np.random.Generator) -> Ints:
        """The best plan once the gap is closed or the run is stopped."""
        incumbent = self.incumbent
        incumbent.gap = gap
        start = incumbent.plan if len(incumbent.plan) else incumbent.model.opening.kept
        with incumbent.budget.until_stopped():
            optimise(incumbent, rng, start)
        return self.columns[incumbent.plan]

    @property
    def root_bound(self) -> float:
        """The z-th root of the bound. In these units the triangle inequality applies to costs."""
        return float(self.incumbent.model.pair_cost.distance_at(self.incumbent.lower_bound))


def bound_from_root(incumbent: Incumbent, root_bound: float) -> float:
    """A bound from its z-th root, less what rounding could have added."""
    return float(
        incumbent.model.pair_cost(max(root_bound, 0.0) * (1 - rounding_of(incumbent.model)))
    )


def is_proven(incumbent: Incumbent, factor: float) -> bool:
    return incumbent.cost * (1 - OPTIMALITY_TOLERANCE) <= factor * incumbent.lower_bound


def claim_guarantee(incumbent: Incumbent, factor: float) -> None:
    """Only if the incumbent's own bound shows that its plan is within the factor."""
    if is_proven(incumbent, factor):
        incumbent.guarantee = factor
    else:
        incumbent.notes.append(
            f"No guarantee: the run ended before it had proven the factor {factor:.4g}. "
            "The bound still holds."
        )
