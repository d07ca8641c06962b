import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import equicenter as ec
from equicenter.instances._hardness import balanced_code

SINGLES, TRIANGLE = [["a"], ["b"], ["c"]], ["ab", "bc", "ac"]


def has_independent_set(classes, edges):
    picks = map(set, itertools.product(*classes))
    return any(not any(set(edge) <= picked for edge in edges) for picked in picks)


def best_radius(points, sites, k):
    distances = cdist(points, sites, "cityblock")
    plans = itertools.combinations(range(len(sites)), k)
    return min(distances[:, plan].min(axis=1).max() for plan in plans)


@pytest.mark.parametrize(("edges", "count", "cost"), [([], 15, 8), (TRIANGLE, 18, 12)])
def test_three_single_vertices(edges, count, cost):
    made = ec.instances.hard_k_center(SINGLES, edges)
    assert (made.points.shape, made.yes_cost, made.no_cost) == ((count, 24), 8, 12)
    assert made.vertices == ("a", "b", "c", None, None, None)
    assert best_radius(made.points, made.points[:6], 3) == cost
    assert ec.solve(made.problem, gap=0).cost == pytest.approx(cost)


def test_edge_points_must_not_be_candidates():
    made = ec.instances.hard_k_center(SINGLES, TRIANGLE)
    assert best_radius(made.points, made.points, 3) == made.yes_cost
    assert made.problem.n_candidates == 6


@pytest.mark.parametrize(
    ("classes", "edges"), [(["a", "b"], ["ab"]), (["aA", "b", "c"], ["ab", "Ab"])]
)
def test_added_classes_and_vertices_keep_no_from_looking_like_yes(classes, edges):
    made = ec.instances.hard_k_center(classes, edges)
    assert ec.solve(made.problem, gap=0).cost == pytest.approx(made.no_cost)


@pytest.mark.parametrize(("q", "eta"), [(1, 0), (2, 0), (2.5, 0), (2, 0.09)])
def test_random_graphs_are_classified(q, eta):
    rng, answers = np.random.default_rng(int(10 * q)), set()
    for seed in range(12):
        sizes = rng.integers(1, 4, rng.integers(1, 5))
        classes = [[(color, i) for i in range(size)] for color, size in enumerate(sizes)]
        pairs = itertools.combinations(itertools.chain(*classes), 2)
        edges = [(u, v) for u, v in pairs if u[0] != v[0] and rng.random() < 0.55]
        made = ec.instances.hard_k_center(classes, edges, q=q, eta=eta, seed=seed)
        found = ec.solve(made.problem, gap=0)
        assert made.yes_cost < made.no_cost and made.eta <= eta
        answers.add(answer := has_independent_set(classes, edges))
        if answer:
            assert found.cost <= made.yes_cost * (1 + 1e-9)
        else:
            assert found.lower_bound >= made.no_cost * (1 - 1e-6)
    assert answers == {True, False}


@pytest.mark.parametrize(("length", "eta"), [(32, 0), (150, 0.09)])
def test_codes_are_balanced(length, eta):
    """The random words are so short that most draws fail the check."""
    words = balanced_code(31, length, eta, np.random.default_rng(0))
    counts = np.append(pdist(words, "cityblock"), words.sum(axis=1))
    assert abs(counts - length / 2).max() <= eta * length


@pytest.mark.parametrize(
    ("classes", "edges", "keywords", "message"),
    [
        ([], [], {}, "classes is empty"),
        (["a", ""], [], {}, r"classes\[1\] is empty"),
        (["a", "a"], [], {}, "listed twice"),
        (["ab", "c"], ["ab"], {}, "within one class"),
        (SINGLES, ["ad"], {}, "'d', which is in no class"),
        (SINGLES, ["abc"], {}, "not a pair"),
        ([1, 2], [], {}, "list of lists"),
        (SINGLES, [], {"eta": 0.1}, "no gap"),
        (SINGLES, [], {"eta": 1e-7}, "memory"),
        (SINGLES, [], {"q": np.inf}, "q must be"),
    ],
)
def test_refusals(classes, edges, keywords, message):
    with pytest.raises(ec.InputError, match=message):
        ec.instances.hard_k_center(classes, edges, **keywords)
