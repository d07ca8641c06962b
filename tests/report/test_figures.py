import matplotlib
import numpy as np
import pytest

import equicenter as ec

TOWN = ec.instances.town(300)
PROBLEM = TOWN.problem(4, candidates=30, keep=[2])


@pytest.fixture(scope="module")
def result():
    return ec.solve(PROBLEM)


def drawn(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_the_map_shows_kept_and_new_sites(result):
    figure = ec.report.plot_map(PROBLEM, result, unit="km")
    marks = {line.get_marker(): line.get_xydata() for line in figure.axes[0].lines}
    sites = TOWN.sites(30)
    assert np.array_equal(marks["s"], sites[[2]])
    assert np.array_equal(marks["o"], sites[result.centers[result.centers != 2]])
    assert np.array_equal(marks["+"], sites)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_map_across_longitude_180_stays_in_one_piece():
    problem = ec.Problem.from_points([[0, 179.9], [0.1, -179.9]], 1, metric="haversine")
    west, east = ec.report.plot_map(problem, ec.evaluate(problem, [0])).axes[0].get_xlim()
    assert 0.2 < east - west < 0.5


def test_bars_are_as_long_as_the_costs(result):
    comparison = ec.compare(PROBLEM, result)
    bars = ec.report.plot_groups(comparison).axes[0].containers
    for (key, plan), row in zip(comparison.plans.items(), bars, strict=True):
        expected = [*plan.group_costs.values(), comparison.overall_means[key]]
        assert sorted(bar.get_width() for bar in row) == pytest.approx(sorted(expected))


def test_curves_pass_through_the_results(result):
    results = ec.sweep(PROBLEM, [3, 2])
    lines = drawn(ec.report.plot_sweep(results))
    assert lines["Proven bound"].tolist() == [[r.k, r.lower_bound] for r in results[::-1]]
    plans = ec.tradeoff(PROBLEM, fairest=result, steps=1)
    first = drawn(ec.report.plot_tradeoff(plans))["Best on average"]
    assert first.tolist() == [[plans[0].overall_mean, plans[0].cost]]
    last = drawn(ec.report.plot_history(result))["Best plan so far"][-1]
    assert last.tolist() == [result.seconds, result.cost]


def test_the_callers_matplotlib_settings_neither_count_nor_change(result, tmp_path):
    ec.report.write_html(tmp_path / "plain.html", PROBLEM, result)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 40}):
        ec.report.write_html(tmp_path / "styled.html", PROBLEM, result)
        assert matplotlib.rcParams["font.size"] == 40
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


def test_the_wrong_argument_names_the_right_one(result, tmp_path):
    with pytest.raises(ec.InputError, match=r"equicenter\.compare"):
        ec.report.plot_groups(result)
    with pytest.raises(ec.InputError, match="an ID per candidate"):
        ec.report.write_html(tmp_path / "report.html", PROBLEM, result, site_ids=["a"])
