import numpy as np
import pytest

from equiloop.backend.exact_eigenvalues import log_eigenvalues_of_fractions


def test_a_jordan_block_splits_by_the_square_root_of_a_tiny_entry():
    one = 10**24
    logs = log_eigenvalues_of_fractions([[one, one], [1, one]], one)
    assert np.sort(logs.real) == pytest.approx([-1e-12, 1e-12], rel=1e-3, abs=0)


def test_repeated_negative_and_complex_eigenvalues_are_all_listed():
    matrix = [[-4, 1, 0, 0], [0, -4, 0, 0], [0, 0, 0, 2], [0, 0, -2, 0]]
    eigenvalues = np.exp(log_eigenvalues_of_fractions(matrix, 2))
    assert np.sort_complex(eigenvalues.round(12)).tolist() == [-2, -2, -1j, 1j]
