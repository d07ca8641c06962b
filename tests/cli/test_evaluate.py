import pytest
from commands import run, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def evaluate(*options):
    demand = write("demand.csv", "id,x,n,g\na,0,1,near\nb,1,3,near\nc,10,2,far\n")
    columns = ("--id", "id", "--features", "x", "--weight", "n", "--group", "g")
    return run("evaluate", demand, *columns, *options)


def test_any_plan_is_scored():
    answer = evaluate("--open", "c,a", "--json").json
    assert answer["centers"] == ["a", "c"]
    assert answer["group_costs"] == {"near": 0.75, "far": 0}
    assert (answer["cost"], answer["worst_group"], answer["k"]) == (0.75, "near", 2)


def test_the_baseline_stands_beside_it():
    options = ("--open", "a", "--baseline", "c")
    assert evaluate(*options, "--json").json["baseline"]["cost"] == 9.25
    assert "9.25" in evaluate(*options).out


def test_a_plan_against_the_rules_is_scored_with_a_warning():
    outcome = evaluate("--open", "a", "--exclude", "a", "--keep", "b", "--json")
    assert outcome.json["cost"] == 10
    assert 'excluded: "a"' in outcome.err
    assert 'kept: "b"' in outcome.err


def test_a_plan_that_strands_someone_names_them():
    options = ("--open", "a", "--max-distance", 5)
    assert '"c"' in evaluate(*options).refusal(3)
    assert '"c"' in evaluate(*options, "--unreachable-cost", 50).out


@pytest.mark.parametrize(
    ("sites", "part"), [("z", '"z"'), ("a,a", "more than once"), (",", "no sites")]
)
def test_wrong_sites_are_refused(sites, part):
    assert part in evaluate("--open", sites).refusal()


def test_sites_are_bounded():
    answer = evaluate("--open", "a,b", "--bound", "--gap", 0, "--json").json
    assert (answer["centers"], answer["cost"]) == (["a", "b"], 9)
    assert answer["lower_bound"] == pytest.approx(0.25)


@pytest.mark.parametrize("scaling", [(), ("--standardize",)])
def test_free_centres_are_scored_bounded_and_saved(scaling):
    options = ("--anywhere", "--centers", write("mine.csv", "x\n0.5\n10\n"), "--z", 2, *scaling)
    scored = evaluate(*options, "--json").json
    bounded = evaluate(*options, "--bound", "--out", "plan", "--json").json
    assert bounded["cost"] == scored["cost"]
    assert [x for (x,) in bounded["center_points"]] == pytest.approx([0.5, 10])
    assert 0.25 <= bounded["gap"] <= 0.26  # At 0.75, the near group would pay 3/16 and not 1/4.
    assert run("verify", "plan", "--json").json["checked_bound"] == bounded["lower_bound"]
    assert "25.00% less" in evaluate(*options, "--bound").out


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ((), "--open"),
        (("--centers", "demand.csv"), "--anywhere"),
        (("--anywhere", "--open", "a"), "--centers"),
        (("--open", "a", "--out", "plan"), "--bound"),
        (("--open", "a", "--exclude", "a", "--bound"), "excluded"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, part):
    assert part in evaluate(*options).refusal()
