import json
import shlex
from pathlib import Path

import pytest
from commands import run


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_demo_shows_both_plans_and_says_where_its_report_is():
    demo, report = run("demo"), Path("equicenter-demo", "report.html")
    assert demo.status == 0
    assert all(words in demo.out for words in ("synthetic", "Fair plan", "Best on average"))
    assert str(report) in demo.err
    assert "synthetic" in report.read_text(encoding="utf-8")
    plans = json.loads(report.with_name("result.json").read_text())["comparison"]
    assert plans["fair"]["cost"] < 0.8 * plans["average"]["cost"]
    assert plans["fair"]["overall_mean"] > plans["average"]["overall_mean"]
    assert run("verify", "equicenter-demo").status == 0


def test_the_demo_runs_again_and_the_command_that_it_suggests_works():
    run("demo", "--out", "my town")
    again = run("demo", "--out", "my town")
    assert again.status == 0
    suggested = again.out[again.out.index("equicenter sweep") :].replace("\\\n", " ")
    assert run(*shlex.split(suggested)[1:], "--method", "local").status == 0


def test_the_demo_overwrites_nobodys_file():
    Path("town.csv").write_text("mine")
    assert "town.csv exists" in run("demo", "--out", ".").refusal()
    assert Path("town.csv").read_text() == "mine"
