"""`--out` in shared folders, and on Windows, whose refusals are simulated."""

import errno
import itertools
import os
import sys
from pathlib import Path

import pytest
from commands import contents, run, write

from equicenter import _cli
from equicenter._files.output import atomic

pytestmark = pytest.mark.usefixtures("in_empty_folder", "without_charts")


def solve(k):
    write("demand.csv", "id,lat,lon\na,50,4\nb,50.1,4\nc,50.5,4.2\n")
    return run("solve", "demand.csv", "--id", "id", "-k", k, "--out", "plan", "--json")


def in_use():
    return PermissionError(errno.EACCES, "The file is being used by another process")


def refuse(monkeypatch, owner, name, when):
    move = getattr(owner, name)

    def guarded(source, destination):
        if when(Path(source), Path(destination)):
            raise in_use()
        return move(source, destination)

    monkeypatch.setattr(atomic, "exchange", lambda *_: False)
    monkeypatch.setattr(owner, name, guarded)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root gives folders away")
def test_a_shared_folder_keeps_its_owner_and_hands_on_its_group():
    os.mkdir("plan")
    os.chown("plan", 1234, 5678)
    os.chmod("plan", 0o2775)
    for k in (1, 2):
        assert solve(k).status == 0
        status = os.stat("plan")
        assert (status.st_uid, status.st_gid, status.st_mode & 0o7777) == (1234, 5678, 0o2775)
        assert {file.stat().st_gid for file in Path("plan").iterdir()} == {5678}
    assert sorted(os.listdir()) == ["demand.csv", "plan"]


def test_a_folder_keeps_its_extended_attributes():
    os.mkdir("plan")
    try:
        os.setxattr("plan", "user.team", b"planning")
    except (AttributeError, OSError):
        pytest.skip("this file system has none")
    assert solve(1).status == 0
    assert os.getxattr("plan", "user.team") == b"planning"


@pytest.mark.parametrize("name", ["assignments.csv", "groups.csv", "result.json"])
def test_a_file_opened_during_the_solve_leaves_the_earlier_results_whole(name, monkeypatch):
    solve(1)
    before, held = contents("plan"), Path("plan", name).resolve()
    refuse(monkeypatch, Path, "replace", lambda *paths: held in map(Path.resolve, paths))
    outcome = solve(2)
    assert (outcome.status, '"k": 2' in outcome.out) == (2, True)
    assert name in outcome.err and "close it" in outcome.err
    assert contents("plan") == before and set(os.listdir("plan")) == before.keys()
    assert run("verify", "plan").status == 0


def test_a_file_that_is_open_already_is_noticed_before_solving(monkeypatch):
    solve(1)
    refuse(monkeypatch, os, "rename", lambda source, _: source.name == "groups.csv")
    assert "groups.csv" in solve(2).refusal()


@pytest.mark.parametrize("moves", [1, 7, 11])
def test_moves_that_cannot_be_undone_are_owned_up_to_and_completed_later(moves, monkeypatch):
    solve(1)
    with monkeypatch.context() as patch:
        count = itertools.count()
        in_plan = lambda path: "plan" in path.parts  # noqa: E731
        refuse(patch, Path, "replace", lambda source, _: in_plan(source) and next(count) >= moves)
        message = solve(2).err
        assert "not yet fit for use" in message and "unchanged" not in message
        assert "not yet fit for use" in run("verify", "plan").refusal()
    assert run("verify", "plan").status == 0
    assert len(Path("plan/centers.csv").read_text().splitlines()) == 3


def test_on_windows_a_pattern_reaches_the_reader_whole(monkeypatch):
    import click

    write("a.parquet", ""), write("b.parquet", "")
    seen = []
    echo = click.Command("echo", params=[click.Argument(["words"], nargs=-1)])
    echo.callback = lambda words: seen.extend(words)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(_cli, "cli", echo)
        patch.setattr(_cli, "claim_process", lambda: None)
        patch.setattr(sys, "argv", ["equicenter", "*.parquet", "~/sites.csv"])
        patch.setattr(sys, "platform", "win32")
        patch.setattr(os, "name", "nt")
        _cli.main()
    assert seen == ["*.parquet", os.path.expanduser("~/sites.csv")]
