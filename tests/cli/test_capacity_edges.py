import pytest
from commands import run, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")

DATA = ("demand.csv", "--id", "id", "--group", "age", "--weight", "n", "--costs", "costs.csv")


@pytest.fixture(autouse=True)
def tables(in_empty_folder):
    write("demand.csv", "id,age,n,beds\na,young,10,3\nb,old,4,1\na,old,10,3\nb,young,5,1\n")
    write("costs.csv", "id,Hall,Mill\na,1,5\nb,2,4\n")


def test_usage_that_is_the_weight_adds_up_over_a_clients_groups():
    plan = run("solve", *DATA, "-k", 2, "--capacity", 20, "--usage", "n", "--json").json
    assert plan["loads"] == [20, 9]


def test_other_usage_is_counted_once_with_a_warning():
    outcome = run("solve", *DATA, "-k", 2, "--capacity", 3, "--usage", "beds", "--json")
    assert outcome.json["loads"] == [3, 1] and "counted once" in outcome.err


def test_a_capacity_with_a_thousands_mark_is_not_sought_as_a_column():
    sites = "--sites", write("sites.csv", "site\nHall\nMill\n"), "--site-id", "site"
    assert "such as 19000" in run("solve", *DATA, *sites, "-k", 2, "--capacity", "19,000").refusal()


def test_an_assignment_out_of_reach_is_to_be_changed():
    mine = "--assignments", write("mine.csv", "client_id,site_id\na,Mill\nb,Hall\n")
    assert "Give them other sites" in run("evaluate", *DATA, *mine, "--max-distance", 4).refusal(3)
