"""Columns that say which way an edge runs."""

import pytest
from commands import advice, run, save, write


def trips(rows, *options, form="csv"):
    """From a to b, and from b to a. A detour of 50 runs both ways, unless `rows` says otherwise."""
    demand = write("nodes.csv", "id\na\nb\n")
    words = ("evaluate", demand, "--id", "id", "--edges", save("edges", rows, form), "--k-center")
    outcomes = [
        run(*words, "--unreachable-cost", 99, "--json", *options, "--open", s) for s in "ba"
    ]
    return [outcome.json["cost"] for outcome in outcomes], outcomes[0].err


def with_flag(flag, other, name="oneway"):
    return [["u", "v", name, "length"], ["a", "b", flag, 1], ["b", "c", other, 5]]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("flag", "other", "expected"),
    [
        (True, False, [1, 99]),
        ("yes", None, [1, 99]),
        (1, 0, [1, 99]),
        ("t", "f", [1, 99]),
        ("-1", "no", [99, 1]),
        ("F", "B", [1, 99]),
        ("T", "B", [99, 1]),
        ("TF", None, [99, 1]),
        ("N", "FT", [99, 99]),
        ("no", "yes", [1, 1]),
    ],
)
def test_a_oneway_column(form, flag, other, expected):
    costs, said = trips(with_flag(flag, other, "One_Way"), form=form)
    assert costs == expected
    assert 'directions from the column "One_Way"' in said


@pytest.mark.parametrize("option", [("--symmetric",), ("--as-given", "edges")])
def test_a_oneway_column_can_be_overruled(option):
    assert trips(with_flag("yes", "no"), *option)[0] == [1, 1]


def test_a_oneway_column_that_says_no_throughout_gets_no_message():
    costs, said = trips(with_flag("no", "no"), "--edge-columns", "u,v,length")
    assert (costs, said) == ([1, 1], "")


@pytest.mark.parametrize(("flag", "other"), [("sometimes", "no"), ("F", "T")])
def test_a_doubtful_direction_is_refused(flag, other):
    edges = save("edges", with_flag(flag, other))
    words = ("solve", write("n.csv", "id\na\nb\n"), "--id", "id", "--edges", edges, "-k", 1)
    assert "--symmetric" in run(*words).refusal()
    assert run(*words, "--symmetric", "--json").json["cost"] == 0.5


def test_a_street_that_is_listed_both_ways_keeps_each_cost():
    rows = [["u", "v", "oneway", "time"], ["a", "b", 0, 2], ["b", "a", 0, 7], ["b", "c", 1, 1]]
    assert trips(rows)[0] == [2, 7]


@pytest.mark.parametrize("more", [(), ("--directed",)])
@pytest.mark.parametrize(
    ("cost", "back", "expected"), [(2, 7, [2, 7]), (2, -1, [2, 99]), (-1, 7, [99, 7])]
)
def test_a_reverse_cost(cost, back, expected, more):
    rows = [["source", "target", "cost", "reverse_cost"], ["a", "b", cost, back]]
    assert trips(rows, *more)[0] == expected
    assert trips(rows, "--symmetric")[0] == [min(expected)] * 2


def test_the_costs_give_the_directions_of_another_length():
    rows = [["source", "target", "metres", "cost", "reverse_cost"], ["a", "b", 30, 2, -2]]
    assert trips(rows, "--edge-columns", "source,target,metres")[0] == [30, 99]


def test_a_huge_reverse_cost_is_a_code():
    rows = [["source", "target", "cost", "reverse_cost"], ["a", "b", 2, 1_000_000]]
    assert trips(rows, *advice(trips(rows)[1], "--no-route"))[0] == [2, 99]


@pytest.mark.parametrize(("back", "is_said"), [(123.457, False), (123.4560001, False), (130, True)])
def test_lengths_that_differ_by_rounding_are_the_same(back, is_said):
    _, said = trips([["u", "v", "length"], ["a", "b", 123.456], ["b", "a", back]])
    assert ("another length" in said) == is_said


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        (["length", "reverse_cost"], [1, -1], [5, 5]),
        (["length_m", "cost_s", "reverse_cost_s"], [1, 7, -7], [5, 9, 9]),
        (["FT_Minutes", "TF_Minutes"], [1, -1], [5, 5]),
        (["length", "direction"], [1, "forward"], [5, "both"]),
        (["length", "DIR_TRAVEL"], [1, "F"], [5, "B"]),
    ],
)
def test_other_columns_that_close_the_way_back(header, first, second):
    rows = [["u", "v", *header], ["a", "b", *first], ["b", "c", *second]]
    assert trips(rows, "--edge-columns", f"u,v,{header[0]}")[0] == [1, 99]


@pytest.mark.parametrize("values", [("N", "SW"), ("N", "N"), (1, 0)])
def test_a_direction_that_means_something_else(values):
    assert trips(with_flag(*values, "direction"))[0] == [1, 1]
