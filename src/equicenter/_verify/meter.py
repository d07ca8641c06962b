"""Showing how far a long check has come."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

_Item = TypeVar("_Item")
SECONDS_APART = 1.0


class Meter:
    """Reports to the logger `equicenter`, and to `show`. A quick check reports nothing."""

    def __init__(self, show: Callable[[str], object] | None = None) -> None:
        self._show, self._next = show, time.monotonic() + SECONDS_APART
        self._loops: list[str] = []
        self.subject = "certificate"

    def __reduce__(self) -> tuple[Any, ...]:
        return Meter, ()  # A worker cannot reach `show`.

    def counting(self, noun: str, items: Iterable[_Item], total: int) -> Iterator[_Item]:
        """Of nested loops, the outermost that has several items is reported."""
        outer = self._loops
        try:
            for done, item in enumerate(items):
                self._loops = (
                    [*outer, f"{100 * done // total}% of the {noun}"] if total > 1 else outer
                )
                if self._loops and time.monotonic() >= self._next:
                    self._next = time.monotonic() + SECONDS_APART
                    words = f"Checking the {self.subject}: {self._loops[0]}"
                    logging.getLogger("equicenter").info("%s", words)
                    if self._show:
                        self._show(words)
                yield item
        finally:
            self._loops = outer
