"""What was and was not proven, and what a reader should know before trusting a plan."""

from decimal import ROUND_CEILING

from .._analysis import wording
from .._analysis.comparison import Comparison
from .._analysis.wording import Wording
from .._model.model import Model
from .._model.result import OPTIMALITY_TOLERANCE, Result
from .sites import Catchments

_ENDINGS = {
    "optimal": "The plan is proven to be the best possible.",
    "gap_reached": "The run stopped once the plan was as close to the bound as was asked.",
    "time_limit": "The run stopped at its time limit. More time may improve the plan or the bound.",
    "interrupted": "The run was interrupted. This is the best plan that it had found by then.",
    "finished": "The method ran to its end without closing the gap.",
}


def ending(result: Result) -> str:
    text = _ENDINGS[result.status]
    if result.guarantee is not None:
        factor = wording.number(result.guarantee, 4, ROUND_CEILING)
        text += f" Its cost is proven to be at most {factor} times the least."
    if result.bound_source == "search":
        text += (
            f" Anyone can recheck a bound of {wording.bound_number(result.certificate.bound, 4)}"
            " from the certificate; the rest follows from the method's theorem."
        )
    return text


def cautions(
    result: Result, model: Model | None, served: Catchments | None, words: Wording
) -> list[str]:
    notes = list(result.notes)
    if model is None or served is None:
        return notes
    everyone = float(model.groups.people.sum())
    size = result.group_sizes[result.worst_group]
    usual = sum(result.group_sizes.values()) / len(result.group_sizes)
    if not words.each and size < min(wording.TINY_GROUP * everyone, usual / 2):
        notes.append(
            f"A small group decides this plan: {wording.size(size)} of {wording.size(everyone)} "
            f"people ({wording.percent(size / everyone)}). Every group has the same say whatever "
            "its size; if that is not what you want, merge it with another."
        )
    if model.assignment.unreachable_cost is not None and served.unserved > 0 and not words.within:
        counted_as = f"{model.assignment.unreachable_cost:g} {words.unit}".rstrip()
        notes.append(
            f"{wording.people(served.unserved)} "
            f"({wording.percent(served.unserved / everyone)}) can reach none of these sites. "
            f"Their {words.distance} is counted as {counted_as}."
        )
    return notes


def average_standing(comparison: Comparison) -> str:
    """How sure it is that the plan called best on average is so."""
    if "average" not in comparison.plans:
        return ""
    words = comparison._wording("")
    measure = "cost for everyone" if words.within or words.aversion else "overall mean"
    found = f"“Best on average” is the plan with the lowest {measure} that was found"
    gap = comparison._average_gap
    if gap >= 1:
        return f"{found}; the search ended before it proved a bound."
    if gap <= OPTIMALITY_TOLERANCE:
        return f"{found}, and no plan has a lower one."
    return f"{found}; no plan can lower it by more than {words.gap(gap)}."
