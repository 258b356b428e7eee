"""Counts of negative eigenvalues, against LAPACK's eigenvalues."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import equiloop
from equiloop.stability.morse import boundary_conditions
from equiloop.stability.morse.boundary_conditions import BoundaryCondition, Ends, NegativeCounter
from equiloop.stability.morse.hermitian_kernels import count_negatives
from equiloop.symmetry.families import family

CHARACTERS = np.exp(2j * np.pi * np.arange(4) / 7)


@given(seed=st.integers(0, 10**6), size=st.integers(0, 14), count=st.integers(1, 19), sparse=st.booleans())
def test_eight_lanes_count_as_lapack_does(seed, size, count, sparse):
    rng = np.random.default_rng(seed)
    plain, twisted = rng.standard_normal((2, count, size, size, 2)).view(complex)[..., 0]
    if sparse:
        plain, twisted = (each * (rng.random(each.shape) < 0.1) for each in (plain, twisted))
    plain = plain + plain.conj().swapaxes(1, 2) + np.diag(rng.standard_normal(size))
    turned = CHARACTERS[:, None, None, None] * twisted
    expected = (np.linalg.eigvalsh(plain + turned + turned.conj().swapaxes(2, 3)) < 0).sum(-1)
    assert np.array_equal(count_negatives(plain, np.ascontiguousarray(twisted), CHARACTERS), expected)


@given(seed=st.integers(0, 10**6))
def test_pruning_changes_no_count_of_a_form_that_falls_between_its_poles(seed):
    rng = np.random.default_rng(seed)
    m = boundary_conditions.LARGEST_BATCHED_FORM // 2 + 1
    weights = np.array([1, 2, 2, 2])
    level, pole = rng.standard_normal((2 * m, 2 * m)), 3 * rng.standard_normal(2 * m)
    counter = NegativeCounter(BoundaryCondition(Ends(np.eye(m), np.eye(m)), CHARACTERS, weights))
    for shifts in rng.uniform(-0.3, 0.3, (3, 8)):
        forms = np.array([level + level.T - s * np.eye(2 * m) + np.outer(pole, pole) / s for s in shifts])
        joins = [np.vstack([np.eye(m), chi * np.eye(m)]) for chi in CHARACTERS]
        expected = [(np.linalg.eigvalsh(join.conj().T @ forms @ join) < 0).sum(-1) for join in joins]
        assert np.array_equal(counter.count(shifts, shifts > 0, forms), weights @ expected)


def test_a_polygon_has_one_index_whichever_way_its_blocks_are_counted(monkeypatch):
    orbit, results = equiloop.search(family("choreography", 15, 2)[0], 1, strategy="circular")[0], []
    for small in (0, 1000):
        monkeypatch.setattr(boundary_conditions, "LARGEST_BATCHED_FORM", small)
        results.append(equiloop.morse(orbit).period)
    pruned, whole = results
    assert (pruned.index, pruned.nullity) == (whole.index, whole.nullity)
    assert pruned.eigenvalue_min == pytest.approx(whole.eigenvalue_min, rel=1e-5)
