"""Time spent compiling kernels, which no time limit counts."""

import sys
import threading
import time

NOTICE = "equicenter: compiling for this machine (first use only, under half a minute) ..."


class CompileTimer:
    """Adds up the wall time during which any thread compiles, and announces it once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0
        self._announced = False

    def start(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1
            if not self._announced and sys.stderr is not None:
                self._announced = True
                print(NOTICE, file=sys.stderr, flush=True)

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
