import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run
from scipy.spatial.distance import cdist


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def suggested(outcome):
    assert outcome.status == 0, outcome.err
    return shlex.split(outcome.out.splitlines()[-1])[1:]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_town_solves_as_it_is(suffix):
    town, sites = f"town.{suffix}", f"sites.{suffix}"
    made = run("generate", "town", "-n", 300, "--out", town, "--sites", 12, "--sites-out", sites)
    on_globe = run(*suggested(made), "--json", "--gap", 0).json
    on_plane = run(*suggested(made), "--features", "x,y", "--json", "--gap", 0).json
    assert len(on_globe["group_costs"]) == 7
    assert on_globe["cost"] == pytest.approx(on_plane["cost"], rel=1e-4)


def test_files_are_not_replaced_unasked():
    Path("town.csv").write_text("mine")
    assert "--overwrite" in run("generate", "town", "--out", "town.csv").refusal()
    assert ".parquet" in run("generate", "town", "--out", "town.xlsx").refusal()
    assert (
        "two files" in run("generate", "town", "--out", "a.csv", "--sites-out", "a.csv").refusal()
    )
    assert Path("town.csv").read_text() == "mine"
    assert run("generate", "town", "-n", 5, "--out", "town.csv", "--overwrite").status == 0
    assert len(pd.read_csv("town.csv")) == 5


@pytest.mark.parametrize(("edges", "cost"), [([], 8), ([["a", "b"]], 12)])
def test_a_hard_instance_answers_its_graph(edges, cost):
    Path("graph.json").write_text(json.dumps({"classes": ["a", "b", "c"], "edges": edges}))
    made = run("generate", "hard", "--graph", "graph.json", "--q", 3, "--out", "hard.csv")
    assert run(*suggested(made), "--json").json["cost"] == pytest.approx(cost)


def test_a_bad_graph_is_refused():
    Path("graph.json").write_text("[1")
    assert "JSON" in run("generate", "hard", "--graph", "graph.json", "--out", "h.csv").refusal()
    assert "below 0.1" in run("generate", "hard", "--eta", 0.2, "--out", "h.csv").refusal()


@pytest.mark.parametrize(
    "options",
    [
        "--group age --group income",
        "--id id --group age --aggregate sum --z 1.5 --keep 7 --exclude 8",
        "--features x,y --standardize --metric manhattan --sites sites.csv --site-id id",
        "--id id --k-center --sites sites.csv --site-id id",
        "--id id --group income --costs costs.csv",
        "--id id --edges edges.csv",
    ],
)
def test_a_coreset_solves_with_the_printed_command(options):
    run(
        "generate", "town", "-n", 200, "--out", "town.csv", "--sites", 9, "--sites-out", "sites.csv"
    )
    town = pd.read_csv("town.csv")
    points, ids = town[["x", "y"]].to_numpy(), town["id"]
    table = pd.DataFrame(cdist(points, points), ids, ids.to_numpy())
    table.iloc[:, ::-1].to_csv("costs.csv")
    line = {"from": ids[:-1], "to": ids[:-1] + 1, "length": np.full(199, 0.5)}
    pd.DataFrame(line).to_csv("edges.csv", index=False)
    data = ["town.csv", *options.split()]
    made = run(
        *("coreset", *data, "-k", 2, "--epsilon", 0.5),
        *("--out", "core.csv", "--map-out", "map.csv", "--json"),
    ).json
    core, owners = pd.read_csv("core.csv"), pd.read_csv("map.csv")
    assert len(core) == made["kept"] < len(owners) == 200
    assert set(owners["representative_id"]) == set(core["id"])
    small = run(*made["solve"], "--json", "--gap", 0.1).json
    whole = run("evaluate", *data, "--open", ",".join(small["centers"]), "--json").json
    roots = (plan["cost"] ** (1 / made["z"]) for plan in (small, whole))
    assert abs(next(roots) - next(roots)) <= made["movement"] * (1 + 1e-9)


def test_a_coreset_keeps_labels_as_text_and_spares_its_input():
    Path("d.csv").write_text('x,g\n0,=1+1\n0,id\n5,"a,b"\n')
    data = ("d.csv", "--features", "x", "--group", "g", "-k", 1)
    assert "overwrite the input" in run("coreset", *data, "--out", "d.csv", "--overwrite").refusal()
    made = run("coreset", *data, "--out", "core.csv")
    assert list(pd.read_csv("core.csv")) == ["id", "x", "_=1+1", "a,b", "_id"]
    assert run(*suggested(made), "--json").json["cost"] == 5
