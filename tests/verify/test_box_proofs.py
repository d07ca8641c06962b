"""However a proof by boxes is damaged, `verify` never returns more than the optimum."""

import functools
import logging
from dataclasses import replace

import numpy as np
import proven
import pytest
from partitions import anywhere, least_weighted_cost
from scipy import sparse

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter._verify import box_gain, boxes, meter
from equicenter._verify.proof import replay

CASES = [(2, 2, 2), (2, 2, 12), (2, 1, 2), (1, 1, 2), (np.inf, 2, 2), (3, 1.5, 2)]  # p, z, axes
each_case = pytest.mark.parametrize("case", CASES, ids=str)


@functools.cache
def with_proof(case):
    p, z, n_axes = case
    points = np.random.default_rng(1).normal(size=(7, n_axes)) * 0.6 ** np.arange(n_axes)
    problem = anywhere(points, 2, p, z=z)
    optimum = least_weighted_cost(points, np.full(7, 1 / 7), 2, p, z)
    return points, problem, ec.solve(problem), optimum


def replayed(problem, arrays):
    return replay(model_of(problem), ec.Proof("boxes", arrays), 0.0, meter.Meter())


def most_proven(problem, arrays):
    try:
        return replayed(problem, arrays)
    except ec.VerificationError:
        return 0.0


@each_case
@pytest.mark.parametrize("block", [1, 2**14])
def test_the_manual_and_verify_find_the_same_true_bound(case, block, monkeypatch):
    points, problem, result, optimum = with_proof(case)
    monkeypatch.setattr(boxes, "_BLOCK_PAIRS", block)
    monkeypatch.setattr(box_gain, "_RUN", 3 * block)
    arrays, weights = result.proof.arrays, problem.weight_matrix.toarray()
    by_manual = proven.manual()["by_boxes"](points, *case[:2], weights, 2, **arrays)
    assert replayed(problem, arrays) == pytest.approx(by_manual, rel=1e-9)
    assert result.lower_bound == pytest.approx(by_manual, rel=1e-9)
    assert 0.95 * optimum < result.lower_bound <= optimum


def prune_the_tree(arrays, rng):
    steps = arrays["steps"]
    twigs = np.flatnonzero((steps[:-2] >= 0) & (steps[1:-1] < 0) & (steps[2:] < 0))
    arrays["steps"] = np.delete(steps, np.concatenate([twigs, twigs + 1]))


def drop_a_step(arrays, rng):
    arrays["steps"] = np.delete(arrays["steps"], rng.integers(len(arrays["steps"])))


def change_the_axes(arrays, rng):
    arrays["steps"][arrays["steps"] >= 0] = rng.integers(2)
    arrays["n_axes"][0] = rng.integers(4)


def skew_the_basis(arrays, rng):
    """Two copies of the widest axis would count it twice."""
    if arrays["basis"].size:
        arrays["basis"][:, rng.integers(1, len(arrays["basis"]))] = arrays["basis"][:, 0]


def raise_a_price(arrays, rng):
    arrays["prices"][rng.integers(7)] *= rng.choice([1.1, 3, 1e17, 1e305])


def change_a_number(arrays, rng):
    array = arrays[rng.choice([name for name, array in arrays.items() if array.size])]
    real = [-1, 0, 1e-300, 1, 1e15, 1e308, np.inf, np.nan]
    array.flat[rng.integers(array.size)] = rng.choice(real if array.dtype == float else [-2, 0, 99])


def scale_one(arrays, rng):
    arrays[rng.choice(["prices", "multipliers", "basis"])] *= rng.choice([-1, 0, 1.0009, 2, 1e16])


def reshape_one(arrays, rng):
    array = arrays[name := rng.choice(list(arrays))]
    forms = [array.ravel()[1:], array[None], array.astype(str), array > 0]
    arrays[name] = forms[rng.integers(len(forms))]


