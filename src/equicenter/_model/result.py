"""What a run returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from .._runtime.arrays import Floats, Ints
from . import display
from .proof import Proof
from .roster import Roster

Status = Literal["optimal", "gap_reached", "time_limit", "interrupted", "finished"]
BoundSource = Literal["certificate", "rounding", "proof", "search"]

# `optimal` means that no plan is cheaper by more than this share of the cost.
OPTIMALITY_TOLERANCE = 1e-7


def relative_gap(cost: float, lower_bound: float, scale: float | None = None) -> float:
    """As a share of `scale` if given, and else of the cost."""
    if cost == float("inf"):
        return 1.0
    return (cost - lower_bound) / (scale or cost) if cost > 0 else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A lower bound that anyone can recheck in one pass over the distances.

    With u = W · `group_multipliers`, v = `prices` and c = distance^z, a pair is allowed if it
    is reachable and max_g W[p,g] · c(p,f) < `cutoff`. Then

        gain(f) = Σ over allowed (p,f) of max(0, v[p] − u[p] · c(p,f))
        bound   = min(cutoff, Σ v − gains of kept sites − the k − |keep| largest other gains)

    For coverage, c is 0 or 1. For Kolm-Pollak it is exponential, less a `shift`, and `bound` has
    been turned back into a distance: see docs/certificate.md.

    With capacities Q and usages q, `site_prices` has a μ for each candidate, and

        gain(f) = μ[f] · Q[f] + Σ over allowed (p,f) of max(0, v[p] − u[p] · c(p,f) − μ[f] · q[p])
    """

    group_multipliers: Floats
    prices: Floats
    cutoff: float
    bound: float
    shift: float = 0.0
    site_prices: Floats | None = None

    def __repr__(self) -> str:
        return f"Certificate(bound={self.bound!r}, cutoff={self.cutoff!r})"


@dataclass(frozen=True)
class Progress:
    """The state of a run. `cost` is infinite until a plan serves everyone."""

    cost: float
    lower_bound: float
    seconds: float
    _scale: float | None = field(default=None, repr=False, compare=False)

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound, self._scale)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """A plan and what it costs, in float64 on the full input."""

    centers: Ints | None  # Ascending candidate indices; None where centres go anywhere.
    center_points: Any  # Their coordinates, where there are any.
    labels: Ints  # Per client: position in `centers`, or -1 if it reaches none.
    distances: Floats
    cost: float
    group_costs: dict[str, float]
    group_sizes: dict[str, float]  # Each group's total weight, before any scaling.
    worst_group: str
    k: int
    z: float
    aggregate: str
    within: float | None = None
    aversion: float | None = None
    # With capacities. Per centre: the usage that is assigned to it, and what it can hold.
    loads: Floats | None = None
    capacities: Floats | None = None
    detours: Floats | None = None  # Per client: how much farther it goes than the nearest centre.
    _roster: Roster = field(default_factory=Roster)

    @property
    def center_ids(self) -> list[str]:
        """The IDs of the centres, in the order of `centers`."""
        return self._roster.center_ids(self)

    def site_table(self) -> dict[str, list[Any]]:
        """The columns of centers.csv, for `pandas.DataFrame` or `polars.DataFrame`."""
        return self._roster.site_columns(self)

    def client_table(self) -> dict[str, list[Any]]:
        """Those of assignments.csv. A client that reaches no centre has None for its site."""
        return self._roster.client_columns(self)

    def group_table(self) -> dict[str, list[Any]]:
        """Those of groups.csv."""
        return self._roster.group_columns(self)

    def _facts(self) -> list[tuple[str, str]]:
        return display.plan_facts(self)

    def __repr__(self) -> str:
        return display.as_text(self._facts(), self)

    def _repr_html_(self) -> str:
        return display.as_html(self._facts(), self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Evaluation):
    """A plan, and how far from the best it can be. It has the fields of `Evaluation`, and:

    lower_bound
        No plan costs less.
    gap
        (cost − lower_bound) / cost, or 0 where the cost is 0. For coverage, the difference is
        divided by the largest group total in W instead.
    certificate, proof
        What `verify` rechecks the bound from. `proof` is None if the certificate is enough.
    bound_source
        ``"certificate"``; ``"rounding"``, up to the next whole cost; ``"proof"``; or ``"search"``
        where a method of the paper derived the bound from its theorem, and left no proof.
    status
        ``"optimal"``, ``"gap_reached"``, ``"time_limit"``, ``"interrupted"``, or ``"finished"``
        where the method ended short of the gap.
    guarantee
        The factor that a method of the paper earned on this run, else None.
    method, seed, seconds
        How it was run, and for how long.
    notes, history
        Sentences on a weak bound or a method's steps, and the `Progress` of the run.
    """

    lower_bound: float
    gap: float
    certificate: Certificate
    status: Status
    guarantee: float | None
    method: str
    seed: int
    seconds: float
    bound_source: BoundSource = "certificate"
    notes: tuple[str, ...] = ()
    history: tuple[Progress, ...] = ()
    proof: Proof | None = None

    def _facts(self) -> list[tuple[str, str]]:
        return display.plan_facts(self) + display.run_facts(self)


class Format1Result(Result):
    """From a folder of format 1, which did not record the search that a bound may rest on."""
