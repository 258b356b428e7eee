"""The cases of the Morse index, on spectra whose eigenvalues are given."""

import numpy as np
import pytest

from equiloop.stability.morse.inertia import Doubt, NearZero, inertia_of
from equiloop.stability.morse.spectrum import Counted, Spectrum, Tally, count_among


def spectrum(eigenvalues):
    return Spectrum.of(np.array(eigenvalues), scale=1.0)


def inertia(eigenvalues, *, degenerate=False, noise=0.0, resolve=None):
    """With one trivial eigenvalue, and a coarser level that agrees."""
    zero = NearZero(scale=1.0, trivial=1, degenerate=degenerate, noise=noise, resolve=resolve)
    return inertia_of(spectrum(eigenvalues), spectrum(eigenvalues), zero, least_band=1e-9)


def test_counts_locate_eigenvalues_of_any_size_to_their_tolerances():
    eigenvalues = np.array([-3e9, -2.0, -2.0, -1e-5, 0.0, 4e-3, 700.0])
    ranks = [0, 1, 2, 3, 5, 6]
    found = spectrum(eigenvalues).locate(dict.fromkeys(ranks, 1e-6), band=1e-8)
    assert [found[rank] for rank in ranks] == pytest.approx(eigenvalues[ranks], rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_determinants_halve_the_counts_and_false_ones_cost_no_accuracy(seed):
    rng = np.random.default_rng(seed)
    classes = np.sort(rng.uniform(-5, 5, (3, 8)))
    weights = np.array([1, 2, 1])
    truth = np.sort(classes.repeat(weights, axis=0), axis=None)[:10]

    def shifts_needed(disguised):
        asked = []

        def count(shifts):
            asked.extend(shifts)
            counts, logs = count_among(*classes)(shifts)
            return Counted(counts, disguised(logs, shifts[:, None]))

        found = Spectrum(Tally(count, 3, 1.0), weights).locate(dict.fromkeys(range(10), 1e-8), band=1e-6)
        assert list(found.values()) == pytest.approx(truth, rel=1e-8)
        return len(asked)

    with_determinants = shifts_needed(lambda logs, shifts: logs + 20 * np.sqrt(np.abs(shifts)))
    assert 2 * with_determinants < shifts_needed(lambda logs, shifts: logs * np.nan)
    shifts_needed(lambda logs, shifts: rng.standard_normal(logs.shape))
    shifts_needed(lambda logs, shifts: logs / 3)


def test_a_trivial_eigenvalue_is_null_whatever_sign_its_error_gives_it():
    result = inertia([-5.0, -0.25, -1e-7, 2.0, 3.0])
    assert (result.index, result.nullity, result.settled) == (2, 1, True)
    assert (result.eigenvalue_min, result.max_negative) == pytest.approx((-5.0, -0.25), rel=1e-5)
    assert result.lowest == (-5.0, -0.25, 0.0, 2.0)
    assert 1e-7 < result.band < 1e-6


def test_a_degenerate_orbit_counts_all_of_a_narrow_band_as_null():
    result = inertia([-1e-12, 0.0, 1e-12, 2.0], degenerate=True)
    assert (result.index, result.nullity, result.max_negative, result.settled) == (0, 3, None, True)


def test_eigenvalues_in_the_band_take_the_signs_that_a_finer_method_finds():
    result = inertia([-1.0, 0.0, 0.0, 0.0, 2.0], resolve=lambda count: np.array([-3e-20, 5e-15]))
    assert (result.index, result.nullity, result.settled) == (2, 1, True)
    assert result.lowest == (-1.0, -3e-20, 0.0, 5e-15, 2.0)
    assert (result.max_negative, result.band) == (-3e-20, 1.5e-20)


@pytest.mark.parametrize("answer", [None, np.array([-1.0])])
def test_a_finer_method_that_fails_or_finds_a_distant_eigenvalue_settles_nothing(answer):
    result = inertia([-1.0, 0.0, 0.0, 2.0], resolve=lambda count: answer)
    assert (result.settled, result.doubt) == (False, Doubt.SMALL_EIGENVALUE)


def test_the_band_covers_the_noise():
    result = inertia([-1.0, 0.0, 2.0], noise=1e-4)
    assert result.settled
    assert 1e-4 <= result.band < 1e-3
