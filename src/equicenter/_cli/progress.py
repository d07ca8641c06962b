"""A line on the terminal that shows how a run is going. Off a terminal there is none."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .._files.messages import log_step
from .._runtime.text import printable
from .terminal import make_console

if TYPE_CHECKING:
    from .._model.result import Progress


@contextmanager
def working(activity: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner and some words. The function that is yielded changes the words."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console = make_console(stderr=True)
    spinner = Spinner("dots" if "utf" in console.encoding else "line", Text(printable(activity)))
    with Live(
        spinner, console=console, transient=True, redirect_stdout=False, refresh_per_second=8
    ):
        yield lambda words: spinner.update(text=Text(printable(words)))


@contextmanager
def steps(activity: str) -> Iterator[Callable[[str], None]]:
    """As `working`, for words that change seldom enough to be logged too."""
    with working(activity) as show:

        def say(words: str) -> None:
            show(words)
            log_step(words)

        yield say


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """Yield a function for `solve(progress=...)`."""
    with working("Searching") as show:
        yield lambda state: show(f"Searching  {describe(state)}")


def describe(state: Progress) -> str:
    if math.isinf(state.cost):
        return f"no plan serves everyone yet  {state.seconds:.1f} s"
    return (
        f"cost {state.cost:.6g}  bound {state.lower_bound:.6g}  gap {state.gap:.2%}  "
        f"{state.seconds:.1f} s"
    )
