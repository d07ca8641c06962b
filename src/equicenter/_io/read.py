"""A problem from files or data frames."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._files.dataset import Dataset, load_dataset
from .._files.messages import Say, log_step
from .._files.options import DataOptions
from .._files.readers.source import Source
from .._model.inputs import as_count
from .._model.problem import Problem
from .keywords import options_from


def read(demand: Any, k: int, **options: Any) -> Problem:
    """A `Problem` from files or data frames, read and joined by ID as on the command line.

    Each keyword is a data option of ``equicenter solve``, with underscores for its dashes.
    `demand`, `join`, `sites`, `costs` and `edges` are paths, or pandas, GeoPandas, Polars or
    Arrow tables. Lists may be lists, and an option that is set per table may be a mapping such
    as ``{"sites": "EPSG:27700"}``. `keep` and `exclude` take IDs, not indices.

    The problem has `client_ids` and `candidate_ids`, and its results have `center_ids`. What
    the command line prints as a note or a warning is an `InputWarning` here.
    """
    k = as_count(k, "k")
    data, frames = options_from(demand, options)
    dataset = read_dataset(data, k, frames)
    # The program may change its working folder before it saves.
    inputs = {role: replace(i, path=os.path.abspath(i.path)) for role, i in dataset.inputs.items()}
    return replace(dataset, inputs=inputs).problem(k)


def read_dataset(
    options: DataOptions, k: int, sources: Mapping[str, Source] | None = None, say: Say = log_step
) -> Dataset:
    dataset = load_dataset(options, sources, say)
    if options.kolm_pollak is None:
        return dataset
    from .aversion import with_aversion

    return with_aversion(dataset, k, say)
