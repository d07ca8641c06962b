"""Plans side by side in the terminal."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._analysis import wording
from .._analysis.comparison import PLAN_TITLES, Comparison
from .._analysis.tradeoff import TradeoffResult
from .._analysis.wording import Wording
from .._runtime.text import printable

_GROUPS_SHOWN = 12
_RIVALS = {
    "baseline": "today's sites",
    "average": "the best on average",
    "uncapacitated": "the one without capacities",
}


def print_table(
    console: Console, title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]
) -> None:
    """Every cell is text, never markup."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for place, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(Text(title, "bold"))
    console.print(table)


def print_comparison(
    console: Console, comparison: Comparison, unit: str = "", heading: str = ""
) -> None:
    """Prints nothing if there is only one plan."""
    if len(comparison.plans) == 1:
        return
    words = comparison._wording(unit, heading)
    rival = next(key for key in _RIVALS if key in comparison.plans)
    headings = [
        printable(heading) or "Group",
        "Size",
        *map(PLAN_TITLES.get, comparison.plans, comparison.plans),
    ]
    rows = _comparison_rows(comparison, words, rival)
    console.print()
    title = words.cost_heading(f"{words.cost} under each plan")
    print_table(console, title, [*headings, "Better off", "Worse off"], rows)
    replaced = _RIVALS[rival]
    trips = " a shorter or longer trip," if words.within else ""
    console.print(Text(f"Better or worse off:{trips} if the fair plan replaces {replaced}.", "dim"))
    for sentence in comparison._sentences(words):
        console.print()
        console.print(Text(sentence))


def _comparison_rows(comparison: Comparison, words: Wording, rival: str) -> list[list[str]]:
    plans, shifts = comparison.plans.values(), comparison._outcomes[rival]
    sizes = comparison.plans["fair"].group_sizes

    def row(name: str, size: float, costs: Sequence[float], at: int) -> list[str]:
        shares = map(wording.percent, (shifts.better_off[at], shifts.worse_off[at]))
        return [printable(name), wording.size(size), *map(wording.number, costs), *shares]

    rows = []
    if words.each:
        rows.append(["Worst off", "", *(wording.number(plan.cost) for plan in plans)])
    elif len(sizes) > 1 or words.aggregate == "sum":
        names = list(sizes)
        for at in comparison._worst_groups(_GROUPS_SHOWN):
            name = names[at]
            rows.append(row(name, sizes[name], [plan.group_costs[name] for plan in plans], at))
        if len(names) > _GROUPS_SHOWN:
            rows.append([f"... {len(names) - _GROUPS_SHOWN:,} more"])
    everyone = "Everyone" if words.aggregate == "mean" else "Everyone (mean)"
    return [*rows, row(everyone, comparison._people, [*comparison.overall_means.values()], -1)]


def print_tradeoff(console: Console, plans: Sequence[TradeoffResult], unit: str = "") -> None:
    words = Wording.of(plans[0], unit)
    headings = ["Plan", words.cost_heading("worst off"), words.cost_heading(words.overall)]
    rows = [
        [str(place), wording.number(plan.cost, 4), wording.number(plan.overall_mean, 4)]
        for place, plan in enumerate(plans, start=1)
    ]
    console.print()
    print_table(console, "From best on average to fairest", headings, rows)
