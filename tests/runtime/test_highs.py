"""HiGHS ends when its run does. Left alone, these programs would take hours."""

import gc
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import sparse

from equicenter._runtime import highs_job, highs_runners
from equicenter._runtime.budget import Budget, Stop
from equicenter._runtime.highs_runners import run_watched

NEVER = 60  # Seconds after which a test gives up waiting.


def set_cover(size, integer):
    rng, ones = np.random.default_rng(0), np.ones(size)
    rows = np.concatenate([np.sort(rng.choice(size, 12, replace=False)) for _ in range(size)])
    matrix = sparse.csr_array((np.ones(len(rows)), rows, np.arange(size + 1) * 12)).tocsc()
    columns = matrix.indptr, matrix.indices, matrix.data
    return highs_job.Job(
        ones, columns, ones, ones * np.inf, 0 * ones, ones, size * integer, 0, None, {}, np.inf
    )


def solver_processes():
    children = [child for child in psutil.Process().children() if child.status() != "zombie"]
    return [child for child in children if highs_job.__name__ in child.cmdline()]


def has_ended():
    threads = [thread for thread in threading.enumerate() if thread.name == "equicenter-highs"]
    for thread in threads:
        thread.join(NEVER)
    return not any(thread.is_alive() for thread in threads) and not solver_processes()


@pytest.fixture
def no_trial(monkeypatch):
    """Every integer program counts as a long one."""
    monkeypatch.setattr(highs_runners, "_TRIAL_SECONDS", 0)
    run_job = highs_job.run_job
    late = highs_job.Answer(None, None, -np.inf, True)
    monkeypatch.setattr(
        highs_job, "run_job", lambda job, stop: late if job.deadline < 1e99 else run_job(job, stop)
    )
    gc.collect()


@pytest.mark.parametrize("integer", [False, True], ids=["linear", "integer"])
@pytest.mark.parametrize("cause", [ZeroDivisionError, KeyboardInterrupt, Stop])
def test_it_ends_on_ctrl_c_and_on_any_exception(integer, cause):
    budget = Budget()

    def progress():
        if integer and not solver_processes():
            return
        if cause is not Stop:
            raise cause
        budget.interrupted = True

    budget.heartbeat = progress
    with pytest.raises(cause):
        run_watched(set_cover(20_000, integer), budget)
        highs_runners._idle.clear()  # It handed over what it had, and the run is at an end.
        budget.check()
    assert has_ended()


def test_a_large_linear_program_goes_to_a_process(monkeypatch):
    monkeypatch.setattr(highs_runners, "_MOST_ENTRIES_ON_THREAD", 100)
    job, budget = set_cover(40, False), Budget()
    expected = highs_job.run_job(job, threading.Event())
    assert run_watched(job, budget).duals.tolist() == expected.duals.tolist()
    assert solver_processes()


def test_a_process_gives_the_same_answers_and_ends_with_the_run(no_trial):
    job, budget = set_cover(40, True), Budget()
    expected = highs_job.run_job(job, threading.Event())
    for _ in range(2):
        answer = run_watched(job, budget)
        assert (answer.x.tolist(), answer.bound) == (expected.x.tolist(), expected.bound)
        assert len(solver_processes()) == 1
    del budget
    assert has_ended()


@pytest.mark.parametrize("executable", ["", "/no/such/python", "/usr/bin/qgis", "died"])
def test_where_there_is_no_process_a_thread_solves_it(no_trial, monkeypatch, executable):
    job, budget = set_cover(40, True), Budget()
    if executable == "died":
        run_watched(job, budget)
        solver_processes()[0].kill()
    else:
        monkeypatch.setattr(sys, "executable", executable)
    answer = run_watched(job, budget)
    assert answer.bound == pytest.approx(answer.x.sum())


@pytest.mark.parametrize("ending", ["sys.exit(7)", "os._exit(7)"])
def test_it_neither_blocks_the_exit_nor_outlives_it(ending):
    program = f"""
import os, runpy, sys, threading
globals().update(runpy.run_path({str(Path(__file__))!r}))
for integer in (False, True):
    job = set_cover(20_000, integer)
    threading.Thread(target=run_watched, args=(job, Budget()), daemon=True).start()
while not (children := solver_processes()):
    pass
print(children[0].pid, flush=True)
{ending}
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=NEVER)
    assert done.returncode == 7, done.stderr
    for _ in range(NEVER * 10):
        try:
            if psutil.Process(int(done.stdout)).status() == "zombie":
                return
        except psutil.NoSuchProcess:
            return
        threading.Event().wait(0.1)
    pytest.fail("The solver's process is still running.")
