"""What `--scheduler` changes: the clients, and each one's part of a result, stay on workers."""

from __future__ import annotations

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._files.options import DataOptions
from .._files.output import checking
from .._files.output.filenames import ASSIGNMENTS_FOLDER, RESULT_FILE, part_file
from .._files.output.record import damaged
from .._files.readers.listing import members_of
from .._files.readers.source import Fingerprint
from .._model.errors import InputError
from .._model.result import Result
from .._solver.blockwise.refinement import Refinement
from .._solver.driver import Request
from .progress import working

try:
    from ..dask._passes import Spread
    from ..dask._scheduler import connected
    from .dask_demand import DaskDataset, demand_hash
    from .dask_parts import assignments_file, read_claims
except ImportError as missing:  # It names the command that installs Dask.
    raise InputError(str(missing)) from None


class OnWorkers:
    """Takes the place of a `Dataset` in solving and saving."""

    def __init__(self, dataset: DaskDataset, spread: Spread) -> None:
        self._dataset, self._spread = dataset, spread
        self.options, self.legend = dataset.options, dataset.legend(spread)
        self._method = Refinement(spread, spread.layout.scaling)

    def solve(self, **search: Any) -> Result:
        result = self._spread.run(Request(**search), self._method.solve)
        self._dataset.require_unchanged()
        self.legend = replace(self.legend, loads=self._method.loads)
        return result

    @property
    def inputs(self) -> dict[str, Fingerprint]:
        demand = Fingerprint(self.options.demand, demand_hash(self._dataset.files))
        return {"demand": demand, "sites": self._dataset.site_input}

    def write_blocks(self, result: Result, draft: Path) -> dict[str, Any]:
        parts, ids = self._dataset.parts, self.legend.center_ids(result)
        work = functools.partial(
            assignments_file,
            options=self.options,
            plan=np.asarray(result.centers),
            center_ids=ids,
            prices=self._method.prices,
        )
        (draft / ASSIGNMENTS_FOLDER).mkdir()
        for number, content in enumerate(self._spread.each(work, parts)):
            part_file(draft, number).write_bytes(content)
        self._dataset.require_unchanged()
        return {"partitions": [len(part.rows) for part in parts]}


@contextmanager
def _spread_out(dataset: DaskDataset, scheduler: str) -> Iterator[Spread]:
    # Dask logs a traceback for each failure that the command reports in a sentence.
    earlier = logging.root.manager.disable
    if not logging.getLogger("equicenter").isEnabledFor(logging.INFO):
        logging.disable(logging.ERROR)
    try:
        with connected(scheduler) as client:
            with working("Reading"):
                spread = dataset.spread(client)
            yield spread
    finally:
        logging.disable(earlier)


@contextmanager
def load_on_workers(data: DataOptions, k: int, scheduler: str) -> Iterator[OnWorkers]:
    dataset = DaskDataset(data, k, data.demand)
    with _spread_out(dataset, scheduler) as spread:
        yield OnWorkers(dataset, spread)


@contextmanager
def stored_on_workers(
    folder: Path, record: dict[str, Any], inputs_folder: Path | None, scheduler: str
) -> Iterator[checking.Stored]:
    with checking.damage_reported(folder / RESULT_FILE):
        options, inputs = checking.stored_options(record), record["inputs"]
        sizes, ids = [int(size) for size in record["partitions"]], list(record["centers"])
        demand = checking.locate_input(folder, inputs["demand"], inputs_folder, options)
        files = members_of(demand, options.first_rules)
        checking.require_same_input(demand, demand_hash(files), inputs["demand"])
        sources = {"sites": checking.stored_source(folder, inputs["sites"], inputs_folder, options)}
    with checking.misfit_reported(folder):
        dataset = DaskDataset(options, record.get("k", 0), demand, sources, sizes)
    if [len(part.rows) for part in dataset.parts] != sizes:
        raise damaged(folder / RESULT_FILE, "Its partitions are not those of its input.")
    with _spread_out(dataset, scheduler) as spread:
        read = functools.partial(read_claims, options=options, center_ids=ids)
        claims = [
            spread.client.submit(read, part_file(folder.absolute(), number), part, pure=False)
            for number, part in enumerate(dataset.parts)
        ]
        yield checking.Stored(spread, dataset.legend(spread), claims)
