"""`--out` never destroys anything."""

import errno
import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest
from commands import contents, run, write

from equicenter._files.output import atomic

pytestmark = pytest.mark.usefixtures("in_empty_folder", "without_charts")

DEMAND = "id,lat,lon\na,50,4\nb,50.1,4\nc,50.5,4.2\n"


def solve(*options, out="plan", k=1, demand="demand.csv"):
    if not Path(demand).exists():
        write(demand, DEMAND)
    return run("solve", demand, "--id", "id", "-k", k, "--out", out, "--json", *options)


def test_the_folder_holds_the_promised_files_and_is_replaced_whole():
    assert solve(out="new/plan").status == 0
    sheets = {"centers.csv", "assignments.csv", "groups.csv"}
    promised = sheets | {"result.json", "certificate.npz", "report.html"}
    assert contents("new/plan").keys() == promised | {"centers.geojson", "assignments.geojson"}
    assert solve("--features", "lat", out="new/plan", k=2).status == 0
    assert contents("new/plan").keys() == promised
    assert os.listdir("new") == ["plan"]
    assert run("verify", "new/plan").status == 0


@pytest.mark.parametrize("out", ["plan", "."])
def test_other_files_stay(out):
    solve(out=out)
    write(f"{out}/notes.txt", "mine")
    assert solve("--features", "lat", out=out, k=2).status == 0
    assert Path(out, "notes.txt").read_text() == "mine"
    assert not [name for name in os.listdir(out) if name.startswith(".") or "geojson" in name]
    assert run("verify", out).status == 0


@pytest.mark.parametrize("after_a_run", [False, True])
@pytest.mark.parametrize("name", ["centers.csv", "result.json"])
def test_a_file_that_someone_else_wrote_is_not_overwritten(name, after_a_run):
    solve() if after_a_run else os.mkdir("plan")
    write(f"plan/{name}", "mine")
    before = contents("plan")
    assert name in solve().refusal()
    assert contents("plan") == before


def test_an_input_is_not_overwritten():
    assert "overwrite the input" in solve(demand="groups.csv", out=".").refusal()
    solve()
    assert "overwrite the input" in solve("--keep", "@plan/centers.csv", k=2).refusal()


@pytest.mark.parametrize("out", ["demand.csv", "demand.csv/plan"])
def test_it_is_checked_before_anything_is_read(out):
    message = solve("--weight", "no such column", out=out).refusal()
    assert "--out" in message
    assert "column" not in message


def test_bad_input_leaves_no_folder():
    solve("--weight", "no such column").refusal()
    assert os.listdir() == ["demand.csv"]


def test_a_full_disk_leaves_the_earlier_results_and_still_prints_the_plan(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "full")

    solve()
    before = contents("plan")
    monkeypatch.setattr("numpy.savez", full)
    outcome = solve(k=2)
    assert (outcome.status, '"k": 2' in outcome.out) == (2, True)
    assert os.strerror(errno.ENOSPC) in outcome.err
    assert contents("plan") == before
    assert sorted(os.listdir()) == ["demand.csv", "plan"]


class Killed(BaseException):
    pass


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_kill_at_any_step_leaves_one_whole_result(can_swap, monkeypatch):
    solve()
    for fatal_step in itertools.count():
        steps = itertools.count()

        def mortal(function, steps=steps, fatal_step=fatal_step):
            def call(*arguments, **keywords):
                if next(steps) >= fatal_step:  # Nothing tidies up after a kill.
                    raise Killed
                return function(*arguments, **keywords)

            return call

        with monkeypatch.context() as patch:
            patch.setattr(atomic, "exchange", mortal(atomic.exchange if can_swap else lambda *_: 0))
            for owner, name in ((Path, "replace"), (Path, "rename"), (shutil, "rmtree")):
                patch.setattr(owner, name, mortal(getattr(owner, name)))
            try:
                solve(k=2 + fatal_step % 2)
                break
            except Killed:
                pass
        assert run("verify", "plan").status == 0
    assert fatal_step >= 2


def test_ctrl_c_while_saving_lets_it_finish(monkeypatch):
    monkeypatch.setattr(atomic, "sync", lambda _: signal.raise_signal(signal.SIGINT))
    assert solve().status == 130
    assert run("verify", "plan").status == 0


def test_a_report_that_fails_does_not_cost_the_plan(monkeypatch):
    monkeypatch.setattr("equicenter._report.page.render_report", lambda *_, **__: 1 / 0)
    assert "report could not be made" in solve().err
    assert run("verify", "plan").status == 0
