"""One shared pool for kernels that release the interpreter lock.

Plain threads, unlike Numba's parallel layers, survive a fork and calls from several threads
at once. Callers fix the tasks and get the results in order, so no sum depends on the number
of threads.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from functools import cache
from typing import Any, TypeVar

from .cgroups import cpu_limit
from .pool import Pool, on_pool_thread

_Task = TypeVar("_Task")
_Out = TypeVar("_Out")


def thread_count() -> int:
    """``NUMBA_NUM_THREADS`` where it is set, else the cores this process may use."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    return min(cores, _quota(os.getpid()) or cores)


@cache
def _quota(process: int) -> int | None:
    return cpu_limit()


@cache
def _pool(process: int, size: int) -> Pool:
    """Keyed by process, because a forked child inherits a pool with no threads."""
    return Pool(size)


def _usable_pool() -> Pool | None:
    size = thread_count()
    if size == 1 or on_pool_thread():
        return None
    pool = _pool(os.getpid(), size)
    return pool if pool.size else None


def in_order(work: Callable[[_Task], _Out], tasks: Iterable[_Task]) -> Iterator[_Out]:
    """Yield ``work(task)`` for each task, computing only a few results ahead."""
    pool = None if isinstance(tasks, Sequence) and len(tasks) < 2 else _usable_pool()
    if pool is None:
        yield from map(work, tasks)
        return
    ahead = 4 * thread_count()
    running: deque[Future[_Out]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(work, task))
            if len(running) >= ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        _drop(running)


def together(work: Callable[[_Task], _Out], tasks: Sequence[_Task]) -> list[_Out]:
    """Run a few tasks at once. The caller's thread takes the first, which saves a wake-up."""
    pool = _usable_pool()
    if pool is None or len(tasks) < 2:
        return [work(task) for task in tasks]
    others = [pool.submit(work, task) for task in tasks[1:]]
    try:
        return [work(tasks[0]), *(future.result() for future in others)]
    except BaseException:
        _drop(others)
        raise


def _drop(futures: Iterable[Future[Any]]) -> None:
    """Cancel what has not begun, and wait for the rest, so that no task outlives its caller."""
    wait([future for future in futures if not future.cancel()])


class _SingleBlas:
    """While anyone is inside, BLAS runs on its caller's thread, since the pool fills the cores."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limit = _blas_controller("scipy.linalg" in sys.modules).limit(
                    limits=1, user_api="blas"
                )

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


@cache
def _blas_controller(with_scipy: bool) -> Any:
    """SciPy brings a BLAS of its own, which an earlier controller cannot have seen."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


single_blas = _SingleBlas()
