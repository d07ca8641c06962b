"""Centres that may stand anywhere: socially fair k-means, k-median and any z."""

from .method import place_and_bound, run
from .record import FreeRecord

__all__ = ["FreeRecord", "place_and_bound", "run"]
