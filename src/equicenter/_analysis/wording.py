"""Costs and distances in a planner's words."""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

import numpy as np

from .._model.fewest import Fewest
from .._model.result import OPTIMALITY_TOLERANCE, Evaluation
from .._runtime.arrays import Bools, Floats
from .._runtime.text import counted, printable

_TIME_UNITS = {"s", "sec", "secs", "seconds", "min", "mins", "minutes", "h", "hr", "hours"}
_DIGITS = 3

TINY_GROUP = 0.01  # A worst-off group below this share of everyone is pointed out.
UNHELD_BASELINE = (
    "Today's sites were not found to hold everyone, so they are scored without capacities: "
    "everyone goes to the nearest."
)


def number(value: float, digits: int = _DIGITS, rounding: str = ROUND_HALF_EVEN) -> str:
    """At least `digits` significant digits, and no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "∞"
    if value == 0:
        return "0"
    exact = Decimal(f"{value:.13g}")
    last_place = exact.adjusted() - digits + 1
    if not 1e-5 <= abs(value) < 1e13:
        return f"{exact.quantize(Decimal(1).scaleb(last_place), rounding):e}"
    return f"{exact.quantize(Decimal(1).scaleb(min(last_place, 0)), rounding):,f}"


def bound_number(value: float, digits: int = _DIGITS) -> str:
    """Rounded down, so that it is still a bound."""
    return number(value, digits, ROUND_FLOOR)


def gap_percent(gap: float) -> str:
    """Rounded up, so that "at most" stays true. It is 0% only where the plan counts as optimal."""
    if gap <= OPTIMALITY_TOLERANCE:
        return "0%"
    return f"{float(number(100 * max(gap, 1e-4), 2, ROUND_CEILING)):g}%"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if 1e-12 < share < 0.001:
        return "<0.1%"
    if 0.995 <= share < 1 - 1e-9:
        return ">99%"
    return f"{share:.1%}" if 0.001 <= share < 0.0995 else f"{share:,.0%}"


def left_out(plan: Evaluation) -> Bools:
    """The clients that are not covered, for showing. Those at the radius itself are covered."""
    return plan.distances > (plan.within or math.inf) * (1 + 1e-10)


def size(weight: float) -> str:
    return f"{weight:,.0f}" if weight >= 100 or weight == round(weight) else number(weight)


def load_share(load: float, capacity: float) -> str:
    return percent(load / capacity) if 0 < capacity < math.inf else "–"


def capacity(amount: float) -> str:
    return size(amount) if amount < math.inf else "no limit"


def people(weight: float) -> str:
    return "1 person" if weight == 1 else f"{size(weight)} people"


@dataclass(frozen=True)
class Wording:
    """Names for what a problem measures. `unit` is that of a distance, and may be empty."""

    unit: str
    z: float
    aggregate: str
    each: bool = False
    heading: str = ""  # The column that the groups' labels come from, if there is just one.
    within: float | None = None
    aversion: float | None = None

    @classmethod
    def of(cls, plan: Evaluation, unit: str, each: bool = False, heading: str = "") -> "Wording":
        return cls(unit, plan.z, plan.aggregate, each, heading, plan.within, plan.aversion)

    @property
    def radius(self) -> str:
        return f"{self.within:,.10g} {printable(self.unit)}".rstrip()

    @property
    def overall(self) -> str:
        """The overall mean, in a heading."""
        return f"everyone's {self.of_everyone.cost if self.within or self.aversion else 'mean'}"

    @property
    def of_everyone(self) -> "Wording":
        """For the overall mean."""
        return replace(self, aggregate="mean", each=False)

    @property
    def distance(self) -> str:
        return "travel time" if self.unit.lower() in _TIME_UNITS else "distance"

    @property
    def powered(self) -> str:
        names = {1: self.distance, 2: f"squared {self.distance}"}
        return names.get(int(self.z) if self.z % 1 == 0 else 0, f"{self.distance}^{self.z:g}")

    @property
    def cost(self) -> str:
        """What a group's cost is, such as "mean distance"."""
        if self.within:
            return f"{'share' if self.aggregate == 'mean' else 'number'} beyond {self.radius}"
        if self.aversion:
            return f"equivalent {self.distance}"
        if self.each:
            return self.powered if self.aggregate == "mean" else f"weighted {self.powered}"
        return f"{'mean' if self.aggregate == 'mean' else 'total'} {self.powered}"

    @property
    def cost_is_mean_distance(self) -> bool:
        return self.z == 1 and self.aggregate == "mean" and not (self.within or self.aversion)

    @property
    def group(self) -> str:
        return "demand point" if self.each else "group"

    @property
    def cost_unit(self) -> str:
        if self.within:
            return ""
        if not self.unit or self.z == 1:
            return printable(self.unit)
        return printable(self.unit) + ("²" if self.z == 2 else f"^{self.z:g}")

    def name(self, group: str) -> str:
        """A label that is a bare number says little, so it gets its column's name."""
        is_number = not any(character.isalpha() or character == "=" for character in group)
        return printable(f"{self.heading or 'group'} {group}" if is_number else group)

    def amount(self, cost: float | str) -> str:
        """A cost, or an overall mean, with its unit."""
        text = cost if isinstance(cost, str) else number(cost)
        if self.within and self.aggregate == "mean":
            return f"{Decimal(text).scaleb(2):f}%"
        return f"{text} {self.cost_unit}".rstrip()

    def gap(self, gap: float) -> str:
        if not self.within:
            return gap_percent(gap)
        return gap_percent(gap).replace("%", " percentage points")

    def coverage(self, plan: Evaluation, people: Floats | None) -> str:
        """Such as "81% of the worst-off group and 88% of everyone are within 1 km"."""
        size = plan.group_sizes[plan.worst_group] if self.aggregate == "sum" else 1
        shares = {"the worst-off group": 1 - plan.cost / size}
        if len(plan.group_costs) == 1:
            shares = {"people": 1 - plan.cost / size}
        elif people is not None:
            everyone = np.average(~left_out(plan), weights=people)
            shares = ({} if self.each else shares) | {"everyone": float(everyone)}
        told = " and ".join(f"{percent(max(share, 0))} of {who}" for who, share in shares.items())
        return f"{told} are within {self.radius} of {'a' if plan.loads is None else 'their'} site."

    def detours(self, plan: Evaluation, weights: Floats) -> str:
        """With capacities: who is not sent to the nearest site, and how much farther they go."""
        assert plan.detours is not None
        moved = (plan.detours > 0) & (weights > 0)
        if not moved.any():
            return "Everyone goes to their nearest open site."
        count, extra = weights[moved].sum(), plan.detours[moved]
        told = (
            f"{people(count)} ({percent(count / weights.sum())}) {'is' if count == 1 else 'are'} "
            "not sent to their nearest open site"
        )
        if np.isinf(extra).any():
            return f"{told}, and some have no route to their own."
        mean, most = (
            f"{number(length)} {printable(self.unit)}".rstrip()
            for length in (np.average(extra, weights=weights[moved]), extra.max())
        )
        return f"{told}. They go {mean} farther on average, and {most} at most."

    def cost_heading(self, name: str) -> str:
        return _heading(name, self.cost_unit)

    def distance_heading(self, name: str) -> str:
        return _heading(name, printable(self.unit))


def _heading(name: str, unit: str) -> str:
    return name[0].upper() + name[1:] + (f" ({unit})" if unit else "")


def fewest_in_words(found: Fewest, words: Wording) -> str:
    target = words.amount(
        f"{found.target:.10f}".rstrip("0").rstrip(".") if words.within else f"{found.target:.7g}"
    )
    meets = f"{counted(found.k, 'site')} can keep the {words.cost} to {target}."
    if found.least_possible < found.k:
        least = f"At least {found.least_possible} are needed"
        return f"{meets} {least}; the sizes between were not settled."
    return meets + (" It is proven that fewer cannot." if found.one_fewer else "")
