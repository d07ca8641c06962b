"""Warnings for input that is valid, but probably not what the caller meant."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from .errors import InputWarning

_PACKAGE = __name__.partition(".")[0]
_reviewing = ContextVar("reviewing", default=True)


@contextmanager
def already_reviewed() -> Iterator[None]:
    """For callers that have looked for slips themselves, and reported them in their own words."""
    token = _reviewing.set(False)
    try:
        yield
    finally:
        _reviewing.reset(token)


def is_reviewing() -> bool:
    return _reviewing.get()


def warn_of_slip(message: str) -> None:
    if is_reviewing():
        warn_caller(message)


def warn_caller(message: str, category: type[InputWarning] = InputWarning) -> None:
    """Warn at the caller's line, however deep in the package the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
