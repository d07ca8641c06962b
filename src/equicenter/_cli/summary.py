"""A plan in a planner's words."""

from __future__ import annotations

import heapq
from decimal import ROUND_CEILING

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._analysis import wording
from .._analysis.wording import Wording
from .._files.legend import Legend
from .._model.pair_cost import PairCost
from .._model.result import Evaluation, Result
from .._runtime.text import counted, printable

_GROUPS_SHOWN = 20
_SITES_SHOWN = 50
_AXES_SHOWN = 6
_DIGITS = 5
_ENDINGS = {
    "optimal": "optimal: no plan is better",
    "gap_reached": "gap reached",
    "time_limit": "stopped at the time limit; a longer --time-limit may narrow the gap",
    "interrupted": "interrupted; this is the best plan so far",
    "finished": "finished; the method ended before the gap was reached",
}


def figure(value: float) -> str:
    return wording.number(value, _DIGITS)


def print_summary(
    console: Console, plan: Evaluation, legend: Legend, today: Evaluation | None = None
) -> None:
    """The sites, the groups, and the verdict last, where the eye rests."""
    if plan.centers is None:
        heading = f"{counted(plan.k, 'centre')}, placed freely,"
    else:
        heading = f"{counted(plan.k, 'site')} of {counted(legend.n_candidates, 'candidate')},"
    console.print(f"{heading} for {counted(legend.n_clients, 'client')}", style="bold")
    if legend.description:
        unit = legend.unit or "the data's own units (name them with --unit)"
        scale = f"; in {unit}" if legend.unit or legend.scaling is None else ""
        console.print(printable(f"Distance: {legend.description}{scale}."))
    for table in (_sites(plan, legend), _groups(plan, legend, today)):
        console.print()
        console.print(table)
    console.print()
    for label, text in _verdict(plan, legend):
        console.print(Text.assemble((f"{label + ':':<18}", "bold"), printable(text)))
    for remark in _remarks(plan, legend):
        console.print(printable(remark))


