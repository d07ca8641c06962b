"""Where HiGHS runs, so that it can be ended at any moment.

It heeds a request to stop in each step of a linear program, so a thread will do. It does not look
while it presolves, nor for long stretches of an integer program. So large programs, and integer
ones that take a while, go to a process, which can be killed.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from . import highs_job
from .budget import Budget, Stop
from .highs_job import Answer, Job

_POLL_SECONDS, _GRACE_SECONDS, _EXIT_SECONDS = 0.05, 0.25, 2
_TRIAL_SECONDS = 0.25  # Most integer programs end sooner than a process could start.
_MOST_ENTRIES_ON_THREAD = 500_000

_idle: "weakref.WeakKeyDictionary[Budget, _InProcess]" = weakref.WeakKeyDictionary()
_running: "dict[Future[Answer], _InThread | _InProcess]" = {}
_exiting = threading.Event()


def run_watched(job: Job, budget: Budget) -> Answer:
    """What HiGHS has at its end or the run's. Raises `Stop` if it is too slow to hand that over."""
    small = len(job.columns[2]) <= _MOST_ENTRIES_ON_THREAD
    if small and not job.n_integers:
        return _watch(_InThread(), job, budget)
    process = _idle.pop(budget, None)
    if small and process is None:
        trial = job._replace(deadline=min(job.deadline, time.monotonic() + _TRIAL_SECONDS))
        answer = _watch(_InThread(), trial, budget)
        if not answer.out_of_time or trial.deadline == job.deadline:
            return answer
        budget.check()
    try:  # It starts afresh, so the answer does not depend on how far the trial came.
        process = process or _InProcess()
        answer = _watch(process, job, budget)
    except _NoProcess:
        return _watch(_InThread(), job, budget)
    _idle[budget] = process  # For the run's other programs.
    return answer


class _NoProcess(Exception):
    """A process could not be started, or has died."""


class _InThread:
    def __init__(self) -> None:
        self._stop = threading.Event()

    def run(self, job: Job) -> Answer:
        return highs_job.run_job(job, self._stop)

    def ask_to_stop(self) -> None:
        self._stop.set()

    end = ask_to_stop


class _InProcess:
    def __init__(self) -> None:
        # Where Python is embedded or frozen, this names the application instead.
        if not os.path.basename(sys.executable or "").lower().startswith("python"):
            raise _NoProcess
        try:
            self._child: Any = subprocess.Popen(
                [sys.executable, "-P", "-m", highs_job.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                # Both keep the terminal's Ctrl-C from it, which would lose its best plan.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise _NoProcess from error
        self._has_job = False
        self.end = weakref.finalize(self, _kill, self._child)

    def run(self, job: Job) -> Answer:
        try:
            self._send(tuple(job))
            self._has_job = True
            return Answer(*pickle.load(self._child.stdout))
        except Exception as error:
            raise _NoProcess from error
        finally:
            self._has_job = False

    def ask_to_stop(self) -> None:
        if self._has_job:
            with suppress(OSError):
                self._send(None)

    def _send(self, message: object) -> None:
        pickle.dump(message, self._child.stdin, pickle.HIGHEST_PROTOCOL)
        self._child.stdin.flush()


def _kill(child: Any) -> None:
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with suppress(OSError):
            pipe.close()


def _watch(runner: _InThread | _InProcess, job: Job, budget: Budget) -> Answer:
    """The caller's thread stays free for the clock, progress and Ctrl-C."""
    answer: Future[Answer] = Future()

    def work() -> None:
        _running[answer] = runner
        try:
            if _exiting.is_set():
                raise Stop
            answer.set_result(runner.run(job))
        except BaseException as error:
            answer.set_exception(error)
        finally:
            del _running[answer]

    try:
        try:
            threading.Thread(target=work, name="equicenter-highs", daemon=True).start()
        except RuntimeError:  # No thread can be started.
            work()
        try:
            while not wait([answer], _POLL_SECONDS).done:
                budget.check()
        except Stop:
            runner.ask_to_stop()
            if not wait([answer], _GRACE_SECONDS).done:
                raise
        return answer.result()
    except BaseException:
        runner.end()
        raise


@atexit.register
def _let_threads_end() -> None:
    """One that returns from HiGHS while the interpreter is taken down would abort the process."""
    _exiting.set()
    running = _running.copy()
    for runner in running.values():
        runner.end()
    wait(running, _EXIT_SECONDS)
