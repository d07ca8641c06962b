"""Printing, such that the user's text can never act as markup or as a terminal command."""

from __future__ import annotations

import io
import sys
from typing import TYPE_CHECKING

from .._runtime.text import printable

if TYPE_CHECKING:
    from rich.console import Console


def tolerate_any_text() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def make_console(stderr: bool = False) -> Console:
    """A console that reads no markup. Off a terminal it does not break lines."""
    from rich.console import Console

    on_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        width=None if on_terminal else 10_000,
    )


def tell(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)
