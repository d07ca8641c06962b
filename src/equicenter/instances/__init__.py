"""Synthetic problems, made from a seed."""

from ._town import Town, town

__all__ = ["Town", "town"]
