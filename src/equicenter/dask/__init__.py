"""Clients that do not fit on one machine, solved and checked on a Dask cluster."""

try:
    import dask.dataframe
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Solving on a cluster needs Dask. Install it with: pip install 'equicenter[dask]'"
    ) from error

from ._api import solve, verify

del dask
__all__ = ["solve", "verify"]
