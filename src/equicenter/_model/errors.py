"""Everything that equicenter raises or warns about on purpose."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

_CLIENTS_NAMED = 5


class Message(str):
    """Text that keeps the parts that were added up to make it, so that a caller can respell some.

    Write ``"Raise " + Keyword("max_distance") + "."``; an f-string would lose the parts.
    """

    parts: tuple[str, ...] = ()

    def __add__(self, other: str) -> "Message":
        return _joined(self, other)

    def __radd__(self, other: str) -> "Message":
        return _joined(other, self)


class Keyword(Message):
    """The name of an argument, which the command line spells as a flag."""


def _joined(*texts: str) -> Message:
    message = Message("".join(texts))
    message.parts = tuple(part for text in texts for part in getattr(text, "parts", ()) or [text])
    return message


def with_keywords_as(spell: Callable[[str], str], text: str) -> str:
    return "".join(spell(p) if isinstance(p, Keyword) else p for p in _joined(text).parts)


def message_of(error: BaseException) -> str:
    """Like `str`, but with the parts."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)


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
        super().__init__(self.describe(), self.clients, least_k)

    def describe(self, names: Sequence[str] | None = None) -> str:
        """The message, calling client ``i`` by ``names[i]``."""
        shown = [str(i if names is None else names[i]) for i in self.clients[:_CLIENTS_NAMED]]
        text = ("client " if len(self.clients) == 1 else "clients ") + ", ".join(shown)
        if len(self.clients) > len(shown):
            text += f" and {len(self.clients) - len(shown):,} more"
        parts = _joined(self.reason).parts
        return _joined(*(p.replace("{clients}", text) if "{clients}" in p else p for p in parts))

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.reason, self.clients, self.least_k), vars(self)
