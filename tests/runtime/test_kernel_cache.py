"""The cache of compiled kernels, on a package of two tiny ones."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from commands import run

from equicenter import _runtime
from equicenter._runtime import kernel_cache, kernel_store
from equicenter._runtime.kernel_sources import KernelSources
from equicenter._runtime.kernel_store import BUILDS_KEPT, KernelStore

KERNEL = "from ._runtime.kernels import kernel\n"
MODULES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "callee": f"{KERNEL}from .constants import STEP\n@kernel\ndef inner(x): return x + STEP\n",
    "caller": f"{KERNEL}from .callee import inner\n@kernel\ndef outer(x): return 2 * inner(x)\n",
}
# Permissions do not bind root, so writing is made to fail instead.
READ_ONLY = """
import errno, tempfile
def refuse(*args, **kwargs): raise OSError(errno.EROFS, "Read-only file system")
tempfile.TemporaryFile = refuse
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "equicenter"
    junk = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(_runtime.__file__).parent, folder / "_runtime", ignore=junk)
    for name, text in MODULES.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def call(package, before="", **variables):
    """The caller's value in a new process, and the notice that it printed."""
    program = f"{before}\nfrom equicenter.caller import outer\nprint(outer(10))"
    variables = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONPATH": str(package.parent)} | variables
    variables |= {"HOME": str(package.parent), "XDG_CACHE_HOME": str(package.parent / "home")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", program], env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout), done.stderr


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_a_change_in_another_file_reaches_a_cached_caller(package):
    value, notice = call(package)
    assert value == 22 and notice.count("`equicenter compile`") == 1
    (package / "unrelated.py").write_text("WORDS = 1\n")
    assert call(package) == (22, "")
    edit(package / "callee.py", "x + STEP", "x - STEP")
    assert call(package)[0] == 18
    edit(package / "constants.py", "1", "3")
    assert call(package)[0] == 14


def test_a_damaged_cache_is_rebuilt(package, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    call(package, **chosen)
    cut, garbled = (file for file in (tmp_path / "chosen").rglob("*") if file.is_file())
    cut.write_bytes(b"")
    garbled.write_bytes(garbled.read_bytes().replace(b"\0\0\0\0", b"\0\0\0\1"))
    value, notice = call(package, **chosen)
    assert value == 22 and "compiling" in notice
    assert call(package, **chosen) == (22, "")


def test_a_read_only_install_uses_what_was_compiled_into_it(package):
    value, notice = call(package, READ_ONLY)
    assert value == 22 and notice.count("Set NUMBA_CACHE_DIR") == 1
    call(package)
    assert call(package, READ_ONLY) == (22, "")


def test_an_upgrade_under_a_running_process_does_not_spoil_the_cache(package):
    constants = package / "constants.py"
    upgrade = f"import equicenter._runtime.kernels; open({str(constants)!r}, 'w').write('STEP = 5')"
    assert call(package, upgrade)[0] == 30
    constants.write_text(MODULES["constants"])
    assert call(package)[0] == 22


@pytest.mark.parametrize(
    "statement",
    [
        "from ..shared.types import Pair",
        "from ..shared import (\n    other,  # (a remark)\n    types as kinds,\n)",
        "from ..shared import Pair",
        "if True:\n    import equicenter.shared.types",
        "from equicenter.shared.types import Pair",
    ],
)
def test_every_form_of_import_is_followed(package, statement):
    for folder in ("shared", "method"):
        (package / folder).mkdir()
    (package / "shared/__init__.py").write_text("from .types import Pair" * ("Pair" in statement))
    (package / "shared/types.py").write_text("Pair = 1")
    (package / "method/work.py").write_text(f"{statement}\n@kernel\ndef work(): pass")
    before = KernelSources(str(package)).digest
    edit(package / "shared/types.py", "1", "2")
    assert KernelSources(str(package)).digest != before


def test_old_builds_make_room_and_nothing_else_does(tmp_path):
    (tmp_path / "mine").mkdir()
    os.utime(tmp_path / "mine", (0, 0))
    stores = [KernelStore([tmp_path], f"build {number}") for number in range(BUILDS_KEPT + 2)]
    for number, store in enumerate(stores):
        store.write("entry", b"code")
        os.utime(store.writable_folder, (number, number))
    assert [store.read("entry") for store in stores] == [None] * 2 + [b"code"] * BUILDS_KEPT
    assert (tmp_path / "mine").exists()


def test_a_write_that_fails_is_skipped_and_leaves_nothing(tmp_path):
    store = KernelStore([tmp_path], "build")
    (store.writable_folder / "entry").mkdir()
    store.write("entry", b"code")
    assert store.failure and store.read("entry") is None
    assert os.listdir(store.writable_folder) == ["entry"]


def test_compile_refuses_to_work_for_nothing(monkeypatch):
    monkeypatch.setattr(kernel_store, "_claim", lambda _: False)
    assert "NUMBA_CACHE_DIR" in run("compile").refusal()


def test_compile_says_if_kernels_could_not_be_saved(monkeypatch):
    monkeypatch.setattr("equicenter._warm_up.warm_up", lambda _: None)
    monkeypatch.setattr(kernel_cache.store, "failure", OSError(28, "No space left"))
    assert "No space left" in run("compile").refusal()


def test_compile_leaves_nothing_for_later_runs():
    """If this fails, add a problem to `_warm_up.py`, or give the kernel one type of argument."""
    script = Path(__file__).with_name("kernel_census.py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    census = json.loads(done.stdout.splitlines()[-1])
    assert census.pop("kernels") > 50
    assert census == {"uncompiled": [], "uncached": [], "new signatures": []}
