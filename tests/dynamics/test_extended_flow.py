import mpmath
import numpy as np
import pytest

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.precision import EXTENDED, MultiplePrecision
from equiloop.symmetry.problem import Problem


def ellipse(eccentricity, anomaly, dim):
    """Two half masses on an orbit of period 2 pi, tilted in space: the time and the state."""
    cos, sin, minor = mpmath.cos(anomaly), mpmath.sin(anomaly), mpmath.sqrt(1 - eccentricity**2)
    axes = np.array([[1, 0], [0, 1]] if dim == 2 else [[1, 0], [0, mpmath.cos(1)], [0, mpmath.sin(1)]])
    x = axes @ np.array([cos - eccentricity, minor * sin]) / 2
    v = axes @ np.array([-sin, minor * cos]) / (1 - eccentricity * cos) / 2
    return anomaly - eccentricity * sin, np.array([[x, -x], [v, -v]])


def state_at(time, eccentricity, dim):
    anomaly = mpmath.findroot(lambda anomaly: ellipse(eccentricity, anomaly, dim)[0] - time, time)
    return ellipse(eccentricity, anomaly, dim)[1]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_state_and_its_variation_follow_keplers_ellipse_to_25_digits(dim):
    with mpmath.workdps(80):
        eccentricity, nudge = mpmath.mpf("0.9"), mpmath.mpf("1e-35")

        def truth(time):
            state = state_at(time, eccentricity, dim)
            return np.array([state, (state_at(time, eccentricity + nudge, dim) - state) / nudge])

        start = truth(3)
        high = start.astype(float)
        state, variation = np.stack([high, (start - high).astype(float)], axis=1)[:, :, None]
        flow = default_flow(Problem("", 2, dim, (0.5, 0.5)))
        end = flow.ends(state, np.array([5.0]), EXTENDED)
        image = flow.carry_variations(state, variation, np.array([5.0]), EXTENDED)
        high, low = np.concatenate([end, image], axis=1)
        assert np.abs(truth(8) - high - low).max() < 1e-25


@pytest.mark.parametrize(("dim", "eccentricity", "bits"), [(2, "0.99999", 130), (3, "0.9", 330)])
def test_the_precise_flow_follows_keplers_ellipse_to_the_bits_asked_for(dim, eccentricity, bits):
    with mpmath.workprec(500):
        eccentricity = mpmath.mpf(eccentricity)
        rest = state_at(3, eccentricity, dim)[None]
        flow = default_flow(Problem("", 2, dim, (0.5, 0.5)))
        precision = MultiplePrecision.fitting(flow.problem, rest.astype(float), bits)
        start = precision.from_doubles(np.zeros(rest.shape))
        for _ in range(8):
            start = precision.plus(start, rest.astype(float))
            rest = rest - rest.astype(float)
        limbs = flow.ends(start, np.array([5.0]), precision)[:, 0] * precision.units
        miss = state_at(8, eccentricity, dim) - np.frompyfunc(mpmath.mpf, 1, 1)(limbs).sum(axis=0)
        assert np.abs(miss).max() < mpmath.mpf(2) ** (25 - bits)