def _table(first: str, *others: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    table.add_column(printable(first), overflow="fold")
    for heading in others:
        table.add_column(printable(heading), justify="right", overflow="fold")
    return table


def _sites(plan: Evaluation, legend: Legend) -> Table:
    columns: dict[str, list[str]] = {}
    shown = slice(_SITES_SHOWN)
    points = legend.center_points(plan)
    if points is not None and len(legend.axis_names) <= _AXES_SHOWN:
        for name, values in zip(legend.axis_names, points[shown].T, strict=True):
            columns[name] = [f"{v:.5f}" if legend.geographic else f"{v:.7g}" for v in values]
    if (served := legend.served(plan)) is not None:
        columns["Clients served"] = [f"{count:,}" for count in served[0][shown]]
        is_load = plan.loads is not None and np.allclose(plan.loads, served[1])
        if (served[0] != served[1]).any() and not is_load:
            columns["Their weight"] = [wording.size(weight) for weight in served[1][shown]]
    if plan.loads is not None and plan.capacities is not None:
        columns["Load"] = list(map(wording.size, plan.loads[shown]))
        columns["Capacity"] = list(map(wording.capacity, plan.capacities[shown]))
        columns["Full"] = list(map(wording.load_share, plan.loads[shown], plan.capacities[shown]))
    table = _table("Centre" if plan.centers is None else "Site", *columns)
    for slot, name in enumerate(legend.center_ids(plan)[shown]):
        kept = plan.centers is not None and plan.centers[slot] in legend.kept
        table.add_row(printable(name) + " (kept)" * kept, *(c[slot] for c in columns.values()))
    if plan.k > _SITES_SHOWN:
        table.add_row(f"and {plan.k - _SITES_SHOWN:,} more: see --out or --json")
    return table


def _groups(plan: Evaluation, legend: Legend, today: Evaluation | None) -> Table:
    shown = 5 if legend.k_center else _GROUPS_SHOWN
    names = heapq.nlargest(shown, plan.group_costs, plan.group_costs.__getitem__)
    if legend.k_center and plan.within and plan.distances is not None:  # Those left out all tie.
        costs = plan.group_costs
        names = heapq.nlargest(shown, costs, lambda n: (costs[n], plan.distances[int(n)]))
    words = legend.wording(plan)
    first = "Farthest clients" if legend.k_center else legend.group_heading or "Group"
    measure = words.cost_heading(words.cost)
    table = _table(first, "Size", measure, *([] if today is None else ["Today"]))
    for name, label in zip(names, legend.group_names(names), strict=True):
        table.add_row(
            printable(label),
            wording.size(plan.group_sizes[name]),
            *(figure(scored.group_costs[name]) for scored in (plan, today) if scored),
            style="bold" if name == plan.worst_group and len(names) > 1 else None,
        )
    if len(plan.group_costs) > shown:
        table.add_row(f"and {len(plan.group_costs) - shown:,} more, no worse off")
    return table


def _verdict(plan: Evaluation, legend: Legend) -> list[tuple[str, str]]:
    words = legend.wording(plan)
    worst = legend.group_names([plan.worst_group])[0]
    lines = []
    if legend.k_center:
        lines.append(("Worst-off client", worst))
    elif len(plan.group_costs) > 1:
        heading = f"{legend.group_heading} = " if legend.group_heading else ""
        size = wording.size(plan.group_sizes[plan.worst_group])
        lines.append(("Worst-off group", f"{heading}{worst} (size {size})"))
    cost = f"{words.amount(figure(plan.cost))}, {'its' if lines else 'the'} {words.cost}"
    if plan.aversion:
        cost += f" (Kolm-Pollak, with aversion {plan.aversion:.5g})"
    elif plan.aggregate == "sum" and not plan.within:
        cost += " (a sum, not a mean)"
    elif plan.z != 1:
        cost += (
            f" (as if at {figure(PairCost(plan.z).distance_at(plan.cost))} {legend.unit}".rstrip()
            + ")"
        )
    if plan.within:
        lines.append(("Coverage", words.coverage(plan, legend.client_weights).removesuffix(".")))
    lines.append(("Cost", cost))
    return lines + (_proof(plan, words) if isinstance(plan, Result) else [])


def _proof(result: Result, words: Wording) -> list[tuple[str, str]]:
    if result.status == "optimal":
        lines = [("Lower bound", words.amount(figure(result.cost))), ("Gap", "0%")]
    elif result.lower_bound > 0 or result.status == "gap_reached":
        bound = words.amount(wording.bound_number(result.lower_bound, _DIGITS))
        lines = [
            ("Lower bound", f"{bound}; no plan can cost less"),
            ("Gap", f"{words.gap(result.gap)}; the most that another plan could save"),
        ]
    else:
        lines = [("Lower bound", "0; none was proven"), ("Gap", "unknown")]
    if result.guarantee is not None:
        factor = wording.number(result.guarantee, 4, ROUND_CEILING)
        lines.append(("Guarantee", f"at most {factor} times the best possible cost"))
    ending = f"{_ENDINGS[result.status]} ({result.method}, {result.seconds:.2f} s)"
    return [*lines, ("Status", ending)]


def _remarks(plan: Evaluation, legend: Legend) -> list[str]:
    remarks = []
    if len(stranded := legend.stranded(plan)) and not plan.within:
        remarks.append(
            f"{counted(len(stranded), 'client')} can reach no open site, and each counts at the "
            f"unreachable cost: {stranded.examples()}."
        )
    if plan.detours is not None and legend.client_weights is not None:
        remarks.append(legend.wording(plan).detours(plan, legend.client_weights))
    if legend.client_weights is not None:
        share = plan.group_sizes[plan.worst_group] / legend.client_weights.sum()
        if share < wording.TINY_GROUP and not legend.k_center:
            remarks.append(
                f"The worst-off group is only {100 * share:.2g}% of everyone, yet it decides the "
                "plan. If that is not meant, merge it with another."
            )
    if isinstance(plan, Result):
        remarks += plan.notes
    return remarks
