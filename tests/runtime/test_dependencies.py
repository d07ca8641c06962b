"""Faults of the releases that `pyproject.toml` rules out."""

import numpy as np
import pytest
from scipy import sparse

import equicenter as ec


def test_a_graph_with_64_bit_indices_verifies():
    ends = np.array([[0, 1], [1, 2]], np.int64)
    problem = ec.Problem.from_graph(sparse.csr_array((np.ones(2), ends), shape=(3, 3)), 1)
    assert ec.verify(problem, ec.solve(problem, gap=0)) == pytest.approx(2 / 3, rel=0.01)
