"""The decorators behind every compiled function."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from .arrays import Ints
from .compiling import timer
from .kernel_cache import attach_cache, store

_NOTICE = (
    "equicenter: compiling the parts that this run is the first to need. "
    "`equicenter compile` does them all at once."
)
_NO_CACHE = (
    "equicenter: compiling, as each run will until there is a cache. "
    "Set NUMBA_CACHE_DIR to a folder that can be written."
)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba compiles a callee anew for each literal argument. These are no literals to it.
as_int = cast(Callable[[Any], int], np.int64)
YES, NO = cast(bool, np.True_), cast(bool, np.False_)


class _CompileListener(event.Listener):
    """Stops the clock, and says once why the run waits. Numba compiles on one thread at a time."""

    def __init__(self) -> None:
        self.announced = False
        self._depth = 0

    def on_start(self, event: Any) -> None:
        if _is_ours(event):
            self._depth += 1
            if self._depth == 1:
                timer.start()
                self._announce()
                if timer.observer:
                    timer.observer(True)

    def on_end(self, event: Any) -> None:
        if _is_ours(event):
            self._depth -= 1
            if self._depth == 0:
                timer.stop()
                if timer.observer:
                    timer.observer(False)

    def _announce(self) -> None:
        if not self.announced and sys.stderr is not None:
            self.announced = True
            with suppress(OSError, ValueError):  # A service may have closed the stream.
                print(_NOTICE if store.writable_folder else _NO_CACHE, file=sys.stderr, flush=True)


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("equicenter.")


listener = _CompileListener()
event.register("numba:compile", listener)


def kernel(function: _Function) -> _Function:
    """Compile lazily, with a cache on disk, and run without the interpreter lock."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    attach_cache(dispatcher, function)
    return cast(_Function, dispatcher)


def subroutine(function: _Function) -> _Function:
    """For what only kernels call. With no way in from Python, it compiles in far less time."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


@subroutine
def entries(starts: Ints, row: int) -> range:
    """The positions of one row's entries. Unsigned, which spares a check on each use."""
    return range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
