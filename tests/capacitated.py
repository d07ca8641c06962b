"""Tiny problems with capacities, solved by trying every assignment."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from tiny import tiny

import equicenter as ec


@dataclass
class Held:
    problem: ec.Problem
    table: np.ndarray
    members: np.ndarray
    capacity: np.ndarray
    usage: np.ndarray

    def costs(self, homes):
        """Of rows that give each client a site. Inf where a site is overloaded or out of reach."""
        problem, members = self.problem, self.members
        lengths = self.table[np.arange(len(members)), homes]
        loads = (np.eye(len(self.capacity))[homes] * self.usage[:, None]).sum(axis=1)
        fits = (loads <= self.capacity * (1 + 1e-12)).all(axis=1)
        if problem.within:
            return np.where(
                fits, ((lengths > problem.within * (1 + 1e-12)) @ members).max(1), np.inf
            )
        fits &= np.isfinite(lengths[:, members.any(axis=1) | (self.usage > 0)]).all(axis=1)
        lengths = np.where(np.isfinite(lengths), lengths, 0)
        if not (kappa := problem.aversion):
            return np.where(fits, (lengths**problem.z @ members).max(axis=1), np.inf)
        groups = []
        for weights in (members / members.sum(axis=0)).T:
            own = lengths[:, weights > 0]
            far = own.max(axis=1)
            groups.append(
                far
                + np.log1p(np.expm1(kappa * (own - far[:, None])) @ weights[weights > 0]) / kappa
            )
        return np.where(fits, np.max(groups, axis=0), np.inf)

    def cost_of(self, plan):
        homes = np.array(list(itertools.product(plan, repeat=len(self.members))))
        return self.costs(homes).min()

    def optimum(self, k=None):
        keep = self.problem.keep
        others = [site for site in range(self.table.shape[1]) if site not in keep]
        rests = itertools.combinations(others, (k or self.problem.k) - len(keep))
        return min(self.cost_of((*keep, *rest)) for rest in rests)

    def check_plan(self, plan):
        homes = plan.centers[plan.labels]
        assert math.isclose(plan.cost, self.costs(homes[None])[0], rel_tol=1e-9, abs_tol=1e-13)
        assert np.allclose(
            plan.loads, np.bincount(homes, self.usage, len(self.capacity))[plan.centers]
        )

    def check(self, result, optimum):
        self.check_plan(result)
        assert result.lower_bound <= optimum * (1 + 1e-9) <= result.cost * (1 + 2e-9) + 1e-13
        assert ec.verify(self.problem, result) == result.lower_bound


def held(seed, clients=(3, 8), candidates=(2, 6)):
    """Any constructor, groups, rules and measure, with capacities that are often too tight."""
    case, rng = tiny(seed, clients, candidates), np.random.default_rng([seed, 1])
    (n, m), table, changes = case.table.shape, case.table, {}
    lengths = np.append(np.sort(case.routes[np.isfinite(case.routes) & (case.routes > 1e-6)]), 1)
    if (measure := rng.random()) < 0.2:
        table, changes = case.routes, {"z": 1, "within": lengths[len(lengths) // 3]}
    elif measure < 0.4:
        changes = {"z": 1, "aversion": rng.choice([0.5, 5, 50, 900]) / lengths.max()}
    usage = [np.ones(n), rng.integers(0, 9, n) * 1.0, rng.random(n)][rng.integers(3)]
    share = usage.sum() / case.problem.k * rng.uniform(1, 1.5)
    capacity = share * (np.ones(m) if rng.random() < 0.5 else rng.uniform(0.3, 1.6, m))
    capacity = np.ceil(capacity) if rng.random() < 0.5 else capacity
    capacity[rng.random(m) < 0.05] = np.inf
    problem = replace(case.problem, capacity=capacity, usage=usage, **changes)
    return Held(problem, table, case.members, capacity, usage)
