"""The assignment rule: which open centre serves a client."""

import math
from dataclasses import dataclass

from .capacities import Capacities


@dataclass(frozen=True)
class AssignmentRule:
    """Each client goes to its nearest centre. `Distances.nearest` applies the rule.

    A pair that is absent, or longer than `limit`, is unreachable. It counts as `unreachable_cost`
    long if that is set, and cannot be used otherwise.

    With `capacities`, each client goes whole to some centre that has room for it, and uses that
    room however far away it is. The assignment is then part of the plan.
    """

    limit: float = math.inf
    unreachable_cost: float | None = None
    capacities: Capacities | None = None
