"""Folders and patterns of files, on one machine and on a cluster."""

import csv
import gzip
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from commands import run, write


def part(path, **columns):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


def solve(demand, *options):
    return run("solve", demand, "--features", "x", "-k", 1, "--json", *options)


def clients(demand):
    outcome = solve(demand, "--id", "x", "--out", "plan")
    assert run("verify", "plan").status == 0, outcome.err
    with open("plan/assignments.csv") as file:
        return [int(row["client_id"]) for row in csv.DictReader(file)], outcome.err


def test_a_folder_has_the_files_that_pyarrow_reads_in_the_order_of_dask():
    names = ["deep/er/a.parq", "part.2.parquet", "part.3.pq", "part.10.parquet", "q_000000_0"]
    for number, name in enumerate([*names, "_old.parquet", ".a.parquet", "_temporary/b.parquet"]):
        part(f"d/{name}", x=[number])
    write("d/_SUCCESS", "")
    found, said = clients("d")
    assert found == [0, 1, 2, 3, 4]
    assert sorted(pyarrow.dataset.dataset("d").to_table()["x"].to_pylist()) == found
    assert "_old.parquet" in said
    assert "_SUCCESS" not in said
    assert clients("d/*.parquet")[0] == [1, 3]
    assert clients("d/**/*.par*q*")[0] == [0, 1, 3]
    assert clients("d/_*.parquet")[0] == [5]


def hive():
    part("d/area=New%20Town/year=01/p.parquet", x=[0, 1], total=[600, 400], poor=[0, 300])
    part("d/area=Old/year=01/p.parquet", poor=[5], total=[5], x=[9])


def test_hive_folders_give_columns_and_belong_to_the_hash():
    hive()
    outcome = solve("d", "--group", "area", "--group", "year", "--out", "plan")
    assert outcome.json["group_sizes"] == {"area=New Town": 2, "area=Old": 1, "year=01": 3}
    assert solve("d/area=*", "--group", "area").json["group_sizes"] == {"New Town": 2, "Old": 1}
    Path("d/area=Old").rename("d/area=Older")
    assert "has changed" in run("verify", "plan").refusal(1)


def test_a_null_partition_is_a_missing_label():
    hive()
    part("d/area=__HIVE_DEFAULT_PARTITION__/year=01/p.parquet", x=[3], total=[1], poor=[0])
    assert "a value is missing" in solve("d", "--group", "area").refusal()


def test_a_plan_that_is_saved_inside_the_folder_is_no_input():
    Path("d").mkdir()
    write("d/a.csv", "x\n1\n")
    assert solve("d", "--out", "d/plan").status == 0
    assert run("verify", "d/plan").status == 0


@pytest.mark.parametrize("demand", ["d", "d/*.csv*"])
def test_csv_files_are_one_table(demand):
    Path("d").mkdir()
    write("d/p10.csv", "n;x\n1;3\n")
    write("d/p2.csv.gz", gzip.compress(b"x,n\n1,1\n2,1\n"))
    write("d/p3.csv", "x,n\n")
    write("d/README.txt", "About these files.")
    assert clients(demand)[0] == [1, 2, 3]
    write("d/p11.csv", "x,n\n\n5,1\nfar,1\n")
    assert 'p11.csv, row 4, column "x"' in solve(demand).refusal()
    write("d/p11.csv", "x,n\n2,1\n")
    assert "from row 3 of d" in solve(demand, "--id", "x").refusal()
    write("d/p11.csv", "x,other\n5,1\n")
    assert "same columns" in solve(demand).refusal()


def test_files_of_two_formats_are_refused():
    part("d/a.parquet", x=[1])
    write("d/b.csv", "x\n2\n")
    assert "a.parquet is not CSV" in solve("d/*").refusal()


@pytest.mark.parametrize(
    ("options", "people"), [(("--group", "area"), 3), (("--group-counts", "total,poor"), 1005)]
)
def test_a_cluster_reads_a_folder_as_one_machine_does(on_cluster, options, people):
    hive()
    sites = ("--sites", write("s.csv", "x,fixed\n0,no\n7,yes\n"), "--keep", "fixed")
    here, there = (
        solve("d", *sites, *options, *more) for more in ((), (*on_cluster, "--out", "p"))
    )
    assert there.json["group_costs"] == pytest.approx(here.json["group_costs"])
    assert set(there.err.splitlines()[:-1]) == set(here.err.splitlines())
    with open("p/centers.csv") as file:
        assert float(next(csv.DictReader(file))["weight"]) == people
    assert run("verify", "p", *on_cluster).status == 0


def test_a_cluster_reads_points_in_one_cell_and_a_row_for_each_group(on_cluster):
    points = ["POINT (8.2 45.7)"] * 2 + ["POINT (8.3 45.7)"]
    part("d.parquet", a=["1", "1", "2"], b=["x"] * 3, geometry=points, g=list("pqp"), n=[1, 2, 3])
    words = ["solve", "d.parquet", "--id", "a,b", "--group", "g", "--weight", "n", "-k", 1]
    words += ["--sites", write("s.csv", "lat,lon\n45.7,8.25\n"), "--json"]
    there = run(*words, *on_cluster).json
    assert there["group_costs"] == pytest.approx(run(*words).json["group_costs"])


def test_a_cluster_warns_of_a_total_with_rows_of_its_own(on_cluster):
    part("d.parquet", id=list("aabb"), x=[0, 0, 9, 9], g=["total", "poor"] * 2, n=[6, 1, 4, 3])
    options = ("--id", "id", "--group", "g", "--weight", "n", "--sites", write("s.csv", "x\n0\n"))
    assert "count people twice" in solve("d.parquet", *options, *on_cluster).err
