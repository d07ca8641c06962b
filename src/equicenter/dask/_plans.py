"""What a plan costs, over every client."""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._distances import distances_of
from .._evaluate import score
from .._model.problem import Problem
from .._runtime.arrays import Floats, Ints
from ._passes import Spread
from ._summary import Sample

_MOST_MISSED = 2_000  # Clients out of reach that one pass brings back, in all.


class Tally(NamedTuple):
    """Sums over clients, which therefore add up over partitions."""

    group_costs: Floats
    clients: Ints  # With no centre in reach, then at each centre. Likewise their weight.
    weight: Floats

    @classmethod
    def of(cls, problem: Problem, labels: Ints, group_costs: Floats) -> "Tally":
        slots, size = labels + 1, problem.k + 1
        weight = np.bincount(slots, problem._groups.people, size).astype(float)
        return cls(group_costs, np.bincount(slots, minlength=size), weight)

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, self, other))

    @property
    def cost(self) -> float:
        return float(self.group_costs.max())


def assign(problem: Problem, first_row: int, plan: Ints) -> tuple[Ints, Floats]:
    """Each client's label and distance."""
    scored = score(problem, distances_of(problem), plan)
    return scored.labels, scored.distances


def evaluate(spread: Spread, plan: Ints, check: Callable[[], None]) -> tuple[Tally, Sample]:
    """Also returns some of the clients for whom the plan's cost is infinite."""
    most = math.ceil(_MOST_MISSED / np.count_nonzero(spread.rows))
    results = spread.each(functools.partial(_evaluate, plan=plan, most=most), check=check)
    total, missed = next(results)
    samples = [missed]
    for tally, missed in results:
        total = total.plus(tally)
        samples.append(missed)
    return total, Sample.joined(samples)


def _evaluate(problem: Problem, first_row: int, plan: Ints, most: int) -> tuple[Tally, Sample]:
    scored = score(problem, distances_of(problem), plan)
    tally = Tally.of(problem, scored.labels, np.array(list(scored.group_costs.values())))
    rows = problem._groups.counted
    missed = rows[np.isinf(scored.distances[rows])]
    return tally, Sample.of(problem, first_row, missed[:: 1 + len(missed) // (most + 1)])
