import logging
import re

import numpy as np
from commands import run

import equicenter as ec


def test_each_phase_is_logged_with_its_time_size_and_ending(caplog):
    problem = ec.Problem.from_matrix(np.random.default_rng(0).random((50, 50)), 6)
    with caplog.at_level(logging.INFO, "equicenter"):
        ec.solve(problem, gap=0)
    lines = dict(message.split(": ", 1) for message in caplog.messages)
    assert list(lines)[:4] == ["seeding", "local search", "Lagrangian bound", "branch and bound"]
    assert re.search(
        r"50 clients, 50 candidates, [\d,]+ pairs; ended: stalled", lines["Lagrangian bound"]
    )
    assert re.fullmatch(
        r"[\d.]+ s, .* [1-9][\d,]* nodes; ended: optimal", lines["branch and bound"]
    )


def test_the_log_says_when_time_ran_out(caplog):
    with caplog.at_level(logging.INFO, "equicenter"):
        ec.solve(ec.instances.town(500).problem(6), time_limit=0)
    assert caplog.messages[-1].endswith("ended: time limit")


def test_v_shows_the_log_wherever_it_stands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("x\n0\n1\n5\n")
    command = "solve a.csv -k 2 --features x"
    for line in (f"-v {command}", f"{command} -v"):
        assert run(*line.split()).err.count("local search: ") == 1
    assert run(*command.split()).err == ""
