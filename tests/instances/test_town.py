import numpy as np
import pytest
from scipy.spatial import KDTree

import equicenter as ec


def test_a_seed_fixes_the_town():
    first, again, other = (ec.instances.town(500, seed) for seed in (3, 3, 4))
    assert np.array_equal(first.points, again.points)
    assert np.array_equal(first.groups["age"], again.groups["age"])
    assert not np.array_equal(first.points, other.points)


def test_parts_are_different_people_in_the_same_districts():
    first = ec.instances.town(70_000)
    second, elsewhere = ec.instances.town(70_000, part=1), ec.instances.town(70_000, seed=1)

    def mismatch(other):
        edges = np.arange(-15, 16)
        ours, theirs = (np.histogram2d(*t.points.T, edges)[0] for t in (first, other))
        return np.abs(ours - theirs).sum() / 70_000

    assert (first.points == second.points).all(axis=1).mean() < 0.001
    assert 0 < mismatch(second) < 0.1 < mismatch(elsewhere)
    assert np.array_equal(first.sites(40), second.sites(40))


@pytest.mark.parametrize("seed", range(4))
def test_groups_live_in_different_places(seed):
    town = ec.instances.town(5000, seed)
    from_middle = np.hypot(*town.points.T)
    age = town.groups["age"]
    assert from_middle[age == "65+"].mean() > 1.8 * from_middle[age == "18-39"].mean()
    assert np.median(KDTree(town.points).query(town.sites(100))[0]) < 0.2


def test_problem_takes_every_kind_of_candidate():
    town = ec.instances.town(300)
    assert len(town.problem(3).group_names) == 7
    assert town.problem(3).n_candidates == 300
    assert town.problem(3, candidates=20, z=2).n_candidates == 20
    assert town.problem(3, candidates=town.points[:5]).n_candidates == 5
    assert "anywhere" in repr(town.problem(3, candidates="anywhere"))
    assert town.problem(3, groups=None).group_names == ("all",)
    assert town.problem(3, group_weights=np.ones((300, 2))).group_names == ("0", "1")


@pytest.mark.parametrize("arguments", [{"n": 0}, {"n": 2.5}, {"n": 5, "seed": -1}])
def test_bad_sizes_are_refused(arguments):
    with pytest.raises(ec.InputError, match="whole number"):
        ec.instances.town(**arguments)
