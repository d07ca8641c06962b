"""Every example in the manual runs as printed.

The ```python and ```sh blocks of a page run in order, in an empty folder, and the Python
blocks share their names. A ```bash block is not run, and is only for what cannot be: setting
up an environment, benchmarks, and servers.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\S*).*\n((?:.*\n)*?)\1```$", re.MULTILINE)
SHOWN_ONLY = {"text", "json", "csv", "toml", "math", "mermaid"}
MAY_BE_SKIPPED = re.compile(r"\bvenv\b|pip install|benchmarks/|\.ci/run|dask (scheduler|worker)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page):
    """Each block's language, code and first line."""
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        indent, language, code = match.groups()
        code = re.sub(f"^{indent}", "", code, flags=re.MULTILINE)
        yield language, code, text.count("\n", 0, match.start()) + 2


def as_script(page):
    """The page as one Python program, whose tracebacks give the page's own line numbers."""
    steps = []
    for language, code, line in blocks_of(page):
        if language == "python":
            steps.append(f"exec(compile({chr(10) * (line - 1) + code!r}, {str(page)!r}, 'exec'))")
        elif language == "sh":
            command = ["bash", "-e", "-o", "pipefail", "-c", code]
            steps.append(f"__import__('subprocess').run({command!r}, check=True)")
    return "\n".join(steps)


def run_page(page, folder):
    tools = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), os.environ["PATH"]]
    return subprocess.run(
        [sys.executable, "-c", as_script(page)],
        cwd=folder,
        env={**os.environ, "PATH": os.pathsep.join(tools), "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )


needs_bash = pytest.mark.skipif(not shutil.which("bash"), reason="The examples are for bash.")


@needs_bash
@pytest.mark.parametrize("page", [p for p in PAGES if as_script(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    run = run_page(page, tmp_path)
    assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-4000:]


@needs_bash
@pytest.mark.parametrize("block", ["```sh\nfalse | cat\ntrue\n```", "  ```python\n  1 / x\n  ```"])
def test_a_broken_example_is_noticed(block, tmp_path):
    page, sound = tmp_path / "page.md", "```python\nx = 0\n```\n\n```python\nprint(x)\n```\n"
    page.write_text(f"{sound}\n{block}\n")
    run = run_page(page, tmp_path)
    assert (run.stdout, run.returncode) == ("0\n", 1)


@each_page
def test_only_set_up_benchmarks_and_servers_go_unrun(page):
    for language, code, line in blocks_of(page):
        excused = language == "bash" and MAY_BE_SKIPPED.search(code)
        assert excused or language in {"python", "sh", *SHOWN_ONLY}, f"{page.name}:{line}"


@each_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    prose = re.sub(r"`[^`\n]*`", "", prose)
    for target in re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose):
        assert (page.parent / target).exists(), target
