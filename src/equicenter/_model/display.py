"""A result as text and as a notebook table."""

import heapq
from decimal import ROUND_CEILING, Context
from html import escape
from typing import TYPE_CHECKING

from .._runtime.text import printable

if TYPE_CHECKING:
    from .result import Evaluation, Result

_GROUPS_SHOWN = 12
_CENTERS_SHOWN = 20


def _size(weight: float) -> str:
    return f"{weight:,.0f}" if weight >= 1000 else f"{weight:.4g}"


def _group_name(plan: "Evaluation", name: str) -> str:
    return printable(plan._roster.group_names([name])[0])


def plan_facts(plan: "Evaluation") -> list[tuple[str, str]]:
    if plan.centers is None:
        centers = f"{plan.k} placed freely (see center_points)"
    else:
        centers = ", ".join(map(printable, plan.center_ids[:_CENTERS_SHOWN]))
        centers += f", ... ({plan.k:,} in all)" if plan.k > _CENTERS_SHOWN else ""
    size = _size(plan.group_sizes[plan.worst_group])
    facts = [("centres", centers)]
    if plan.loads is not None:
        loads = "; ".join(map(_size, plan.loads[:_CENTERS_SHOWN]))
        facts.append(("loads", loads + "; ..." * (plan.k > _CENTERS_SHOWN)))
    return [
        *facts,
        ("cost", f"{plan.cost:.7g}"),
        ("worst group", f"{_group_name(plan, plan.worst_group)} (size {size})"),
    ]


def run_facts(result: "Result") -> list[tuple[str, str]]:
    facts = [("lower bound", f"{result.lower_bound:.7g}"), ("gap", f"{result.gap:.3%}")]
    if result.guarantee is not None:
        factor = Context(4, ROUND_CEILING).create_decimal(f"{result.guarantee:.12g}")
        facts.append(("guarantee", f"at most {factor} times the optimum"))
    facts.append(("status", f"{result.status} ({result.method}, {result.seconds:.2f} s)"))
    return facts + [("note", note) for note in result.notes]


def _group_rows(plan: "Evaluation") -> list[tuple[str, str, str]]:
    """A header, then the groups from the worst off down."""
    measure = "distance" if plan.z == 1 else f"distance^{plan.z:g}"
    heading = f"{plan.aggregate} of {measure}"
    if plan.within:
        heading = f"{'share' if plan.aggregate == 'mean' else 'weight'} beyond {plan.within:g}"
    elif plan.aversion:
        heading = "equivalent distance"
    rows = [("group", "size", heading)]
    for name in heapq.nlargest(_GROUPS_SHOWN, plan.group_costs, plan.group_costs.__getitem__):
        size, cost = plan.group_sizes[name], plan.group_costs[name]
        rows.append((_group_name(plan, name), _size(size), f"{cost:.7g}"))
    if len(plan.group_costs) > _GROUPS_SHOWN:
        rows.append((f"... {len(plan.group_costs) - _GROUPS_SHOWN:,} more", "", ""))
    return rows


def as_text(facts: list[tuple[str, str]], plan: "Evaluation") -> str:
    rows = _group_rows(plan)
    first, second, third = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = [f"{a:<{first}}  {b:>{second}}  {c:>{third}}".rstrip() for a, b, c in rows]
    return "\n".join([*(f"{name:<12} {value}" for name, value in facts), "", *table])


def as_html(facts: list[tuple[str, str]], plan: "Evaluation") -> str:
    def row(cells: tuple[str, ...], tag: str = "td") -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    header, *groups = _group_rows(plan)
    # The classes keep notebooks from reading a label such as $x$ as mathematics.
    table = '<table class="tex2jax_ignore mathjax_ignore">{}</table>'.format
    return table("".join(map(row, facts))) + table(row(header, "th") + "".join(map(row, groups)))
