import pickle

import pytest
from commands import run

import equicenter as ec


def test_an_infeasible_error_names_its_clients_however_it_is_shown():
    with pytest.raises(ec.InfeasibleError) as caught:
        ec.solve(ec.Problem.from_matrix([[1, 9], [9, 9]], 1, max_distance=5))
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert "client 1," in repr(error)
        assert "client 1," in str(error)
        assert "client b," in error.describe(["a", "b"])
        assert (error.clients, error.least_k) == ((1,), None)
        assert "{clients}" in error.reason
        assert "raise max_distance" in str(error)


def test_keywords_become_flags_but_a_users_words_do_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("id,x\nmax_distance,0\n")
    (tmp_path / "b.csv").write_text("x\n9\n")
    command = "solve a.csv -k 1 --id id --features x --sites b.csv --max-distance 1"
    shown = run(*command.split()).refusal(3)
    assert "client max_distance, so no k" in shown
    assert "raise --max-distance" in shown
