"""The decorator behind every compiled function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .arrays import Ints
from .compiling import timer

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba compiles a callee anew for each literal argument. These are no literals to it.
as_int = cast(Callable[[Any], int], np.int64)
YES, NO = cast(bool, np.True_), cast(bool, np.False_)


class _CompileListener(event.Listener):
    def on_start(self, event: Any) -> None:
        if _is_ours(event):
            timer.start()

    def on_end(self, event: Any) -> None:
        if _is_ours(event):
            timer.stop()


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("equicenter.")


event.register("numba:compile", _CompileListener())


def kernel(function: _Function) -> _Function:
    """Compile lazily, with a cache on disk, and run without the interpreter lock."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written: compile in each process instead.
        return cast(_Function, numba.njit(**options)(function))


@kernel
def entries(starts: Ints, row: int) -> range:
    """The positions of one row's entries. Unsigned, which spares a check on each use."""
    return range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
