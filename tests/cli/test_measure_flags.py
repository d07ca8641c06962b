import json
import math
from pathlib import Path

import numpy as np
import pytest
from commands import run, write

from equicenter._files.output.record import checksum

pytestmark = pytest.mark.usefixtures("in_empty_folder")

AREAS = "area,young,old\nHarbour,900,40\nCentre,1500,90\nHill,200,310\nMarsh,30,120\n"
MINUTES = "area,Library,School,Depot\nHarbour,6,14,\nCentre,4,11,25\nHill,22,9,12\nMarsh,35,18,7\n"


@pytest.fixture
def data():
    files = write("areas.csv", AREAS), "--costs", write("minutes.csv", MINUTES)
    return (*files, "--id", "area", "--group-counts", "young,old", "--unit", "minutes")


def test_coverage_is_told_in_shares_and_saved(data):
    outcome = run("solve", *data, "-k", 1, "--within", 14, "--gap", 0, "--out", "plan")
    told = " ".join(outcome.out.split())
    assert "79% of the worst-off group and 95% of everyone are within 14 minutes" in told
    record = json.loads(Path("plan/result.json").read_text())
    assert (record["centers"], record["within"]) == (["School"], 14)
    assert record["cost"] == pytest.approx(120 / 560)
    assert run("verify", "plan", "--json").json["checked_bound"] == record["lower_bound"]
    assert "Crosses mark those who are left out" in Path("plan/report.html").read_text()


def test_a_client_with_no_route_is_just_not_covered(data):
    scored = run("evaluate", *data, "--open", "Depot", "--within", 12, "--json").json
    assert scored["group_costs"] == pytest.approx({"young": 2400 / 2630, "old": 130 / 560})
    swept = run("sweep", *data, "-k", "1..2", "--within", 12, "--gap", 0, "--json").json
    assert [plan["cost"] for plan in swept["results"]] == pytest.approx([930 / 2630, 0])


@pytest.mark.parametrize("epsilon", [1.5, -1.5])
@pytest.mark.parametrize(
    ("baseline", "trips"), [(("--baseline", "School"), [14, 11, 9, 18]), ((), [6, 4, 22, 35])]
)
def test_kolm_pollak_takes_its_scale_from_a_plan(data, epsilon, baseline, trips):
    outcome = run("solve", *data, "-k", 1, "--kolm-pollak", epsilon, *baseline, "--out", "plan")
    people, trips = np.array([940, 1590, 510, 150]), np.array(trips)
    record = json.loads(Path("plan/result.json").read_text())
    kappa = record["aversion"]
    assert kappa == pytest.approx(1.5 * (people @ trips) / (people @ trips**2))
    assert repr(kappa) in outcome.err and ("--baseline" if baseline else "average") in outcome.err
    young = np.average(np.exp(kappa * np.array([14, 11, 9, 18])), weights=[900, 1500, 200, 30])
    assert record["group_costs"]["young"] == pytest.approx(math.log(young) / kappa)
    assert run("verify", "plan").status == 0


@pytest.mark.parametrize(
    "measure",
    [("--target", 10), ("--within", 12, "--target", "5%"), ("--aversion", 900, "--target", 12)],
)
def test_fewest_saves_the_proof_that_one_fewer_will_not_do(data, measure):
    outcome = run("fewest", *data, *measure, "--out", "plan")
    assert "2 sites can" in outcome.out and "proven that fewer cannot" in " ".join(
        outcome.out.split()
    )
    assert run("verify", "plan", "--json").json["least_possible"] == 2
    record = json.loads(Path("plan/result.json").read_text())
    record["target"] = 50
    write("plan/result.json", json.dumps(record | {"checksum": checksum(record)}))
    assert "not proven that 1" in run("verify", "plan").refusal(1)


def test_a_target_out_of_reach_says_what_is_within_reach():
    files = write("areas.csv", AREAS), "--costs", write("minutes.csv", MINUTES), "--id", "area"
    assert "the cost is 9." in run("fewest", *files, "--k-center", "--target", 8).refusal(3)
    found = run("fewest", *files, "--k-center", "--target", 9, "--json").json
    assert (found["k"], found["least_possible"]) == (3, 3)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--within", 0), "--within must be"),
        (("--within", -2), "--within"),
        (("--within", 5, "--aversion", 1), "do not go together"),
        (("--within", 5, "--z", 2), "--within and --z"),
        (("--kolm-pollak", 0), "other than 0"),
        (("--within", 5, "--method", "epas"), "--within"),
    ],
)
def test_bad_measures_are_refused(data, flags, complaint):
    assert complaint in run("solve", *data, "-k", 1, *flags).refusal()


@pytest.mark.parametrize("name", ["within", "aversion", "fewest"])
def test_folders_of_each_measure_keep_verifying(name):
    outcome = run("verify", Path(__file__).parent / "format_2" / name, "--json")
    assert (outcome.json["checked_bound"], outcome.err) == (outcome.json["lower_bound"], "")


@pytest.mark.parametrize(
    "flags",
    [("5", "--within", 9), ("5%",), ("5%", "--within", 9, "--aggregate", "sum"), ("soon",)],
)
def test_a_target_in_the_wrong_terms_is_refused(data, flags):
    assert "--target" in run("fewest", *data, "--target", *flags).refusal()
