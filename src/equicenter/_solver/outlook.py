"""Ending a run with default settings once the gap's trend shows that it will not be reached.

Exact methods narrow a gap by about the same amount for each doubling of their work. That rate is
carried forward, generously, to the work of a run of the default length. Work is counted and not
timed, so the run ends at the same point on every machine.
"""

import math

from .incumbent import Incumbent
from .parameters import GIVING_UP


class Outlook:
    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        self._trail: list[tuple[int, float]] = []  # The work so far, and the gap.
        self.hopeless()

    def hopeless(self) -> bool:
        """Call it only while no task is running on another thread, or the work would vary."""
        incumbent, rule = self._incumbent, GIVING_UP
        work, gap = incumbent.budget.work, incumbent.state.gap
        earlier = [point for point in self._trail if 0 < point[0] <= work / 2 and point[1] < 1]
        if not self._trail or work > 1.05 * self._trail[-1][0]:
            self._trail.append((work, gap))
        if not (incumbent.may_give_up and earlier and work >= rule.least_work):
            return False
        rate = (earlier[-1][1] - gap) / math.log2(work / earlier[-1][0])
        expected = gap - rule.optimism * rate * max(math.log2(rule.horizon / work), 0)
        return expected > rule.margin * incumbent.gap

    def give_up(self) -> None:
        self._incumbent.notes.append(
            "The run ended early, because the gap was closing too slowly to reach "
            f"{self._incumbent.gap:.0%}. To go on, set time_limit or gap (--time-limit or --gap)."
        )
