"""Reaching a scheduler, and waiting on it without ever hanging."""

import asyncio
import logging
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar

import dask
import distributed
from distributed import Client, Future

from .. import __version__
from .._model.errors import InputError
from .._runtime.threads import thread_count
from ._watch import Watch, compiling_workers, scheduler_lost

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 30  # Long enough for a worker that died to be started again.
_POLL_SECONDS, _FETCH_SECONDS = 0.01, 30
_MOST_LOCAL_WORKERS = 4  # Each costs memory, and its kernels can use several cores.
_LOOPBACK = "127.0.0.1"
# Dask has glibc hand back all freed memory at once, so each block of distances would be paged in
# anew. That takes longer than computing it.
_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": 2**24, "MALLOC_TRIM_THRESHOLD_": 2**26}


@contextmanager
def connected(scheduler: Client | str | None) -> Iterator[Client]:
    """A client that is given, or current, is left open. One that is made here is closed."""
    with ExitStack() as stack:
        if scheduler is None:
            client = _current_client()
        elif isinstance(scheduler, Client):
            client = scheduler
        elif not isinstance(scheduler, str):
            raise InputError("scheduler must be a distributed.Client, an address, or 'local'.")
        elif scheduler == "local":
            cluster = stack.enter_context(local_cluster())
            client = Client(cluster, set_as_default=False)
            stack.callback(client.close)
            client.register_plugin(_IgnoreCtrlC())
        else:
            client = _dial(scheduler)
            stack.callback(client.close)
        _check_versions(client)
        compiling_workers(client)  # Listens before the first task is sent.
        yield client


def local_cluster(n_workers: int | None = None, **options: Any) -> distributed.LocalCluster:
    """Worker processes on this machine, which listen on loopback only and serve no dashboard."""
    if n_workers is None:
        n_workers = min(thread_count(), _MOST_LOCAL_WORKERS)
    with dask.config.set({_ENVIRONMENT: dask.config.get(_ENVIRONMENT) | _MALLOC}):
        return distributed.LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            worker_class=_TidyNanny,
            host=_LOOPBACK,
            dashboard_address=None,
            # Even with no dashboard, the scheduler would answer health checks on every interface.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
            env={"NUMBA_NUM_THREADS": str(max(1, thread_count() // max(n_workers, 1)))},
            **options,
        )


class _TidyNanny(distributed.Nanny):
    """Dask sets a worker's variables in the process that starts it, and leaves them there."""

    _starting: ClassVar[set[object]] = set()  # Workers start side by side.
    _earlier: ClassVar[dict[str, str | None]] = {}

    async def instantiate(self) -> Any:
        for name in self.pre_spawn_env:
            self._earlier.setdefault(name, os.environ.get(name))
        self._starting.add(self)
        try:
            return await super().instantiate()
        finally:
            self._starting.discard(self)
            while self._earlier and not self._starting:
                name, value = self._earlier.popitem()
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value


class _IgnoreCtrlC(distributed.WorkerPlugin):
    """A terminal sends Ctrl-C to the workers too, and they are needed to save the plan."""

    def setup(self, worker: distributed.Worker) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _current_client() -> Client:
    try:
        return distributed.get_client()
    except ValueError:
        raise InputError(
            "There is no Dask client. Make a distributed.Client first, or pass scheduler= with "
            "an address or 'local'."
        ) from None


def _dial(address: str) -> Client:
    cure = "Give the address that `dask scheduler` printed, such as tcp://HOST:8786, or local."
    try:
        if not address.strip():
            raise ValueError
        distributed.comm.get_address_host_port(address)
        with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already runs a loop.
            thread.submit(asyncio.run, _greet(address)).result()
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError, NotImplementedError):
        raise InputError(f"{address!r} is not the address of a Dask scheduler. {cure}") from None
    except (OSError, RuntimeError):
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} seconds. "
            f"Check that it is running. {cure}"
        ) from None


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts the call and then says nothing."""
    security = distributed.Security().get_connection_args("client")
    greeting = distributed.comm.connect(address, CONNECT_SECONDS, **security)
    (await asyncio.wait_for(greeting, CONNECT_SECONDS)).abort()


def _check_versions(client: Client) -> None:
    # The scheduler unpacks the tasks, so it needs the package as the workers do.
    found: Any = client.get_versions(packages=["equicenter"])
    machines = {"The scheduler": found["scheduler"]}
    machines |= {f"The worker {address}": facts for address, facts in found["workers"].items()}
    for machine, facts in machines.items():
        version = facts["packages"].get("equicenter")
        if version != __version__:
            has = f"has equicenter {version}" if version else "lacks equicenter"
            raise InputError(
                f"{machine} {has}. Install the same release there, and restart it: "
                f"pip install 'equicenter[dask]=={__version__}'"
            )


def in_turn(client: Client, futures: Iterable[Future], check: Callable[[], None]) -> Iterator[Any]:
    """Yield results in order, so that no sum depends on which worker was first.

    `check` is called while waiting, and may raise. What is still to run is then dropped.
    """
    pending, watch = deque(futures), Watch(client, CONNECT_SECONDS, WORKERLESS_SECONDS)
    del futures
    try:
        while pending:
            check()
            if pending[0].status in ("pending", "lost"):
                watch.look()
                time.sleep(_POLL_SECONDS)
                continue
            try:
                result = pending[0].result(_FETCH_SECONDS)
            except TimeoutError:  # Its worker may have died since, and it is being redone.
                if pending[0].status == "error":
                    raise
            else:
                pending.popleft()
                watch.restart_clock()  # The caller's own work counts.
                yield result
    except distributed.KilledWorker:
        raise ConnectionError(
            "Workers keep dying on one partition, most likely for lack of memory. "
            "Use smaller partitions, or give the workers more memory."
        ) from None
    except (CancelledError, distributed.comm.CommClosedError):
        raise scheduler_lost() from None
    finally:
        watch.restart_clock()
        for future in pending:
            future.release()
