"""What a kernel has in place of Numba's own cache.

That one watches only the kernel's own file, trusts damaged files, and does not read a folder
that it cannot write. This module is the only one that uses Numba's private interfaces.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize
from numba.misc.appdirs import AppDirs

from .kernel_sources import KernelSources
from .kernel_store import KernelStore

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


def _roots() -> list[Path]:
    """The places that Numba would try, in its order."""
    roots = [Path(_PACKAGE, "__pycache__", "kernels")]
    if chosen := getattr(config, "CACHE_DIR", ""):
        roots.insert(0, Path(chosen, "equicenter").absolute())
    personal = Path(AppDirs("numba", appauthor=False).user_cache_dir, "equicenter")
    return [*roots, personal] if personal.is_absolute() else roots  # There may be no home.


def _build() -> str:
    """All that decides a kernel's machine code, but for its signature and the processor."""
    versions = [module.__version__ for module in (numba, llvmlite, np)]
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    settings = [getattr(config, name, None) for name in ("BOUNDSCHECK", "OPT")]
    return repr((sources and sources.digest, versions, python, settings))


try:
    sources: KernelSources | None = KernelSources(_PACKAGE)
except OSError:  # The package is in an archive.
    sources = None
store = KernelStore(_roots() if sources and sources.stamps else [], _build())


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    # A module that changed after the digest was taken, as in an upgrade, goes without.
    if sources and sources.covers(function.__globals__.get("__file__", "")):
        dispatcher._cache = _KernelCache(function, sources)


class _KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any], sources: KernelSources) -> None:
        self._function, self._sources = function, sources

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):  # Whatever is wrong with an entry, compiling replaces it.
            if payload := store.read(self._entry(sig, target_context.codegen())):
                saved_for, parts = pickle.loads(payload)
                if saved_for == sig:  # Two types can print alike.
                    return compiler.CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        # Dynamic globals are addresses in this process.
        if not cres.library.has_dynamic_globals and self._sources.are_unchanged():
            store.write(self._entry(sig, cres.codegen), serialize.dumps((sig, cres._reduce())))

    def _entry(self, sig: Any, codegen: Any) -> str:
        function = self._function
        key = repr((function.__module__, function.__qualname__, sig, codegen.magic_tuple()))
        return f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
