"""What only a real process shows: imports, terminals and signals."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from commands import run, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")
EQUICENTER = (sys.executable, "-m", "equicenter")


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *EQUICENTER[1:], *arguments]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("| ")[2].strip() for line in finished.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported_by("--help")
    assert "click" in modules
    assert not modules & {"numpy", "numba", "scipy", "pyarrow", "rich", "matplotlib"}


def test_a_solve_imports_only_what_it_uses():
    modules = imported_by("solve", write("d.csv", "lat,lon\n1,2\n3,4\n"), "-k", "1")
    assert "pyarrow" in modules
    assert not modules & {"matplotlib", "openpyxl", "dask", "pandas.core"}


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_saves_the_best_plan():
    import pty

    costs = np.random.default_rng(0).uniform(1, 99, (250, 250)).round(1)
    rows = [",".join(map(str, [client + 1, *row])) for client, row in enumerate(costs)]
    write("costs.csv", "\n".join(["id," + ",".join(f"s{site}" for site in range(250)), *rows]))
    options = ["--costs", "costs.csv", "-k", "15", "--gap", "0", "--out", "plan", "--json"]
    command = [*EQUICENTER, "solve", write("demand.csv", "n\n" + "1\n" * 250), *options]
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"cost [\d.]+  bound [\d.]+  gap [\d.]+%  [\d.]+ s", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with pytest.raises((OSError, EOFError)):  # The terminal closes when the process ends.
            while os.read(screen, 4096):
                pass
            raise EOFError
        answer = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, answer["status"], len(answer["centers"])) == (
        130,
        "interrupted",
        15,
    )
    assert run("verify", "plan").status == 0
