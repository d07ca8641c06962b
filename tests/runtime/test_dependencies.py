"""Faults of the releases that `pyproject.toml` rules out."""

import threading

import numpy as np
import pytest
from scipy import sparse

import equicenter as ec
from equicenter._runtime.highs_job import Job, run_job


def test_a_graph_with_64_bit_indices_verifies():
    ends = np.array([[0, 1], [1, 2]], np.int64)
    problem = ec.Problem.from_graph(sparse.csr_array((np.ones(2), ends), shape=(3, 3)), 1)
    assert ec.verify(problem, ec.solve(problem, gap=0)) == pytest.approx(2 / 3, rel=0.01)


def test_presolve_keeps_the_optimum_of_a_mixed_program():
    # Minimise 5n + 4x, for n + x ≥ 2.5 and a whole n.
    columns = np.array([0, 1, 2]), np.array([0, 0]), np.ones(2)
    rows, box = (np.array([2.5]), np.array([np.inf])), (np.zeros(2), np.full(2, 9.0))
    job = Job(np.array([5.0, 4.0]), columns, *rows, *box, 1, 0, None, {}, np.inf)
    assert run_job(job, threading.Event()).bound == pytest.approx(10)
