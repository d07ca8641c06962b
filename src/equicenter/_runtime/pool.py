"""Threads that take tasks from a queue.

The standard library's pool refuses all work once the main thread has ended, although other
threads may run for long after that.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Out = TypeVar("_Out")
_local = threading.local()


def on_pool_thread() -> bool:
    return getattr(_local, "in_pool", False)


class Pool:
    """Its threads do not hold up the exit, so callers must wait for what they submit."""

    def __init__(self, size: int) -> None:
        self._queue: SimpleQueue[tuple[Future[Any], Callable[[Any], Any], Any]] = SimpleQueue()
        self.size = 0
        with suppress(RuntimeError):  # The host may allow fewer threads, or none.
            while self.size < size:
                name = f"equicenter-{self.size}"
                threading.Thread(target=self._serve, name=name, daemon=True).start()
                self.size += 1

    def submit(self, work: Callable[[_Task], _Out], task: _Task) -> Future[_Out]:
        future: Future[_Out] = Future()
        self._queue.put((future, work, task))
        return future

    def _serve(self) -> None:
        _local.in_pool = True
        while True:
            _run(*self._queue.get())  # In a call, so that an idle thread holds no arrays.


def _run(future: Future[_Out], work: Callable[[_Task], _Out], task: _Task) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work(task))
        except BaseException as error:
            future.set_exception(error)
