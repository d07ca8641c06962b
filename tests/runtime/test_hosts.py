"""Programs that embed the library: their threads, event loops, variables and limits."""

import asyncio
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import equicenter as ec
from equicenter._model.memory import available_bytes
from equicenter._runtime import cgroups, threads
from equicenter._runtime.pool import Pool


def run_python(program, **variables):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_a_thread_that_outlives_the_main_one_can_solve():
    program = """
import threading
def work():
    threading.main_thread().join()
    import numpy as np, equicenter as ec
    table = np.random.default_rng(0).random((40, 40))
    for groups in (None, "each"):
        problem = ec.Problem.from_matrix(table, 4, groups=groups)
        result = ec.solve(problem, gap=0, time_limit=None)
        print(result.status, ec.verify(problem, result) > 0)
threading.Thread(target=work).start()
"""
    done = run_python(program, NUMBA_NUM_THREADS="2")
    assert done.stdout == "optimal True\n" * 2, done.stderr


def test_where_no_thread_can_start_the_caller_does_the_work(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(threads, "_pool", lambda _, size: Pool(size))
    assert threads.together(abs, [-1, -2]) == list(threads.in_order(abs, [-1, -2])) == [1, 2]


def solve_and_press_ctrl_c():
    pressed = []

    def press_once(_):
        if not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    problem = ec.Problem.from_matrix(np.random.default_rng(0).random((40, 40)), 4)
    return ec.solve(problem, gap=0, progress=press_once)


@pytest.fixture
def stock_handler():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_the_first_ctrl_c_stops_a_solve_under_asyncio(stock_handler):
    async def main():
        handler, result = signal.getsignal(signal.SIGINT), solve_and_press_ctrl_c()
        return result.status, signal.getsignal(signal.SIGINT) is handler

    try:
        assert asyncio.run(main()) == ("interrupted", True)
    except KeyboardInterrupt:
        pytest.fail("Ctrl-C took effect only after the solve.")


def test_a_handler_of_the_programs_own_is_left_alone(stock_handler):
    seen = []
    signal.signal(signal.SIGINT, lambda number, _: seen.append(number))
    assert (solve_and_press_ctrl_c().status, seen) == ("optimal", [signal.SIGINT])


@pytest.mark.parametrize("backend", ["no_such_backend", "pdf"])
def test_an_inherited_backend_costs_no_figure_and_is_kept(backend):
    program = """
import os, equicenter as ec, equicenter.report, matplotlib
problem = ec.Problem.from_points([[0, 0], [1, 1]], 1)
ec.report.plot_map(problem, ec.evaluate(problem, [0])).savefig(os.devnull, format="svg")
print(os.environ["MPLBACKEND"], dict.get(matplotlib.rcParams, "backend") == "pdf")
"""
    done = run_python(program, MPLBACKEND=backend)
    assert done.stdout == f"{backend} {backend == 'pdf'}\n", done.stderr


def test_an_inherited_backend_does_not_cost_the_report(tmp_path):
    (tmp_path / "d.csv").write_text("lat,lon\n1,2\n3,4\n")
    words = ["solve", str(tmp_path / "d.csv"), "-k", "1", "--out", str(tmp_path / "plan")]
    done = run_python(f"from equicenter._cli import cli; cli({words})", MPLBACKEND="no_such")
    assert (tmp_path / "plan/report.html").exists(), done.stderr


V2 = "30 1 0:26 {root} {top} rw shared:4 - cgroup2 cgroup2 rw"
V1 = """31 1 0:27 / {top}/memory rw - cgroup cgroup rw,memory
32 1 0:28 / {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct
33 1 0:29 / {top}/unified rw - cgroup2 cgroup2 rw"""
LIMITS = {"memory.max": "9000", "memory.stat": "anon 2000\nfile 5000", "cpu.max": "150000 100000"}
NONE = {"memory.max": "max", "cpu.max": "max 100000"}
HOSTS = {
    "service": ("0::/slice/app", V2, "/", {"slice/app": LIMITS, "slice": NONE}),
    "batch job": ("0::/job/step", V2, "/", {"job/step": NONE, "job": LIMITS}),
    "container": ("0::/", V2, "/", {".": LIMITS}),
    "container that sees host paths": ("0::/pod/a", V2, "/pod/a", {".": LIMITS}),
    "version 1": (
        "4:memory:/job\n3:cpu,cpuacct:/other\n0::/",
        V1,
        "/",
        {
            "memory/job": {"memory.limit_in_bytes": "9000", "memory.stat": "total_rss 2000"},
            "cpu/other": {"cpu.cfs_quota_us": "150000", "cpu.cfs_period_us": "100000"},
            "cpu": {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"},
        },
    ),
}


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    """Lays out mock files for a process's control groups, on a machine with 64 cores."""

    def lay_out(groups, mounts, root, folders):
        top = tmp_path / "control groups"
        (tmp_path / "cgroup").write_text(groups)
        escaped = str(top).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, top=escaped))
        for folder, files in folders.items():
            (top / folder).mkdir(parents=True, exist_ok=True)
            for name, text in files.items():
                (top / folder / name).write_text(text + "\n")

    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "_quota", threads._quota.__wrapped__)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    return lay_out


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize("host", HOSTS)
def test_the_limits_of_the_own_control_group_hold(pretend, host):
    pretend(*HOSTS[host])
    assert (available_bytes(), threads.thread_count()) == (7000, 2)


@pytest.mark.parametrize("files", [NONE, {}, dict.fromkeys(NONE, "what 0 is this")])
def test_absent_or_unreadable_limits_are_no_limits(pretend, files):
    pretend("0::/app\nnonsense", f"{V2}\nnonsense", "/", {"app": files})
    assert (cgroups.memory_room(0), threads.thread_count()) == (None, 64)
