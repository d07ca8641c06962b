"""The .npz files of a saved result. Nothing in them is unpickled, or read before it is measured."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..._model.errors import VerificationError
from ..._runtime.arrays import Array
from .record import damage_reported, damaged

_MOST_ARRAYS, _HEADER_BYTES = 64, 256


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    np.savez(path, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path, most_bytes: int) -> dict[str, Array]:
    most_bytes += _MOST_ARRAYS * _HEADER_BYTES
    with damage_reported(path):
        _require_size(path, path.stat().st_size, most_bytes)
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _require_size(path, sum(member.file_size for member in members), most_bytes)
            # A packed member could unpack to more than its stated size.
            if len(members) > _MOST_ARRAYS or any(member.compress_type for member in members):
                raise damaged(path, "It holds too many arrays, or packed ones.")
            arrays = {}
            for member in members:
                with archive.open(member) as file:
                    arrays[member.filename.removesuffix(".npy")] = _array(file, member.file_size)
            return arrays


def _require_size(path: Path, size: int, most: int) -> None:
    if size > most:
        raise VerificationError(
            f"{path} is oversized: it holds {size / 2**20:,.0f} MiB, and equicenter writes at "
            f"most {most / 2**20:,.0f} MiB there. Restore it, or solve again."
        )


def _array(file: IO[bytes], size: int) -> Array:
    """NumPy reserves whatever a header asks for, so the header must agree with the file."""
    first = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if kind.kind not in "biuf" or math.prod(shape) * kind.itemsize != size - file.tell():
        raise ValueError
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
