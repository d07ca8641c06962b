"""`--kolm-pollak EPS`: an aversion that does not depend on the unit of distance."""

from dataclasses import replace

from .._analysis.blends import average_problem
from .._files.dataset import Dataset
from .._files.messages import Say, note
from .._model.errors import InputError
from .._model.problem import model_of
from .._solve import solve


def with_aversion(dataset: Dataset, k: int, say: Say) -> Dataset:
    """κ = |EPS| · Σwd / Σwd², from today's distances or those of the best plan on average."""
    if today := dataset.today():
        problem, basis = dataset.problem(max(len(dataset.legend.kept), 1)), "--baseline"
        lengths = today.distances
    else:
        problem, basis = dataset.problem(k), "the plan that is best on average"
        say("Finding the plan that is best on average")
        average = solve(average_problem(problem))
        if average.status == "interrupted":
            raise KeyboardInterrupt
        lengths = average.distances
    people = model_of(problem).groups.people
    lengths, people = lengths[people > 0], people[people > 0]
    if not 0 < (longest := lengths.max()) < float("inf"):
        fault = "every distance is 0" if longest == 0 else "someone has no site in reach"
        raise InputError(f"--kolm-pollak has no scale: under {basis}, {fault}. Give --aversion.")
    shares, epsilon = lengths / longest, abs(dataset.options.kolm_pollak or 0)
    aversion = float(epsilon * (people @ shares) / (people @ shares**2) / longest)
    same = f"--kolm-pollak {epsilon:g} is --aversion {aversion!r}"
    note(f"{same}, from the distances under {basis}.")
    return replace(dataset, options=replace(dataset.options, aversion=aversion))
