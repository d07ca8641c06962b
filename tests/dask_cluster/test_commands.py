"""`solve --scheduler` and `verify`, against the same commands on one machine."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run

import equicenter as ec
from equicenter._cli import dask_parts

SOLVE = ("solve", "clients/*.parquet", "--sites", "sites.csv", "-k", 4)


@pytest.fixture
def clients(tmp_path, monkeypatch):
    """Three files, of several row groups, one and none. No file has every group."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dask_parts, "PART_ROWS", 250)
    monkeypatch.setattr("equicenter._report.page.render_report", lambda *_, **__: "<p>Report")
    town, rng = ec.instances.town(900), np.random.default_rng(0)

    def places(points, prefix):
        x, y = points.T
        ids = [f"{prefix}{i}" for i in range(len(x))]
        return pd.DataFrame({"id": ids, "x": x, "y": 3 * y, "lat": 50 + y / 111, "lon": x / 71})

    places(town.sites(30), "s").to_csv("sites.csv", index=False)
    table = places(town.points, "c").assign(**town.groups, band=rng.integers(8, 12, 900))
    table = table.assign(young=rng.poisson(2, 900), old=rng.poisson(1, 900))
    table = table.sort_values("age", ignore_index=True)
    save(table)
    return table


def save(table):
    Path("clients").mkdir(exist_ok=True)
    table[:700].to_parquet("clients/a.parquet", row_group_size=100, index=False)
    table[:0].to_parquet("clients/b.parquet", index=False)
    table[700:].to_parquet("clients/c.parquet", index=False)


@pytest.fixture
def on_cluster(cluster, clients):
    return lambda *words: run(*words, "--scheduler", cluster.scheduler_address)


@pytest.mark.parametrize(
    "options",
    [
        "--id id --group age --group band --keep s3 --exclude s1,s2",
        "--features x,y --standardize --group-counts young,old --z 2",
        "--group band --weight old --max-distance 3 --unreachable-cost 9",
    ],
)
def test_a_saved_plan_agrees_with_one_machine(on_cluster, options):
    answer = on_cluster(*SOLVE, *options.split(), "--out", "plan", "--json").json
    alone = run("evaluate", *SOLVE[1:4], *options.split(), "--open", "@plan/centers.csv", "--json")
    assert list(answer["group_costs"]) == list(alone.json["group_costs"])
    for name in ("group_costs", "group_sizes", "center_points"):
        assert np.allclose(pd.Series(answer[name]).tolist(), pd.Series(alone.json[name]).tolist())
    best = run(*SOLVE, *options.split(), "--gap", 0, "--json").json["cost"]
    assert 0.9 * best < answer["lower_bound"] <= best * (1 + 1e-9)

    assignments = pd.read_parquet("plan/assignments")
    assert len(os.listdir("plan/assignments")) == 5
    assert len(set(assignments.client_id)) == 900
    served = pd.read_csv("plan/centers.csv", index_col="site_id").clients
    assert served.to_dict() == assignments.site_id.value_counts().to_dict()
    checked = on_cluster("verify", "plan", "--json").json["checked_bound"]
    assert checked == pytest.approx(answer["lower_bound"], rel=1e-9)
    if "--keep" in options:
        features = json.loads(Path("plan/centers.geojson").read_text())["features"]
        assert [f["properties"]["id"] for f in features if f["properties"]["kept"]] == ["s3"]


def test_verify_notices_each_kind_of_change(on_cluster, clients, monkeypatch):
    assert "Lower bound" in on_cluster(*SOLVE, "--group", "age", "--out", "plan").out
    monkeypatch.setattr(dask_parts, "PART_ROWS", 10**6)  # The stored cut is what counts.
    part = Path("copy/assignments/part-000002.parquet")

    def edit(**columns):
        return lambda: pd.read_parquet(part).assign(**columns).to_parquet(part)

    def restate(**fields):
        record = json.loads(Path("plan/result.json").read_text()) | fields
        return lambda: Path("copy/result.json").write_text(json.dumps(record))

    for change, complaint in [
        (edit(price=lambda rows: 2 * rows.price), "proves a bound of"),
        (edit(distance=lambda rows: rows.distance / 2), "a.parquet, rows 401 to 600: Client 400"),
        (edit(client_id="7"), '"client_id" does not agree'),
        (edit(site_id="nowhere"), '"site_id" does not agree'),
        (part.unlink, "is missing"),
        (lambda: part.write_text("?"), "is damaged"),
        (restate(partitions=[200, 200]), "partitions are not"),
        (restate(cost=0.1), "The plan costs"),
        (restate(cost=[]), "is damaged"),
        (lambda: save(clients[1:]), "has changed"),
    ]:
        shutil.rmtree("copy", ignore_errors=True)
        shutil.copytree("plan", "copy")
        change()
        assert complaint in on_cluster("verify", "copy").refusal(1)


