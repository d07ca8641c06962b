"""The source files that compiled code can depend on.

Numba builds callees, constants and named tuples into a kernel. So these files are each module
with a `@kernel`, and all that those import from the package, directly or not.
"""

import hashlib
import os
import re
from collections.abc import Iterator

_KERNEL = re.compile(r"\n[ \t]*@kernel\b")
# Parsing the files would take longer than loading the kernels.
_IMPORT = re.compile(r"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")
_COMMENT, _NAME = re.compile(r"#.*"), re.compile(r"[\w.]+")


class KernelSources:
    """Those files of the package in `folder`, as they were when this object was made."""

    def __init__(self, folder: str) -> None:
        paths = dict(_modules(folder, os.path.basename(folder)))
        stamps = {path: _stamp(path) for path in paths.values()}
        texts = {module: _read(path) for module, path in paths.items()}
        found: set[str] = set()
        todo = {module for module, text in texts.items() if _KERNEL.search(text)}
        while todo:
            found.add(module := todo.pop())
            todo |= (set(_imports(module, texts[module])) & texts.keys()) - found
        self.stamps = {paths[module]: stamps[paths[module]] for module in found}
        listing = "\0".join(f"{module}\0{texts[module]}" for module in sorted(found))
        self.digest = hashlib.sha256(listing.encode("latin-1", "backslashreplace")).hexdigest()

    def covers(self, path: str) -> bool:
        """Whether the digest stands for this file as it is now."""
        return path in self.stamps and self.stamps[path] == _stamp(path)

    def are_unchanged(self) -> bool:
        return all(map(self.covers, self.stamps))


def _modules(folder: str, package: str) -> Iterator[tuple[str, str]]:
    """Dotted names and paths. A package goes by `package.__init__`."""
    with os.scandir(folder) as entries:
        for entry in entries:
            stem, suffix = os.path.splitext(entry.name)
            if suffix == ".py" and stem.isidentifier():
                yield f"{package}.{stem}", entry.path
            elif entry.name.isidentifier() and entry.name != "__pycache__" and entry.is_dir():
                yield from _modules(entry.path, f"{package}.{entry.name}")


def _imports(module: str, text: str) -> Iterator[str]:
    """Every name that the module's imports could mean."""
    for origin, names in _IMPORT.findall(_COMMENT.sub("", text)):
        parts = origin.lstrip(".").split(".")
        if dots := len(origin) - len(origin.lstrip(".")):
            parts = module.split(".")[:-dots] + parts
        for name in ("", *_NAME.findall(names)):
            target = ".".join(filter(None, (*parts, name)))
            yield from (target, f"{target}.__init__")


def _read(path: str) -> str:
    with open(path, "rb") as file:
        return "\n" + file.read().decode("latin-1")


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
