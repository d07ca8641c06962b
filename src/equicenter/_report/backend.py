"""Imports Matplotlib whatever `MPLBACKEND` says. Import this before any module that draws.

A notebook hands its backend on to the programs that it starts. Where that backend is not
installed, Matplotlib refuses to load, although drawing to a file needs none.
"""

import os
import sys
from contextlib import suppress

if "matplotlib" not in sys.modules and (_backend := os.environ.get("MPLBACKEND")):
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):  # The caller's own figures still get a backend that exists.
        matplotlib.rcParams.update({"backend": _backend})
