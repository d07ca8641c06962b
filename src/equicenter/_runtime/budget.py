"""The clock, Ctrl-C and progress of one run."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .compiling import timer

_GRACE_SECONDS = 0.5


class Stop(Exception):
    """The time ran out, or the user pressed Ctrl-C. The best answer so far stands."""


class Budget:
    """Long work calls `check` several times a second, and is ended by `Stop`."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._started = timer.working_time()
        self.time_limit = math.inf if time_limit is None else time_limit
        self.reserve = 0.0  # Seconds held back for the last pass.
        self.for_result = 0.0  # Seconds held back to build the result, even in overtime.
        self.interrupted = False
        self.timed_out = False
        self.heartbeat: Callable[[], None] | None = None
        self._noticed = math.inf  # When the interrupt was first seen.
        self._thread = threading.get_ident()
        self.work = 0  # Counted, not timed, so that decisions on it are the same everywhere.
        self._counting = threading.Lock()

    @property
    def elapsed(self) -> float:
        return timer.working_time() - self._started

    @property
    def remaining(self) -> float:
        return self.time_limit - self.for_result - self.reserve - self.elapsed

    @property
    def stopped(self) -> bool:
        """Whether any work was cut short."""
        return self.interrupted or self.timed_out

    def spend(self, work: float) -> None:
        """Any thread may call it. Whole numbers give the same sum in any order."""
        with self._counting:
            self.work += int(work)

    def check(self) -> None:
        """Raise `Stop` if the run must end. Any thread may call it."""
        if self.heartbeat and threading.get_ident() == self._thread:
            self.heartbeat()
        if self.interrupted:
            self._noticed = min(self._noticed, self.elapsed)
            if self.reserve >= 0 or self.elapsed > self._noticed + _GRACE_SECONDS:
                raise Stop
        if self.remaining <= 0:
            self.timed_out = True
            raise Stop

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leave the block quietly at the time limit or on Ctrl-C."""
        try:
            yield
        except Stop:
            pass
        except KeyboardInterrupt:
            self.interrupted = True

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """For closing work: spend the reserve, and half of the overrun that is allowed."""
        reserve = self.reserve
        self.reserve = -max(_GRACE_SECONDS, 0.05 * min(self.time_limit, 1e9))
        try:
            with self.until_stopped():
                yield
        finally:
            self.reserve = reserve

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a flag, so that work stops at a clean point."""
        earlier = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not _is_stock(earlier):
            yield
            return

        def note_interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, note_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, earlier)


def _is_stock(handler: object) -> bool:
    """Python's own handler, or that of `asyncio.run`. One that the program chose is left alone.

    The second only cancels a task, which has no effect until the run has ended by itself.
    """
    owner = getattr(getattr(handler, "func", None), "__self__", None)
    runner = getattr(sys.modules.get("asyncio"), "Runner", ())
    return handler is signal.default_int_handler or isinstance(owner, runner)
