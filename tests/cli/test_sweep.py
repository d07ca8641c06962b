import csv
import json

import pytest
from commands import run


@pytest.fixture
def line(tmp_path):
    """The worst group's mean is 6 with one site, 2 with two and 0 with three."""
    path = tmp_path / "line.csv"
    path.write_text("id,x,band\na,0,[bold]\nb,4,[bold]\nc,10,=1+1\n")
    return path, "--id", "id", "--features", "x", "--group", "band", "--gap", 0


def test_json_has_a_result_for_each_k(line):
    results = run("sweep", *line, "-k", "3,1..2", "--json").json["results"]
    assert [(result["k"], result["cost"]) for result in results] == [(1, 6), (2, 2), (3, 0)]
    assert [result["lower_bound"] for result in results] == pytest.approx([6, 2, 0])
    assert results[0]["centers"] == ["b"]


def test_the_table_gives_the_gain_and_what_would_match_today(line):
    out = run("sweep", *line, "-k", "1..3", "--baseline", "a,b", "--unit", "km").out
    second = next(row for row in out.splitlines() if row.startswith("2 "))
    assert {"2.000", "67%", "[bold]"} <= set(second.split())
    assert "the cost is 6.000 km. A plan with 1 does at least as well." in out


def test_the_folder_holds_the_curve_and_a_plan_that_verifies(line, tmp_path):
    out = tmp_path / "sweep"
    for _ in range(2):  # The second run replaces the first.
        assert run("sweep", *line, "-k", "1..2", "--out", out).status == 0
    rows = list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))
    assert [(row["k"], row["worst_group"]) for row in rows] == [("1", "'=1+1"), ("2", "[bold]")]
    assert [plan["cost"] for plan in json.loads((out / "result.json").read_text())["sweep"]] == [
        6,
        2,
    ]
    assert "What one more site buys" in (out / "report.html").read_text(encoding="utf-8")
    assert run("verify", out).status == 0


def test_too_few_sites_are_skipped_or_infeasible(line):
    some = run("sweep", *line, "-k", "1..3", "--max-distance", 4, "--json")
    assert [result["k"] for result in some.json["results"]] == [2, 3]
    assert "Left out k = 1" in some.err
    assert "Infeasible" in run("sweep", *line, "-k", "1..2", "--max-distance", 1).refusal(3)


@pytest.mark.parametrize("ks", ["5..2", "0..2", "2-3", "1..", "", "1..999999999", "1..4"])
def test_a_bad_range_is_refused(line, ks):
    assert "Error" in run("sweep", *line, "-k", ks).refusal()
