import base64
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import sparse

import equicenter as ec
from equicenter._files.legend import Legend
from equicenter._model.problem import model_of
from equicenter._report.geojson import centers_geojson
from equicenter._report.page import render_report

TOWN = ec.instances.town(200)
TRIPS = np.linalg.norm(TOWN.points[:, None] - TOWN.sites(9), axis=2)
NOISE = np.random.default_rng(0).random((200, 6))
HOSTILE = [
    "=1+1",
    "<script>alert(1)</script>",
    "[bold]",
    "$x$",
    r"$\bad{$",
    "_北\x1b[2J",
    "{{7*7}}",
    "Le\xa0Mans",
]


def described(problem, *legend):
    return model_of(problem), Legend.of(problem, *legend)


def page_for(problem, baseline=None, unit=""):
    result = ec.solve(problem, method="local")
    comparison = ec.compare(problem, result, baseline=baseline)
    return render_report(result, *described(problem, unit), comparison=comparison)


def words_of(page):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]*>", "", page, flags=re.DOTALL).split())


def lettering_of(page):
    """All the text in the page's pictures, which must be well-formed."""
    pictures = map(base64.b64decode, re.findall(r"svg\+xml;base64,([^\"]+)", page))
    return [
        "".join(text.itertext())
        for picture in pictures
        for text in ElementTree.fromstring(picture).iterfind(".//{*}text")
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("problem", "phrase"),
    [
        (ec.Problem.from_points([[1], [1], [1]], 2), "from the 3 candidates does better"),
        (ec.Problem.from_matrix([[3.0]], 1), "is 3.00"),
        (ec.Problem.from_points(NOISE, 3, z=2), "the points have 6 coordinates"),
        (ec.Problem.from_points(sparse.csr_array(NOISE), 3, aggregate="sum"), "total distance"),
        (ec.Problem.from_matrix(TRIPS, 3, groups="each", keep=[1]), "The worst-off demand point"),
        (ec.Problem.from_matrix(TRIPS, 2, max_distance=3, unreachable_cost=9), "can reach none"),
        (TOWN.problem(3, candidates="anywhere", z=2), "sites anywhere"),
        (ec.Problem.from_matrix([[1], [9]], 1, groups=[1, 2], weights=[999, 1]), "A small group"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_kind_of_problem_has_a_report(problem, phrase):
    page = page_for(problem)
    assert phrase in words_of(page)
    assert not re.search(r"\b(nan|inf|None)\b", " ".join([words_of(page), *lettering_of(page)]))


def test_the_verdict_claims_only_what_was_proven():
    result = ec.solve(TOWN.problem(3), method="local")
    legend = described(TOWN.problem(3), "km")[1]
    assert "proved no bound" in words_of(render_report(result, None, legend))
    cut_short = replace(result, cost=2.0, lower_bound=1.4999, gap=0.25005, status="time_limit")
    words = words_of(render_report(cut_short, None, legend))
    assert "below 1.49 km, so another plan could improve on it by at most 26%" in words
    assert "stopped at its time limit" in words


@pytest.mark.filterwarnings("error")
def test_hostile_labels_stay_text_in_charts():
    problem = TOWN.problem(3, groups=np.resize(HOSTILE, 200))
    lettering = "\n".join(lettering_of(page_for(problem, unit="$a$")))
    for label in [*HOSTILE, "($a$)"]:
        assert label.replace("\x1b", r"\x1b") in lettering


def test_a_baseline_that_strands_people_is_explained():
    trips = np.where((np.arange(9) == 0) & (TRIPS > 4), np.inf, TRIPS)
    page = page_for(ec.Problem.from_matrix(trips, 2, groups=TOWN.groups), baseline=[0])
    assert "∞ means that someone has no site in reach" in words_of(page)
    assert {"some out of reach", "Out of reach"} <= set(lettering_of(page))


def test_a_million_clients_in_2000_groups_make_a_small_page():
    rng = np.random.default_rng(0)
    problem = ec.Problem.from_points(
        rng.random((10**6, 2)), 5, candidates=NOISE[:, :2], groups=np.arange(10**6) % 2000
    )
    plan = ec.evaluate(problem, range(5))
    result = replace(ec.solve(TOWN.problem(5), method="local"), **vars(plan))
    comparison = ec.compare(problem, replace(result, status="interrupted"), baseline=[7, 8])
    page = render_report(result, *described(problem), comparison=comparison)
    assert len(page.encode()) < 5_000_000 * 2 / 3  # This page has two plans of a possible three.
    assert page.count("data-group=") == 2000
    assert page[: page.index("<details>")].count("data-group=") == 12


def test_geojson_has_longitude_first_and_within_range():
    places = [[10.0, 179.9], [10.0, 180.1], [10.0, 180.2], [-40.0, 20.0]]
    problem = ec.Problem.from_points(places, 2, metric="haversine", weights=[1, 5, 1, 2], keep=[3])
    text = centers_geojson(ec.solve(problem), *described(problem, "", ["a", "=1+1", "c", "09"]))
    first, second = json.loads(text)["features"]
    assert first["geometry"]["coordinates"] == pytest.approx([-179.9, 10])
    assert [first["properties"][key] for key in ("id", "kept", "people")] == ["=1+1", False, 7]
    assert [second["properties"][key] for key in ("id", "kept", "people")] == ["09", True, 2]


def test_only_geographic_runs_have_geojson():
    problem = TOWN.problem(2)
    assert centers_geojson(ec.evaluate(problem, [0, 1]), *described(problem)) is None
