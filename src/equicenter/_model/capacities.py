"""What each site can hold, and what each client uses of that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.arrays import Floats, Ints, frozen
from .errors import InputError, Keyword
from .inputs import as_numbers

_ROUNDING = 1e-12  # Three loads of 0.1 fit in 0.3.


@dataclass(frozen=True, eq=False)
class Capacities:
    sizes: Floats  # Per candidate; inf is no limit.
    usage: Floats  # Per client.

    @cached_property
    def room(self) -> Floats:
        """Per candidate, the largest load that fits. It is finite."""
        return frozen(np.minimum(self.sizes, 2 * self.usage.sum()) * (1 + _ROUNDING))

    def loads(self, labels: Ints, k: int) -> Floats:
        """Summed pairwise, since the error of a running sum could exceed the room for rounding."""
        order = np.argsort(labels, kind="stable")
        ends = labels[order].searchsorted(np.arange(k + 1))
        return np.array([part.sum() for part in np.split(self.usage[order], ends)[1:-1]], float)

    def hold(self, plan: Ints, labels: Ints) -> bool:
        return bool((self.loads(labels, len(plan)) <= self.room[plan]).all())

    def require_room(self, plan: Ints, labels: Ints, names: Any) -> None:
        """For an assignment that the user gave. `names` are those of the plan's sites."""
        loads = self.loads(labels, len(plan))
        if loads[slot := int((loads - self.room[plan]).argmax())] > self.room[plan[slot]]:
            raise InputError(
                f"This assignment gives the site {names[slot]} a load of {loads[slot]:,.12g}, "
                f"above its capacity of {self.sizes[plan[slot]]:,.12g}. To score it anyway, leave "
                "out " + Keyword("capacity") + "."
            )


def build_capacities(
    capacity: Any, usage: Any, people: Floats, n_candidates: int
) -> Capacities | None:
    if capacity is None:
        if usage is not None:
            raise InputError(
                Keyword("usage") + " is what a client uses of a capacity. Give "
                + Keyword("capacity") + " too, or leave it out."
            )  # fmt: skip
        return None
    sizes = _amounts(capacity, "capacity", "site", n_candidates, "0 or more, or inf for no limit")
    used = people
    if usage is not None:
        used = _amounts(usage, "usage", "client", len(people), "finite, and 0 or more")
    with np.errstate(over="ignore"):
        if not np.isfinite(4 * used.sum()):
            raise InputError("The usages add up to more than float64 holds. Divide them all.")
    return Capacities(sizes, used)


def _amounts(given: Any, name: str, owner: str, count: int, rule: str) -> Floats:
    numbers = as_numbers(given, name)
    if numbers.shape not in ((), (count,), (count, 1)) or numbers.dtype.kind == "b":
        got = "true or false" if numbers.dtype.kind == "b" else f"the shape {numbers.shape}"
        raise InputError(
            f"{name} must be one number, or one for each of the {count:,} {owner}s; got {got}."
        )
    values = np.array(np.broadcast_to(numbers.ravel(), count), np.float64)
    if (bad := ~(values >= 0) | (np.isinf(values) & (name == "usage"))).any():
        first = int(bad.argmax())
        place = f"[{first}], for {owner} {first}," * bool(numbers.ndim)
        found = "missing" if np.isnan(values[first]) else f"{values[first]:g}"
        raise InputError(Keyword(name) + f"{place} is {found}. It must be {rule}.")
    return frozen(values)
