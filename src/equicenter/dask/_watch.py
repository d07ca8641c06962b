"""Watching the workers during a pass: are they there, are they running, and do they compile?"""

import math
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import distributed
from distributed import Client

from .._runtime.budget import Budget
from .._runtime.compiling import timer

_ROLL_CALL_SECONDS = 2
_TOPIC = "equicenter-compiling"
_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)
_compilers: "weakref.WeakKeyDictionary[Client, set[str]]" = weakref.WeakKeyDictionary()


@contextmanager
def waiting_within(budget: Budget) -> Iterator[None]:
    """Passes in this block wait for paused workers until this time limit, and no longer."""
    token = _budget.set(budget)
    try:
        yield
    finally:
        _budget.reset(token)


def report_compiling() -> None:
    """On a worker: from now on, tell the drivers whenever compiling begins or ends."""
    with suppress(ValueError):  # A lazy result may be computed with no cluster.
        worker = distributed.get_worker()
        timer.observer = lambda busy: worker.log_event(_TOPIC, [worker.address, busy])


def compiling_workers(client: Client) -> set[str]:
    """Their addresses. The set is kept up to date from the first call on."""
    if client not in _compilers:
        workers = _compilers[client] = set()

        def note(event: Any) -> None:
            address, busy = event[1]
            (workers.add if busy else workers.discard)(address)

        client.subscribe_topic(_TOPIC, note)
    return _compilers[client]


def scheduler_lost() -> ConnectionError:
    return ConnectionError(
        "The Dask scheduler has stopped answering, or has cancelled the work. "
        "Check that it is running, and try again."
    )


class Watch:
    """Dask waits for ever on a cluster with no workers, and on tasks that a paused one holds."""

    def __init__(self, client: Client, answer_seconds: float, patience_seconds: float) -> None:
        self._client, self._timeout, self._patience = client, answer_seconds, patience_seconds
        self._asked = self._staffed = self._moving = time.monotonic()
        self._compilers, self._clock_is_stopped = compiling_workers(client), False
        self._late = False

    def look(self) -> None:
        """Raise `ConnectionError` if waiting has become pointless."""
        self._stop_clock(bool(self._compilers))
        if time.monotonic() >= self._asked + _ROLL_CALL_SECONDS:
            self._roll_call()

    def restart_clock(self) -> None:
        self._stop_clock(False)

    def _stop_clock(self, stopped: bool) -> None:
        if stopped != self._clock_is_stopped:
            self._clock_is_stopped = stopped
            (timer.start if stopped else timer.stop)()

    def _roll_call(self) -> None:
        if self._client.status != "running":
            raise scheduler_lost()
        workers, stuck = None, []
        with suppress(OSError):  # A busy scheduler may be slow to answer.
            workers = self._ask("ncores")
            self._compilers.intersection_update(workers)  # One that died reports no end.
            stuck = self._stuck(set(workers))
        now = self._asked = time.monotonic()
        if workers:
            self._staffed = now
        elif now > self._staffed + self._patience:
            if workers is None:
                raise scheduler_lost()
            raise ConnectionError(
                f"The Dask scheduler has had no workers for {self._patience} seconds. "
                f"Start some with: dask worker {self._client.scheduler.address}"
            )
        if not stuck:
            self._moving = now
        elif now > self._moving + self._patience_with_paused():
            raise ConnectionError(
                f"Dask has paused the worker {stuck[0]}, most likely for lack of memory, and the "
                "run cannot go on without it. Use smaller partitions, or give the workers more "
                "memory."
            )

    def _stuck(self, workers: set[str]) -> list[str]:
        """The paused workers, if everything waits for them."""
        running = set(self._ask("ncores_running"))
        paused = workers - running
        if paused and running:
            busy = {worker for worker, tasks in self._ask("processing").items() if tasks}
            return [] if busy & running else sorted(busy & paused)
        return sorted(paused)

    def _patience_with_paused(self) -> float:
        """A pause often passes. A run that has a plan by its limit ends there, and keeps it."""
        budget = _budget.get()
        if budget is None or budget.time_limit == math.inf:
            return self._patience
        was_late, self._late = self._late, budget.remaining <= 0  # The run gets to see it first.
        return _ROLL_CALL_SECONDS if was_late else math.inf

    def _ask(self, question: str) -> Any:
        client = self._client
        return client.sync(getattr(client.scheduler, question), callback_timeout=self._timeout)
