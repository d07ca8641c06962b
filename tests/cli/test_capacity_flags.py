import csv
from pathlib import Path

import pytest
from commands import run, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")

DATA = ("demand.csv", "--id", "id", "--weight", "n", "--costs", "costs.csv", "--unit", "km")
HELD = (*DATA, "--sites", "sites.csv", "--site-id", "site", "--capacity", "beds")


@pytest.fixture(autouse=True)
def tables(in_empty_folder):
    write("demand.csv", "id,n,visits\na,10,1\nb,10,1\n=c,10,1\nd,10,5\n")
    write("costs.csv", "id,Hall,Mill,Barn\na,1,5,9\nb,1,4,9\n=c,2,3,9\nd,9,1,2\n")
    write("sites.csv", "site,beds\nMill,inf\nBarn,0\nHall,20\n")  # In another order.


def test_the_summary_the_folder_and_the_report():
    outcome = run("solve", *HELD, "-k", 2, "--out", "plan")
    text = " ".join(outcome.out.split())
    report = " ".join(Path("plan/report.html").read_text(encoding="utf-8").split())
    assert "Hall 2 20 20 100%" in text and "Mill 2 20 no limit" in text
    assert "<td>20</td><td>20</td><td>100%</td>" in report
    for page in (text, report):
        assert "10 people (25%) are not sent to their nearest open site. They go 1.00 km" in page
        assert "rises by 20%, from 1.25 km to 1.50 km" in page
    with open("plan/assignments.csv") as file:
        assert [row["site_id"] for row in csv.DictReader(file)] == ["Hall", "Hall", "Mill", "Mill"]
    assert run("verify", "plan", "--json").json["checked_bound"] == pytest.approx(1.5, 0.01)
    again = run("evaluate", *HELD, "--assignments", "plan/assignments.csv", "--json").json
    assert (again["cost"], again["loads"], again["capacities"]) == (1.5, [20, 20], [None, 20])


def test_a_number_and_a_column_of_usage():
    plan = run("solve", *DATA, "-k", 2, "--capacity", 5, "--usage", "visits", "--json").json
    assert (plan["cost"], plan["loads"]) == (1.25, [3, 5])


def test_fewest_proves_that_fewer_cannot_hold_everyone(without_charts):
    found = run("fewest", *DATA, "--capacity", 20, "--target", 9, "--out", "plan", "--json").json
    assert found["k"] == found["least_possible"] == 2
    assert run("verify", "plan").status == 0


def test_evaluate_assigns_or_refuses():
    assert run("evaluate", *HELD, "--open", "Hall,Mill", "--json").json["cost"] == 1.5
    assert "at most 20, but the clients use 40" in run("evaluate", *HELD, "--open", "Hall").refusal(
        3
    )
    mine = (
        "--assignments",
        write("mine.csv", "client_id,site_id\na,Hall\nb,Hall\n=c,Hall\nd,Mill\n"),
    )
    assert "site Hall a load of 30" in run("evaluate", *HELD, *mine).refusal()
    assert run("evaluate", *DATA, *mine, "--json").json["cost"] == 1.25
    write("mine.csv", "client_id,site_id\na,Hall\nb,Hall\nd,Mill\n")
    assert 'no site to "=c"' in run("evaluate", *DATA, *mine).refusal()
    write("mine.csv", "client_id,site_id\na,Hall\nb,Hut\n")
    assert 'row 3, column "site_id"' in run("evaluate", *DATA, *mine).refusal()


def test_a_baseline_that_cannot_hold_everyone_is_scored_without_capacities():
    outcome = run("solve", *HELD, "-k", 2, "--baseline", "Hall", "--json")
    assert "scored without capacities" in outcome.err
    assert outcome.json["comparison"]["baseline"]["cost"] == 3.25


@pytest.mark.parametrize("cell", ["", "-3"])
def test_a_bad_capacity_names_the_site(cell):
    write("sites.csv", f"site,beds\nMill,40\nBarn,{cell}\nHall,20\n")
    message = run("solve", *HELD, "-k", 2).refusal()
    assert 'row 3, column "beds"' in message and 'site "Barn"' in message


def test_a_client_that_is_too_large_is_named():
    message = run("solve", *DATA, "-k", 2, "--capacity", 4, "--usage", "visits").refusal(3)
    assert "client d" in message and "--capacity" in message


@pytest.mark.parametrize("other", [("--anywhere",), ("--scheduler", "local"), ("--method", "epas")])
def test_what_cannot_take_capacities_refuses_by_name(other):
    given = ("demand.csv", "--features", "n,visits", "-k", 2, "--capacity", 3)
    assert "--capacity" in run("solve", *given, *other).refusal()


@pytest.mark.parametrize("name", ["capacities", "fewest-held", "stored-held"])
def test_saved_folders_keep_verifying(name):
    outcome = run("verify", Path(__file__).parent / "format_2" / name, "--json")
    assert (outcome.json["checked_bound"], outcome.err) == (outcome.json["lower_bound"], "")
