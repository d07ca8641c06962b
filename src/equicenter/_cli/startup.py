"""Savings of start-up time that are only safe in a process that the command line owns."""

import atexit
import gc
import sys

_is_own_process = False


def claim_process() -> None:
    global _is_own_process
    _is_own_process = True
    # Importing makes many lasting objects. Searching them for cycles again and again, and
    # once more on the way out, is a large part of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def keep_arrow_from_pandas() -> None:
    """Arrow imports pandas on first use, if it can, only to recognise its types."""
    if not _is_own_process or "pandas" in sys.modules:
        return
    import pyarrow

    finder = _WithoutPandas()
    sys.meta_path.insert(0, finder)
    try:
        pyarrow.array([])  # It looks once, and remembers.
    finally:
        sys.meta_path.remove(finder)


class _WithoutPandas:
    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)
