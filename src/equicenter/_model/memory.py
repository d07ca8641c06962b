"""Refusing work that cannot fit, before it is allocated."""

import sys

from .._runtime.cgroups import memory_room
from .errors import InputError

_TOO_SMALL_TO_CHECK = 64 * 2**20


def available_bytes() -> int:
    """Free memory, within the limits of the process and of its control group."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        if (left := memory_room(used.rss)) is not None:
            room.append(left)
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            room.append(address_space - used.vms)
    return max(0, min(room))


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise an `InputError` unless `size` more bytes are free."""
    if size > _TOO_SMALL_TO_CHECK and size > (free := available_bytes()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {way_out}"
        )
