"""Workers that pause or compile, and what a cluster leaves of the caller's frame and variables."""

import os
import types

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, Event
from distributed.core import Status

import equicenter as ec
import equicenter.dask
from equicenter._runtime import compiling
from equicenter._runtime.budget import Budget
from equicenter.dask import _scheduler, _watch

TOWN = ec.instances.town(600)
TABLE = pd.DataFrame({"x": TOWN.points[:, 0], "y": TOWN.points[:, 1]})
FRAME = dd.from_pandas(TABLE, npartitions=4)
DESCRIBED = {"features": ["x", "y"], "candidates": TOWN.sites(12)}


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame[frame.spare0 % 3 > 0],
        lambda frame: frame.assign(x=frame.x * 2),
        lambda frame: frame.dropna(subset=["spare1"]),
    ],
    ids=["filter", "assign", "dropna"],
)
def test_labels_line_up_with_a_changed_frame_of_many_files(client, tmp_path, change):
    wide = TABLE.assign(**{f"spare{number}": np.arange(600) for number in range(8)})
    dd.from_pandas(wide, npartitions=6).to_parquet(tmp_path)
    frame = change(dd.read_parquet(tmp_path))
    result = equicenter.dask.solve(frame, 3, scheduler=client, **DESCRIBED)
    assigned = frame.assign(site=result.labels).compute(scheduler="sync")
    problem = ec.Problem.from_points(assigned[["x", "y"]], 3, candidates=DESCRIBED["candidates"])
    assert assigned.site.tolist() == ec.evaluate(problem, result.centers).labels.tolist()


@pytest.fixture
def pause(client, monkeypatch):
    """Pauses workers as a lack of memory would."""

    def set_paused(paused, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False if paused else 0.8
        dask_worker.status = Status.paused if paused else Status.running

    monkeypatch.setattr(_watch, "_ROLL_CALL_SECONDS", 0.05)
    client.wait_for_workers(2)
    yield lambda: client.run(set_paused, True)
    client.run(set_paused, False)


def test_paused_workers_are_not_waited_for_without_end(client, pause, monkeypatch):
    monkeypatch.setattr(_scheduler, "WORKERLESS_SECONDS", 0)
    pause()
    with pytest.raises(ConnectionError, match=r"paused the worker tcp://.*memory"):
        equicenter.dask.solve(FRAME, 3, scheduler=client, **DESCRIBED)


def test_a_pause_before_the_first_plan_ends_at_the_time_limit(client, pause, monkeypatch):
    monkeypatch.setattr(_scheduler, "WORKERLESS_SECONDS", np.inf)
    with pytest.raises(ConnectionError, match="paused"):
        equicenter.dask.solve(
            FRAME, 3, scheduler=client, time_limit=0, progress=lambda _: pause(), **DESCRIBED
        )


def test_a_pause_after_it_does_not_cost_the_plan(client, pause, monkeypatch):
    monkeypatch.setattr(_scheduler, "WORKERLESS_SECONDS", 0)
    now, stuck = [0.0], _watch.Watch._stuck

    def ten_seconds_a_roll_call(*arguments):
        now[0] += 10 * bool(found := stuck(*arguments))
        return found

    monkeypatch.setattr(compiling, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(_watch.Watch, "_stuck", ten_seconds_a_roll_call)
    monkeypatch.setattr(compiling.timer, "_total", 0.0)
    result = equicenter.dask.solve(
        FRAME,
        3,
        scheduler=client,
        time_limit=55,
        progress=lambda state: state.cost < np.inf and pause(),
        **DESCRIBED,
    )
    assert (result.status, len(result.centers)) == ("time_limit", 3)


@pytest.mark.parametrize(("on_running", "stuck"), [([], ["paused"]), (["task"], [])])
def test_one_paused_worker_matters_once_all_wait_for_it(client, on_running, stuck):
    watch = _watch.Watch(client, 5, 30)
    tasks = {"running": on_running, "paused": ["task"]}
    watch._ask = {"ncores_running": {"running": 1}, "processing": tasks}.get
    assert watch._stuck(set(tasks)) == stuck


def test_the_clock_stands_while_a_worker_compiles(client):
    def compile_slowly():
        import types

        from equicenter._runtime.kernels import listener

        function = types.SimpleNamespace(__module__="equicenter.kernel")
        event = types.SimpleNamespace(data={"dispatcher": types.SimpleNamespace(py_func=function)})
        listener.on_start(event)
        Event("compiled").wait(60)
        listener.on_end(event)

    def has_observer():
        from equicenter._runtime.compiling import timer

        return timer.observer is not None

    equicenter.dask.solve(FRAME, 3, scheduler=client, **DESCRIBED)
    holder = next(w for w, is_set in client.run(has_observer).items() if is_set)
    budget, readings = Budget(), []

    def check():
        readings.append(budget.elapsed)
        if readings[-3:] == [readings[-1]] * 3:
            Event("compiled", client).set()

    list(_scheduler.in_turn(client, [client.submit(compile_slowly, workers=[holder])], check))
    assert Event("compiled", client).is_set()
    assert budget.elapsed > readings[-1]


def test_a_local_cluster_leaves_the_callers_variables_alone(monkeypatch):
    for name in ("OMP_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED"):
        monkeypatch.delenv(name, raising=False)
    before = dict(os.environ)
    with _scheduler.local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        assert dict(os.environ) == before
        assert set(client.run(os.getenv, "MALLOC_TRIM_THRESHOLD_").values()) == {str(2**26)}
    assert dict(os.environ) == before
