"""The limits that Linux sets on this process's control group, and on those above it.

A container, a systemd service and a batch job are each such a group. Versions 1 and 2 of the
interface name their files differently.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
_HELD = ("anon", "shmem", "total_rss", "total_shmem")  # Unlike cached files, it is not given back.


def cpu_limit() -> int | None:
    """The tightest quota in cores, rounded up."""
    limits = []
    for folder in _folders("cpu"):
        words = _words(folder, "cpu.max") or _words(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        with suppress(ValueError):  # With no quota, it is "max" or -1.
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                limits.append(math.ceil(quota / period))
    return min(limits, default=None)


def memory_room(own_use: int) -> int | None:
    """Bytes left under the tightest limit. Other processes may share a group."""
    rooms = []
    for folder in _folders("memory"):
        with suppress(ValueError):
            (limit,) = map(int, _words(folder, "memory.max", "memory.limit_in_bytes"))
            facts = _words(folder, "memory.stat")
            held = [int(facts[facts.index(name) + 1]) for name in _HELD if name in facts]
            rooms.append(limit - (sum(held) if held else own_use))
    return min(rooms, default=None)


def _folders(controller: str) -> Iterator[Path]:
    """The folders of this process's group, and of as many above it as are mounted."""
    groups = {}
    for line in _read(PROCESS / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _read(PROCESS / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not system or (group := groups.get(system[0])) is None:
            continue
        if system[0] == "cgroup2" or controller in system[-1].split(","):
            root, point = map(_unescaped, mount[3:5])
            # Some containers have their own group mounted under another name.
            inside = group.is_relative_to(root) and ".." not in group.parts
            below = group.relative_to(root) if inside else PurePosixPath()
            yield from (Path(point, step) for step in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _words(folder: Path, *names: str) -> list[str]:
    return [word for name in names for word in _read(folder / name).split()]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
