"""Where a problem came from, so that a saved folder can name its files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._model.problem import Problem
from .options import DataOptions
from .readers.source import Fingerprint


@dataclass(frozen=True, eq=False)
class Origin:
    options: DataOptions
    inputs: Mapping[str, Fingerprint]
    settings: Mapping[str, Any] = field(default_factory=dict)  # Of the problem as it was read.


def settings_of(problem: Problem) -> dict[str, Any]:
    names = {each.name for each in fields(problem)} - {"k", "_roster", "_origin"}
    return {name: getattr(problem, name) for name in names}


def origin_of(problem: Problem) -> Origin | None:
    """None unless reading the files again gives this problem, whatever its k."""
    origin: Origin | None = problem._origin
    if origin is None:
        return None
    is_same = (_same(value, origin.settings[name]) for name, value in settings_of(problem).items())
    return origin if all(is_same) else None


def _same(value: Any, read: Any) -> bool:
    return value is read or (
        isinstance(value, float | tuple | np.ndarray) and np.array_equal(value, read)
    )
