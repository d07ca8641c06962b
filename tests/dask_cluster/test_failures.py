"""Workers that die, schedulers that do not answer, and Dask that is not there."""

import socket
import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client

import equicenter as ec
import equicenter.dask
from equicenter.dask import _scheduler

TOWN = ec.instances.town(30_000)
TABLE = pd.DataFrame({"x": TOWN.points[:, 0], "y": TOWN.points[:, 1], **TOWN.groups})
FRAME = dd.from_pandas(TABLE, npartitions=6)
DESCRIBED = {"features": ["x", "y"], "candidates": TOWN.sites(80), "groups": ["age", "income"]}


def test_a_worker_killed_in_mid_run_changes_nothing():
    with _scheduler.local_cluster(2) as cluster, Client(cluster) as client:
        calm = equicenter.dask.solve(FRAME, 5, gap=0.03, **DESCRIBED)
        lost = []

        def kill_a_worker(state):
            if state.cost < np.inf and not lost:  # There is a plan, and no bound yet.
                held = client.has_what()
                nanny = max(cluster.workers.values(), key=lambda n: len(held[n.worker_address]))
                lost.extend([nanny.worker_address, held[nanny.worker_address]])
                psutil.Process(nanny.pid).kill()

        result = equicenter.dask.solve(FRAME, 5, gap=0.03, progress=kill_a_worker, **DESCRIBED)
        assert lost[1] and lost[0] not in client.nthreads()
        assert (result.cost, result.lower_bound) == (calm.cost, calm.lower_bound)
        assert equicenter.dask.verify(FRAME, result, **DESCRIBED) >= 0.97 * result.cost


@pytest.mark.parametrize("listening", [False, True], ids=["refused", "silent"])
def test_a_scheduler_that_does_not_answer(listening, monkeypatch):
    monkeypatch.setattr(_scheduler, "CONNECT_SECONDS", 0.5)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"No Dask scheduler answered at {address}"):
            equicenter.dask.solve(FRAME, 5, scheduler=address, **DESCRIBED)


@pytest.mark.parametrize("scheduler", ["", "tcp://127.0.0.1:port", "pigeon://127.0.0.1:0", 5, None])
def test_what_is_no_scheduler_is_refused(scheduler):
    with pytest.raises(ec.InputError, match="local"):
        equicenter.dask.solve(FRAME, 5, scheduler=scheduler, **DESCRIBED)


def bare_scheduler():
    cluster = _scheduler.local_cluster(0)
    return cluster, Client(cluster, set_as_default=False, timeout=1)


def test_a_scheduler_with_no_workers(monkeypatch):
    monkeypatch.setattr(_scheduler, "WORKERLESS_SECONDS", 0)
    cluster, client = bare_scheduler()
    with cluster, client, pytest.raises(ConnectionError, match="dask worker tcp://127"):
        equicenter.dask.solve(FRAME, 5, scheduler=client, **DESCRIBED)


def test_a_scheduler_that_stops_during_a_pass():
    cluster, client = bare_scheduler()
    with cluster, client, pytest.raises(ConnectionError, match="stopped answering"):
        next(_scheduler.in_turn(client, [client.submit(abs, 1)], cluster.close))


def test_another_release_on_the_cluster_is_refused(client, monkeypatch):
    monkeypatch.setattr(_scheduler, "__version__", "99.0")
    with pytest.raises(ec.InputError, match=r"pip install 'equicenter\[dask\]==99.0'"):
        equicenter.dask.solve(FRAME, 5, scheduler=client, **DESCRIBED)


def test_a_local_cluster_listens_on_loopback_only(cluster, client):
    client.wait_for_workers(2)
    processes = [psutil.Process(), *(psutil.Process(n.pid) for n in cluster.workers.values())]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize(
    "use",
    [
        "import equicenter.dask",
        "from equicenter._cli import cli; cli('solve a.parquet -k 2 --scheduler local'.split())",
    ],
    ids=["library", "command"],
)
def test_without_dask_the_error_names_the_command(use):
    code = f"import sys; sys.modules['distributed'] = None; {use}"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode and run.stderr.endswith("pip install 'equicenter[dask]'\n")
