"""`equicenter.dask` against one machine, and against enumeration."""

import itertools
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask import delayed
from scipy.spatial.distance import cdist

import equicenter as ec
import equicenter.dask
from equicenter._solver.parameters import AGGREGATING


def people(n):
    town, rng = ec.instances.town(n), np.random.default_rng(n)
    table = pd.DataFrame({"x": town.points[:, 0], "y": town.points[:, 1], **town.groups})
    table["lat"], table["lon"] = 50 + table.y / 111, (table.x / 71 + 360) % 360 - 180
    table["weight"] = rng.integers(0, 4, n) * 1.5
    table["young"], table["old"] = rng.poisson(1, n), rng.poisson(0.3 * table.x.abs())
    table["band"] = rng.integers(8, 12, n)
    return table


def in_parts(table, *edges):
    """Uneven partitions, one of them empty."""
    edges = edges or (len(table) // 7, len(table) // 7, len(table) // 2)
    spans = itertools.pairwise([0, *edges, len(table)])
    return dd.from_delayed([delayed(table.iloc[a:b]) for a, b in spans], meta=table.iloc[:0])


def on_one_machine(table, k, *, features, candidates, **keywords):
    for name in keywords.keys() & {"groups", "group_weights", "weights"}:
        keywords[name] = table[keywords[name]]
    return ec.Problem.from_points(table[features], k, candidates=candidates[features], **keywords)


TABLE = people(12_000).sort_values("age", ignore_index=True)  # No partition has every group.
SITES = people(60)
PLAIN = {"features": ["x", "y"], "candidates": SITES}
CASES = {
    "one group": {},
    "overlapping groups": {"groups": ["age", "income"]},
    "weights, numbered groups": {"groups": "band", "weights": "weight", "aggregate": "sum"},
    "counts": {"group_weights": ["young", "old"], "weights": "weight", "z": 2},
    "kept sites": {"groups": "age", "keep": [3, 41], "metric": "minkowski", "p": 3, "z": 1.5},
    "only kept sites": {"groups": "age", "keep": [1, 2, 3, 4, 5, 6]},
    "across the date line": {"groups": "age", "features": ["lat", "lon"], "metric": "haversine"},
    "cosine": {"groups": "age", "metric": "cosine"},
    "unreachable cost": {"groups": "age", "max_distance": 2, "unreachable_cost": 5},
    "everyone within reach": {"groups": "income", "max_distance": 7.2},
}


@pytest.mark.parametrize("case", CASES)
def test_cost_and_bound_equal_those_on_one_machine(client, case):
    described, frame = PLAIN | CASES[case], in_parts(TABLE)
    result = equicenter.dask.solve(frame, 6, gap=0.05, scheduler=client, **described)
    problem = on_one_machine(TABLE, 6, **described)
    scored = ec.evaluate(problem, result.centers)
    assert list(result.group_costs) == list(scored.group_costs)
    assert result.group_costs == pytest.approx(scored.group_costs, rel=1e-11)
    assert result.group_sizes == pytest.approx(scored.group_sizes, rel=1e-11)
    assert result.labels.chunks == ((1714, 0, 4286, 6000),)
    bound = ec.verify(problem, result)
    assert result.lower_bound == pytest.approx(bound, rel=1e-9)
    checked = equicenter.dask.verify(frame, result, scheduler=client, **described)
    assert checked == pytest.approx(bound, rel=1e-9)
    assert result.gap <= 0.05
    assert result.status in ("gap_reached", "optimal")


def test_a_result_from_one_machine_has_the_same_bound_on_the_cluster(client):
    described = PLAIN | {"groups": ["age", "income"]}
    problem = on_one_machine(TABLE, 4, **described)
    result = ec.solve(problem)
    bound = equicenter.dask.verify(in_parts(TABLE), result, scheduler=client, **described)
    assert bound == pytest.approx(ec.verify(problem, result), rel=1e-10)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_optimum_lies_between_bound_and_cost(client, k):
    table, sites = people(40 + k), SITES[:9]
    lengths = cdist(table[["x", "y"]], sites[["x", "y"]])
    best = min(
        pd.Series(lengths[:, plan].min(axis=1)).groupby(table.age).mean().max()
        for plan in itertools.combinations(range(9), k)
    )
    described = PLAIN | {"candidates": sites, "groups": "age"}
    result = equicenter.dask.solve(in_parts(table), k, gap=0, scheduler=client, **described)
    assert 0.8 * best < result.lower_bound <= best * (1 + 1e-12)
    assert result.cost == pytest.approx(best)
    assert (result.status == "optimal") == (result.gap <= 1e-7)
    assert result.bound_source == "certificate"


def test_a_finer_summary_narrows_the_gap_and_the_seed_fixes_the_run(client):
    frame, described = in_parts(TABLE), PLAIN | {"groups": "age", "scheduler": client}
    rough, again, fine = (
        equicenter.dask.solve(frame, 3, gap=gap, time_limit=None, **described)
        for gap in (0.2, 0.2, 0)
    )
    assert (rough.cost, rough.lower_bound) == (again.cost, again.lower_bound)
    assert rough.lower_bound < fine.lower_bound <= fine.cost <= rough.cost


def test_labels_line_up_with_the_frame_after_the_client_has_gone(cluster):
    frame = in_parts(TABLE)
    address = cluster.scheduler_address.removeprefix("tcp://")
    result = equicenter.dask.solve(frame, 3, scheduler=address, **PLAIN)
    placed = frame.assign(site=result.labels).compute()
    assert (placed.site == cdist(placed[["x", "y"]], result.center_points).argmin(axis=1)).all()


def test_clients_and_groups_with_no_weight(client):
    table = people(300).assign(weight=lambda t: (t.age != "65+") & (t.index >= 100))
    table.loc[:99, "age"] = None
    described = PLAIN | {"groups": "age", "weights": "weight"}
    with pytest.warns(ec.InputWarning, match="65+"):
        result = equicenter.dask.solve(in_parts(table), 3, scheduler=client, **described)
        assert ec.verify(on_one_machine(table, 3, **described), result) > 0.9 * result.cost


def test_clients_that_sit_on_the_centres_cost_nothing(client):
    table = pd.concat([SITES[:3]] * 20, ignore_index=True)
    result = equicenter.dask.solve(in_parts(table), 3, scheduler=client, **PLAIN)
    assert (result.cost, result.status, list(result.centers)) == (0, "optimal", [0, 1, 2])
    assert equicenter.dask.verify(in_parts(table), result, scheduler=client, **PLAIN) == 0


def test_clients_that_the_aggregation_misses_are_reached_too(client, monkeypatch):
    """Twelve stand-ins cannot show how far the outermost homes are."""
    monkeypatch.setattr(AGGREGATING, "for_bound", (12, 1))
    table, described = people(600), PLAIN | {"max_distance": 7}
    result = equicenter.dask.solve(in_parts(table), 5, gap=1, scheduler=client, **described)
    problem = on_one_machine(table, 5, **described)
    assert ec.verify(problem, result) <= ec.solve(problem, gap=0).cost <= result.cost * (1 + 1e-9)
    unruled = equicenter.dask.solve(in_parts(table), 5, gap=1, scheduler=client, **PLAIN)
    assert ec.evaluate(problem, unruled.centers).cost == np.inf


def test_infeasible_problems_are_refused(client):
    table = people(600)
    table.loc[400, ["x", "y"]] = 40, 0
    sites = pd.concat([SITES, pd.DataFrame({"x": [45.0], "y": [0.0]})])
    frame, described = in_parts(table), PLAIN | {"max_distance": 16, "scheduler": client}
    with pytest.raises(ec.InfeasibleError, match="No plan with k = 1"):
        equicenter.dask.solve(frame, 1, **described | {"candidates": sites})
    with pytest.raises(ec.InfeasibleError, match=r"at \(40, 0\), so no k") as caught:
        equicenter.dask.solve(frame, 3, **described)
    assert caught.value.clients == (400,)


def test_with_no_time_there_is_a_plan_and_no_bound(client):
    result = equicenter.dask.solve(in_parts(TABLE), 4, time_limit=0, scheduler=client, **PLAIN)
    assert (result.status, result.lower_bound) == ("time_limit", 0)
    assert "720,000 pairs" in result.notes[0]
    assert ec.verify(on_one_machine(TABLE, 4, **PLAIN), result) == 0


@pytest.mark.parametrize("wait_for_plan", [True, False])
def test_ctrl_c_returns_the_plan_if_there_is_one(client, wait_for_plan):
    def interrupt(state):
        if state.cost < np.inf or not wait_for_plan:
            raise KeyboardInterrupt

    def run():
        frame = in_parts(TABLE)
        return equicenter.dask.solve(frame, 4, progress=interrupt, scheduler=client, **PLAIN)

    if wait_for_plan:
        result = run()
        assert result.status == "interrupted"
        assert ec.verify(on_one_machine(TABLE, 4, **PLAIN), result) == result.lower_bound
    else:
        with pytest.raises(KeyboardInterrupt):
            run()


@pytest.mark.parametrize("measure", [{"within": 2}, {"aversion": 0.5}, {"aversion": 900}])
def test_coverage_and_kolm_pollak_agree_with_one_machine(client, measure):
    table, described = people(500), PLAIN | {"groups": "age", "scheduler": client} | measure
    result = equicenter.dask.solve(in_parts(table), 3, **described)
    points = table[described["features"]].to_numpy()
    sites = described["candidates"][described["features"]].to_numpy()
    problem = ec.Problem.from_points(points, 3, candidates=sites, groups=table.age, **measure)
    assert result.group_costs == pytest.approx(ec.evaluate(problem, result.centers).group_costs)
    best = ec.solve(problem, gap=0)
    assert 0.8 * best.cost < result.lower_bound <= best.cost * (1 + 1e-9)
    assert result.cost <= 1.03 * best.cost
    for checked in (result, best):
        assert equicenter.dask.verify(in_parts(table), checked, **described) == checked.lower_bound


def test_verify_refuses_false_claims(client):
    table, described = people(500), PLAIN | {"groups": "age", "scheduler": client}
    result = equicenter.dask.solve(in_parts(table), 3, **described)
    proof, last = result.certificate, np.arange(500) == 499
    raised = (result.lower_bound + result.cost) / 2 + 1e-6
    for change, complaint in [
        ({"cost": 0.99 * result.cost}, "The plan costs"),
        ({"labels": (result.labels + last) % 3}, "Partition 3: Client 499"),
        ({"distances": result.distances * np.where(last, 0.9, 1)}, "Partition 3: Client 499"),
        ({"labels": result.labels[1:]}, "each of 500 clients"),
        ({"centers": result.centers[[0, 0, 1]]}, "distinct"),
        ({"certificate": replace(proof, bound=raised)}, "certificate"),
        ({"certificate": replace(proof, prices=proof.prices + 9 * last)}, "proves a bound of"),
        ({"certificate": replace(proof, group_multipliers=np.ones(4))}, "sum to 1"),
    ]:
        with pytest.raises(ec.VerificationError, match=complaint):
            equicenter.dask.verify(in_parts(table), replace(result, **change), **described)


@pytest.mark.parametrize(
    ("cell", "keywords", "complaint"),
    [
        (("x", np.nan), {}, r"Partition 3: points\[9, 0\] is nan"),
        (("age", None), {"groups": "age"}, "Partition 3: 'age' is missing in row 9"),
        (("weight", -1), {"weights": "weight"}, r"Partition 3: weights\[9\] is -1"),
        (("old", -1), {"group_weights": ["old"]}, r"Partition 3: group_weights\[9, 0\]"),
        (None, {"features": ["x", "age"], "candidates": [[0, 0]] * 2}, "not a number"),
        (None, {"groups": "aeg"}, 'Did you mean "age"'),
        (None, {"groups": "each"}, "k-center"),
        (None, {"groups": np.zeros(20)}, "names of columns"),
        (None, {"candidates": None}, "pass a sample"),
        (None, {"candidates": np.zeros((4, 3))}, "same coordinates"),
        (None, {"aggregate": "median"}, "aggregate"),
        (None, {"gap": 5}, "share"),
        (None, {"start": [99]}, "start"),
    ],
)
def test_bad_input_names_its_place(client, cell, keywords, complaint):
    table = people(20)
    if cell:
        table.loc[19, cell[0]] = cell[1]
    with pytest.raises(ec.InputError, match=complaint):
        equicenter.dask.solve(in_parts(table), 2, scheduler=client, **PLAIN | keywords)


def test_an_empty_frame_and_one_in_memory_are_refused(client):
    with pytest.raises(ec.InputError, match="no clients"):
        equicenter.dask.solve(in_parts(TABLE[:0]), 2, scheduler=client, **PLAIN)
    with pytest.raises(ec.InputError, match="Dask data frame"):
        equicenter.dask.solve(TABLE, 2, scheduler=client, **PLAIN)
