"""Time spent compiling kernels, which no time limit counts."""

import threading
import time
from collections.abc import Callable


class CompileTimer:
    """Adds up the wall time during which any thread compiles, or waits for a worker that does."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0
        # Told when this process begins to compile, and when it ends.
        self.observer: Callable[[bool], None] | None = None

    def start(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def stop(self) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.perf_counter() - self._since

    def working_time(self) -> float:
        """A clock in seconds that stands still while a kernel compiles."""
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._total


timer = CompileTimer()
