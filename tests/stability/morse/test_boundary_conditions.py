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
def test_eight_lanes_give_the_counts_and_determinants_that_lapack_does(seed, size, count, sparse):
    rng = np.random.default_rng(seed)
    rows = size + 2
    forms = rng.standard_normal((count, rows, rows))
    fixed, turned = rng.standard_normal((2, 2, rows, size, 2)).view(complex)[..., 0]
    if sparse:
        forms, fixed, turned = (each * (rng.random(each.shape) < 0.1) for each in (forms, fixed, turned))
    forms = forms + forms.swapaxes(1, 2) + np.diag(rng.standard_normal(rows))
    fixed = fixed + np.eye(rows, size)
    maps = fixed + CHARACTERS[:, None, None, None] * turned
    eigenvalues = np.linalg.eigvalsh((maps.conj().swapaxes(2, 3) @ forms[:, None, None] @ maps).sum(axis=2))
    counts, logs = np.zeros((count, 4), dtype=np.int64), np.zeros((count, 4))
    count_negatives(forms, fixed, np.ascontiguousarray(turned), CHARACTERS, counts, logs)
    assert np.array_equal(counts, (eigenvalues < 0).sum(-1))
    assert logs == pytest.approx(np.log(np.abs(eigenvalues)).sum(-1), abs=1e-6)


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
        assert np.array_equal(counter.count(shifts, shifts > 0, forms).counts.T, expected)


def test_a_polygon_has_one_index_whichever_way_its_blocks_are_counted(monkeypatch):
    orbit, results = equiloop.search(family("choreography", 15, 2)[0], 1, strategy="circular")[0], []
    for small in (0, 1000):
        monkeypatch.setattr(boundary_conditions, "LARGEST_BATCHED_FORM", small)
        results.append(equiloop.morse(orbit).period)
    pruned, whole = results
    assert (pruned.index, pruned.nullity) == (whole.index, whole.nullity)
    assert pruned.eigenvalue_min == pytest.approx(whole.eigenvalue_min, rel=1e-5)
