"""Centres that may stand anywhere: socially fair k-means, k-median and any z."""

from .method import place_and_bound, run
from .placing import Placer
from .record import FreeRecord

__all__ = ["FreeRecord", "Placer", "place_and_bound", "run"]
