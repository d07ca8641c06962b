"""Printing, such that the user's text can never act as markup or as a terminal command."""

from __future__ import annotations

import io
import logging
import sys
from typing import TYPE_CHECKING

import click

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


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def _show_log(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    logger = logging.getLogger("equicenter")
    if wanted and not any(isinstance(handler, _LogLines) for handler in logger.handlers):
        handler, level = _LogLines(), logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        context.call_on_close(lambda: logger.removeHandler(handler))
        context.call_on_close(lambda: logger.setLevel(level))


verbose_option = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_show_log,
    help="Log each phase of the solver: its time, its size and why it ended.",
)