def test_each_kind_of_folder_replaces_the_other(on_cluster):
    in_memory = {"assignments.csv", "assignments.geojson"}
    for solve, assignments in [(on_cluster, {"assignments"}), (run, in_memory)] * 2:
        assert solve(*SOLVE, "--out", "plan", "--json").status == 0
        assert {path.name for path in Path("plan").glob("assignments*")} == assignments


def test_spellings_and_gaps_are_treated_as_on_one_machine(on_cluster, clients):
    clients.loc[700:, "income"] = clients.income[700:].str.upper()
    clients.loc[[450, 801], "lat"] = np.nan
    save(clients)
    words = (*SOLVE, "--group", "income", "--json")
    assert 'a.parquet, row 451, column "lat"' in on_cluster(*words).refusal()
    outcome = on_cluster(*words, "--drop-incomplete", "--out", "plan")
    assert outcome.json["group_sizes"] == run(*words, "--drop-incomplete").json["group_sizes"]
    assert "left out 2 of 900 rows" in outcome.err and "they are one group" in outcome.err
    listed = pd.read_parquet("plan/assignments").client_id.astype(int)
    assert set(range(1, 901)) - set(listed) == {451, 802}
    assert on_cluster("verify", "plan").status == 0


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ((*SOLVE, "--k-center"), "--k-center does not work"),
        ((*SOLVE, "--baseline", "s1"), "--baseline does not work"),
        ((*SOLVE, "--skip-rows", 3), "--skip-rows does not work"),
        ((*SOLVE, "--method", "epas"), "--method epas does not work"),
        ((*SOLVE, "--tradeoff"), "do not go together"),
        ((*SOLVE, "--group", "aeg"), 'Did you mean "age"'),
        ((*SOLVE[:-1], 31), "only 30 candidates"),
        (("solve", "clients", "-k", 2), "needs --sites"),
        (("solve", "sites.csv", *SOLVE[2:]), "must be Parquet"),
        (("solve", "nothing/*.parquet", *SOLVE[2:]), "There is no file"),
    ],
)
def test_what_a_cluster_cannot_do_is_refused(on_cluster, words, complaint):
    assert complaint in on_cluster(*words).refusal()


def test_an_infeasible_problem_has_its_own_status(on_cluster):
    assert "--max-distance" in on_cluster(*SOLVE, "--max-distance", 0.5).refusal(3)


@pytest.mark.skipif(os.name != "posix", reason="It signals a process group.")
def test_ctrl_c_on_a_local_cluster_saves_the_plan(on_cluster):
    """As in a terminal, the signal goes to the workers too. It comes as the bound is sought."""
    script = f"""
import os, signal
from equicenter._cli import main
from equicenter._solver.blockwise import refinement

def prove_after_ctrl_c(*arguments, prove=refinement.certificate_of):
    os.killpg(0, signal.SIGINT)
    return prove(*arguments)

if __name__ == "__main__":
    signal.signal({signal.SIGINT.value}, signal.default_int_handler)
    refinement.certificate_of = prove_after_ctrl_c
    main()
"""
    words = [*map(str, SOLVE), "--scheduler", "local", "--json", "--out", "plan"]
    command = [sys.executable, "-c", script, *words]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    assert done.returncode == 130, done.stderr
    assert "Traceback" not in done.stderr
    assert json.loads(done.stdout)["status"] == "interrupted"
    assert Path("plan/report.html").exists()
    assert on_cluster("verify", "plan").status == 0


@pytest.mark.parametrize("version", ["format_1", "format_2"])
def test_a_folder_of_each_format_still_verifies(on_cluster, version):
    shutil.copytree(Path(__file__).parent / version, "old")
    assert on_cluster("verify", "old/plan", "--json").json["verified"]
