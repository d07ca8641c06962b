"""`read`, and the tables of a result."""

import json
import pickle
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from commands import run, write

import equicenter as ec
from equicenter._cli.solve import command
from equicenter._files.options import DataOptions

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning")

AREAS = {"area": ["01", "02", "03"], "young": [9, 1, 2], "old": [1, 3, 8]}
TIMES = {"area": ["03", "01", "02"], "Mill": [9, 1, 4], "Hall": [2, 6, 3], "Yard": [1, 1, 1]}
OPTIONS = {"id": "area", "group_counts": ["young", "old"], "exclude": ["Yard"]}
COSTS = {"young": 61 / 12, "old": 31 / 12}  # From the Hall.


def as_file(columns):
    name = f"{len(columns)}.csv"
    pd.DataFrame(columns).to_csv(name, index=False)
    return Path(name)


def indexed(columns):
    return pd.DataFrame(columns).set_index("area")


def filtered(columns):
    return pd.DataFrame(columns, index=[7, 3, 5])


@pytest.mark.parametrize(
    "kind", [as_file, pd.DataFrame, indexed, filtered, pl.DataFrame, pa.table, dict]
)
def test_files_and_frames_are_joined_by_id(kind):
    problem = ec.read(kind(AREAS), 1, costs=kind(TIMES), **OPTIONS)
    assert (problem.client_ids, problem.candidate_ids) == (AREAS["area"], ["Mill", "Hall"])
    result = ec.solve(problem, gap=0)
    assert (result.center_ids, result.group_costs) == (["Hall"], pytest.approx(COSTS))
    ec.save("plan", problem, result)
    assert run("verify", "plan").status == 0


def test_a_pivot_and_a_long_frame_with_numbers_for_ids():
    pairs = pd.DataFrame(TIMES).astype({"area": int}).melt("area", var_name="site")
    areas = pd.DataFrame(AREAS).astype({"area": float})
    long = {"costs": pairs, "cost_columns": ("area", "site", "value")}
    for costs in (long, {"costs": pairs.pivot(index="area", columns="site")}):
        assert ec.solve(ec.read(areas, 1, **costs, **OPTIONS)).group_costs == pytest.approx(COSTS)


def test_the_first_column_of_a_bare_table_is_not_taken_for_ids():
    costs = pd.DataFrame([[0, 1, 2], [1, 0, 5], [2, 5, 0]])
    assert ec.solve(ec.read({"id": [2, 1, 0]}, 1, id="id", costs=costs)).center_ids == ["0"]
    with pytest.raises(ec.InputError, match="shifted by one"):
        ec.read({"people": [7, 8, 9]}, 1, costs=costs)


def test_the_tables_are_those_that_the_command_line_saves():
    write("d.csv", "id,x,n\na,0,1\nb,1,10\nc,5,2\nd,9,1\n")
    flags = ("--id", "id", "--features", "x", "--weight", "n", "--keep", "a", "--k-center")
    assert run("solve", "d.csv", "-k", 2, *flags, "--out", "plan").status == 0
    result = ec.solve(
        ec.read("d.csv", 2, id="id", features="x", weight="n", keep="a", k_center=True)
    )
    tables = result.site_table(), result.client_table(), result.group_table()
    for name, table in zip(("centers", "assignments", "groups"), tables, strict=True):
        assert pd.read_csv(f"plan/{name}.csv").to_dict("list") == table


def test_every_plan_has_the_ids():
    problem = pickle.loads(pickle.dumps(ec.read(AREAS, 1, costs=TIMES, **OPTIONS)))
    result = ec.solve(problem)
    plans = [
        pickle.loads(pickle.dumps(result)),
        ec.evaluate(problem, [1]),
        ec.certify(problem, [1]),
        ec.fewest(problem, 6).result,
        ec.sweep(problem, [1, 2])[0],
        ec.tradeoff(problem)[-1],
        ec.compare(problem, result).plans["average"],
    ]
    assert [plan.center_ids for plan in plans] == [["Hall"]] * len(plans)
    assert "Hall" in repr(result)


def test_errors_name_clients_and_warnings_point_at_the_caller():
    with pytest.warns(ec.InputWarning, match="no cost for 1 of 3") as caught:
        problem = ec.read(AREAS, 1, id="area", costs={"area": AREAS["area"], "Mill": [1, None, 2]})
    assert caught[0].filename == __file__
    with pytest.raises(ec.InfeasibleError, match="client 02") as raised:
        ec.solve(problem)
    assert raised.value.clients == (1,)


def test_without_files_places_go_by_their_indices():
    problem = ec.Problem.from_matrix([[1, 5], [np.inf, 2]], 1, weights=[3, 0])
    result = ec.solve(problem)
    assert result.site_table() == {"site_id": ["0"], "kept": [False], "clients": [1], "weight": [3]}
    clients = {"client_id": ["0", "1"], "site_id": ["0", None], "distance": [1, np.inf]}
    assert result.client_table() == clients


def test_kolm_pollak_is_scaled_as_on_the_command_line():
    files = as_file(AREAS), "--costs", as_file(TIMES), "--id", "area"
    found = run("solve", *files, "-k", 1, "--kolm-pollak", 1, "--exclude", "Yard", "--json").json
    problem = ec.read(AREAS, 1, costs=TIMES, id="area", kolm_pollak=1, exclude="Yard")
    assert problem.aversion == found["aversion"]


def test_every_data_option_is_a_flag_and_so_a_keyword():
    names = {field.name for field in fields(DataOptions)} - {"reading", "list_files"}
    assert names <= {parameter.name for parameter in command.params}
    settings = {"delimiter": {"demand": "semicolon"}, "skip_rows": [3], "header_row": 1}
    problem = ec.read(write("d.csv", "x;y\n1;2\nkm;km\n3;4\n"), 1, features="x,y", **settings)
    ec.save("plan", problem, ec.solve(problem))
    stored = json.loads(Path("plan/result.json").read_text())["options"]
    assert (problem.n_clients, stored["delimiter"]) == (2, ["demand=;"])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"weights": "young"}, 'Did you mean "weight"'),
        ({"weight": [1, 2, 3]}, "weight takes text"),
        ({"z": "two"}, "z must be a number"),
        ({"k_center": "no"}, "True or False"),
        ({"aggregate": "median"}, "mean, sum"),
        ({"cost_columns": ["a"]}, "3 column names"),
        ({"keep": np.array([True, False, False])}, "IDs of sites"),
        ({"sheet": {"cost": "x"}}, "The tables are"),
        ({"decimal": "dot"}, "point or comma"),
        ({"features": ["young"]}, "do not go together"),
        ({"sites": np.zeros((3, 2))}, "Problem.from_points"),
        ({"weight": "area2"}, "the demand frame has no column"),
    ],
)
def test_slips_are_named(options, complaint):
    with pytest.raises(ec.InputError, match=complaint):
        ec.read(AREAS, 1, id="area", costs=TIMES, **options)
