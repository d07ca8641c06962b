"""Synthetic problems, made from a seed."""

from ._hardness import HardInstance, hard_k_center
from ._town import Town, town

__all__ = ["HardInstance", "Town", "hard_k_center", "town"]
