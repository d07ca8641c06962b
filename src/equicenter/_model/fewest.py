"""What `fewest` returns."""

from dataclasses import dataclass

from . import display
from .result import Result

TARGET_TOLERANCE = 1e-10  # A cost this much above a target meets it.
ANY_ROUTE = 1e300  # As `within`, it covers whoever has a route at all.


@dataclass(frozen=True, eq=False, repr=False)
class Fewest:
    """The fewest centres that were found to meet `target`, and how few could.

    result
        A plan whose cost is at most `target`. It is a result for ``problem.with_k(k)``.
    least_possible
        It is proven that no smaller k will do. It is below `k` if the run could not settle the
        sizes between.
    one_fewer
        That proof: a result for `least_possible` − 1 centres, with a `lower_bound` above `target`.
        If so few cannot reach everyone, it is about the share who have no route instead. If
        they cannot hold everyone, it has no plan, and its cost is inf. None where no smaller plan
        exists.
    """

    result: Result
    target: float
    least_possible: int
    one_fewer: Result | None

    @property
    def k(self) -> int:
        return self.result.k

    def _facts(self) -> list[tuple[str, str]]:
        least = f"at least {self.least_possible} are needed"
        proven = "proven to be the fewest" if self.least_possible == self.k else least
        fewest = f"{self.k} for a cost of at most {self.target:g} ({proven})"
        return [("fewest", fewest), *self.result._facts()]

    def __repr__(self) -> str:
        return display.as_text(self._facts(), self.result)

    def _repr_html_(self) -> str:
        return display.as_html(self._facts(), self.result)