DAMAGE = [prune_the_tree, drop_a_step, change_the_axes, skew_the_basis, raise_a_price]
DAMAGE += [change_a_number, scale_one, reshape_one]


@each_case
@pytest.mark.parametrize("damage", DAMAGE, ids=lambda damage: damage.__name__)
def test_damage_never_lifts_a_bound_above_the_optimum(case, damage):
    rng, (points, problem, result, optimum) = np.random.default_rng(0), with_proof(case)
    poor, claim = ec.evaluate(problem, points[:2] + 5), optimum * (1 + 1e-8)
    forged = replace(result, **vars(poor), lower_bound=claim, gap=1 - claim / poor.cost)
    for _ in range(6):
        arrays = {name: array.copy() for name, array in result.proof.arrays.items()}
        arrays["prices"] *= rng.choice([1, 1.2])
        damage(arrays, rng)
        assert most_proven(problem, arrays) <= optimum
        with pytest.raises(ec.VerificationError):
            ec.verify(problem, replace(forged, status="finished", proof=ec.Proof("boxes", arrays)))


@each_case
def test_a_proof_of_another_problem_proves_only_what_is_true_of_this_one(case):
    (points, _, result, _), (p, z, _) = with_proof(case), case
    for other, k in ((points[::-1], 2), (0.9 * points, 2), (points, 3)):
        optimum = least_weighted_cost(other, np.full(7, 1 / 7), k, p, z)
        assert most_proven(anywhere(other, k, p, z=z), result.proof.arrays) <= optimum


def test_tables_and_costs_that_are_no_power_are_refused():
    points, _, result, _ = with_proof(CASES[0])
    capped = ec.Problem.from_points(points, 2, z=2, max_distance=1e-3, unreachable_cost=2e-3)
    measures = [ec.Problem.from_points(points, 2, **{name: 1}) for name in ("within", "aversion")]
    for other in (capped, *measures, ec.Problem.from_matrix(np.ones((7, 7)), 2)):
        with pytest.raises(ec.VerificationError, match="another problem"):
            replayed(other, result.proof.arrays)


def test_a_tree_too_deep_for_the_rounding_that_is_allowed_is_refused():
    _, problem, result, _ = with_proof(CASES[0])
    with pytest.raises(ec.VerificationError, match="deep"):
        replayed(problem, {**result.proof.arrays, "steps": np.repeat([0, -1], [300, 301])})


def test_multipliers_so_small_that_they_underflow_prove_nothing_false():
    rng, steps = np.random.default_rng(0), [-1]
    for _ in range(4):
        steps = [0, *steps, *steps]
    points = np.array([[0.0], [0.7], [0.0], [0.7]])
    problem = anywhere(points, 2, z=2)  # Its optimum is 0.
    arrays = {"basis": np.eye(1), "n_axes": np.array([1]), "steps": np.array(steps)}
    for multipliers in 10 ** rng.uniform(-323, -318, (60, 1)):
        prices = np.full(4, multipliers[0] * rng.uniform(0, 0.1))
        assert replayed(problem, {**arrays, "multipliers": multipliers, "prices": prices}) == 0


def test_sparse_points_too_many_to_make_dense_are_refused():
    n = 10**4
    problem = ec.Problem.from_points(
        sparse.eye_array(n, 10**7, format="csr"), 2, metric="manhattan"
    )
    arrays = {"multipliers": np.ones(1), "prices": np.zeros(n), "basis": np.eye(0)}
    with pytest.raises(ec.VerificationError, match="another problem"):
        replayed(problem, {**arrays, "n_axes": np.array([1]), "steps": np.array([-1])})


def test_a_long_check_shows_its_progress(monkeypatch, caplog):
    _, problem, result, _ = with_proof(CASES[0])
    monkeypatch.setattr(meter, "SECONDS_APART", 0)
    with caplog.at_level(logging.INFO, "equicenter"):
        ec.verify(problem, result)
    assert "% of the boxes" in caplog.text
