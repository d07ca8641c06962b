"""A bound for a plan that was found elsewhere."""

import math
from dataclasses import replace
from typing import Any

from .._evaluate import evaluate
from .._model.defaults import GAP
from .._model.errors import InputError
from .._model.problem import Problem, model_of
from .._model.result import OPTIMALITY_TOLERANCE, Result, relative_gap
from .._solve import solve


def certify(problem: Problem, centers: Any, *, labels: Any = None, **options: Any) -> Result:
    """Prove how much any plan could gain over these k centres, which are given as to `evaluate`.

    The result has this plan unchanged, and `verify` rechecks it. Its bound comes from `solve`,
    which takes the `options` and starts from this plan. So `gap` says how near to the best plan
    the bound must come, and a note tells of any better plan that was met. With capacities,
    `labels` may give its assignment.
    """
    model, plan = model_of(problem), evaluate(problem, centers, labels=labels)
    if labels is not None and not model.capacities:
        raise InputError("certify takes labels only with capacities. Leave them out.")
    if "start" in options:
        raise InputError("certify starts from centers. Leave out start.")
    if plan.k != model.k:
        raise InputError(f"The plan has {plan.k} centres, but k is {model.k}. Make them agree.")
    if plan.centers is not None and not set(model.opening.keep) <= set(plan.centers.tolist()):
        raise InputError("The plan leaves out a kept site. Open it, or do not keep it.")
    if plan.cost == math.inf:
        raise InputError("The plan leaves a client with no centre in reach, so it has no gap.")
    best = solve(problem, start=plan, **options)
    bound = min(best.lower_bound, plan.cost)
    gap, status, notes = relative_gap(plan.cost, bound, model.gap_scale), best.status, best.notes
    if (
        status in ("optimal", "gap_reached")
        and relative_gap(plan.cost, bound) > OPTIMALITY_TOLERANCE
    ):
        status = "gap_reached" if gap <= options.get("gap", GAP) else "finished"
    if (saving := relative_gap(plan.cost, best.cost)) >= 1e-4:
        notes = (f"Solving finds a plan that costs {saving:.2%} less: {best.cost:.7g}.", *notes)
    history = tuple(replace(state, cost=plan.cost) for state in best.history)
    changes: dict[str, Any] = {
        "lower_bound": bound,
        "gap": gap,
        "status": status,
        "guarantee": None,
    }
    return replace(best, **vars(plan), **changes, notes=notes, history=history)
