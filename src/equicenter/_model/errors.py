"""Everything that equicenter raises or warns about on purpose."""

from collections.abc import Iterable, Sequence

_CLIENTS_NAMED = 5


class InputError(ValueError):
    """The input cannot be used as given. The message names the place and the cure."""


class InputWarning(UserWarning):
    """The input was used, with an adjustment that the caller should know of."""


class VerificationError(ValueError):
    """A result's plan, cost or bound does not hold for the problem."""


class UndecidedError(RuntimeError):
    """The run ended before it found a plan that serves everyone, or proved there is none."""


class InfeasibleError(Exception):
    """It is proven that no k centres reach every client of positive weight.

    `clients` holds indices of clients that cannot be served, or not all at once. `least_k` is
    the least k that would do, where that is known. `reason` has ``{clients}`` in the place
    where they are named.
    """

    def __init__(self, reason: str, clients: Iterable[int] = (), least_k: int | None = None):
        self.reason = reason
        self.clients = tuple(int(client) for client in clients)
        self.least_k = least_k
        super().__init__(reason, self.clients, least_k)

    def describe(self, names: Sequence[str] | None = None) -> str:
        """The message, calling client ``i`` by ``names[i]``."""
        shown = [str(i if names is None else names[i]) for i in self.clients[:_CLIENTS_NAMED]]
        text = ("client " if len(self.clients) == 1 else "clients ") + ", ".join(shown)
        if len(self.clients) > len(shown):
            text += f" and {len(self.clients) - len(shown):,} more"
        return self.reason.replace("{clients}", text)

    def __str__(self) -> str:
        return self.describe()
