"""Coarse input, such as a Fourier series with few terms, and the option that accepts it."""

import re

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.closing import causes
from equiloop.closing.messages import error_from
from equiloop.closing.samples import close_samples
from equiloop.closing.state import close_state
from equiloop.formats.config import read_config
from equiloop.formats.store import Store
from equiloop.orbit.digits import Digits
from equiloop.parallel.world import World
from equiloop.survey.families import follow_chosen

from support import PROBLEMS, ROOT, lowest, published_state, refusal, run, run_json

pytestmark = pytest.mark.filterwarnings("ignore::equiloop.errors.InputWarning")

THREE = equiloop.Problem("", 3, 2)
EIGHT_SCALED_PERIOD = 9.2376812507  # Hristov and co-authors
# The first harmonics of the x and y of one body of a choreography, as complex amplitudes.
EIGHT = {1: (-1.0959j, 0), 2: (0, -0.3373j), 4: (0, -0.0557j)}
SUPER_EIGHT = {1: (1.3693, -0.1827j), 3: (0.0206, -0.2284j), 5: (0.0085, 0.0679j)}
# A minimum of the action of five bodies, with the period 5 pi. In the whole series, two bodies pass each
# other on the other side.
FIVE = {
    1: (-1.9671 - 0.7168j, 1.2754 + 1.3418j),
    2: (0.1592 - 0.1888j, 0.2706 - 0.0440j),
    3: (-0.2142 - 0.0822j, -0.2560 + 0.0369j),
    4: (-0.1202 - 0.0618j, -0.1134 - 0.1046j),
}
FIVE_SCALED_PERIOD = 50.05198518


def sampled(harmonics, bodies, period=2 * np.pi):
    """The times and the positions of 120 samples of a choreography."""
    phases = np.arange(120) / 120
    angles = 2 * np.pi * (phases[:, None] + np.arange(bodies) / bodies)
    terms = [np.exp(1j * k * angles)[..., None] * np.array(amplitudes) for k, amplitudes in harmonics.items()]
    return period * phases, sum(terms).real


@pytest.fixture
def coarse_eight(tmp_path):
    times, x = sampled(EIGHT, 3)
    columns = [f"{axis}{body}" for body in (1, 2, 3) for axis in "xy"]
    pd.DataFrame(x.reshape(-1, 6), pd.Index(times, name="t"), columns).to_csv(tmp_path / "coarse.csv")
    return tmp_path / "coarse.csv"


def test_the_super_eight_is_refused_with_its_distance_and_a_tolerance_that_accepts_it():
    four = equiloop.Problem("", 4, 2)
    times, x = sampled(SUPER_EIGHT, 4)
    with pytest.raises(equiloop.NotPeriodicError, match=r"3\.3e-02 of its size away") as refused:
        close_samples(four, times, x)
    assert "forces" not in str(refused.value)
    suggested = float(re.search(r"--tolerance (\S+)\.$", str(refused.value))[1])
    orbit = close_samples(four, times, x, tolerance=suggested)
    # The initial values that are usually quoted for it.
    assert orbit.positions(0.0)[0] == pytest.approx([1.382857, 0], abs=1e-4)
    assert orbit.velocities(0.0)[0] == pytest.approx([0, 0.584873], abs=1e-4)
    assert orbit.period == pytest.approx(2 * np.pi, rel=1e-12)
    assert "scale" not in orbit.message


def test_bodies_that_truncation_has_moved_through_each_other_are_put_back():
    orbit = close_samples(equiloop.Problem("", 5, 2), *sampled(FIVE, 5, 5 * np.pi), tolerance=0.1)
    assert orbit.scaled_period == pytest.approx(FIVE_SCALED_PERIOD, rel=1e-8)


def test_the_state_of_a_short_series_closes_to_the_eight_and_not_to_a_satellite():
    _, x = sampled(EIGHT, 3)
    _, v = sampled({k: 1j * k * np.array(amplitudes) for k, amplitudes in EIGHT.items()}, 3)
    with pytest.raises(equiloop.NotPeriodicError, match=r"--tolerance 0\.0\d"):
        close_state(THREE, x[7], v[7], 2 * np.pi)
    orbit = close_state(THREE, x[7], v[7], 2 * np.pi, tolerance=0.1)
    assert orbit.scaled_period == pytest.approx(EIGHT_SCALED_PERIOD)
    assert 0.03 < orbit.moved < 0.1


def test_a_far_orbit_gets_a_warning_even_if_the_digits_explain_its_distance():
    times, x = sampled(EIGHT, 3)
    orbit = close_samples(THREE, times, x.round(1), 2 * np.pi, Digits(0.05, 0.05), tolerance=0.5)
    assert orbit.moved > 0.01
    assert f"{orbit.moved:.1e} of its size" in orbit.message


def test_a_refusal_for_too_few_digits_also_names_the_orbit_that_was_found():
    cause = causes.with_far_orbit(causes.TooFewDigits(1e6, 1e-3), causes.TooFar(0.034, 0.01))
    assert re.search(r"more digits.* 3\.4e-02 of its size .*--tolerance 0\.04 ", str(error_from(cause)))


def test_a_small_tolerance_refuses_a_rounded_state():
    system, x, v, period = published_state("eight")
    with pytest.raises(equiloop.NotPeriodicError, match="past the tolerance of 1e-06"):
        close_state(system, x, v.round(4), period, tolerance=1e-6)


def test_a_wrong_scale_and_wrong_masses_keep_their_own_messages():
    eight = lowest("eight")
    times = np.arange(200) / 200 * eight.period
    x = eight.positions(times)
    with pytest.raises(equiloop.NotPeriodicError, match=r"multiplied by 1\.25\."):
        close_samples(THREE, times, 0.8 * x, tolerance=0.1)
    with pytest.raises(equiloop.NotPeriodicError, match="fit the masses"):
        close_samples(equiloop.Problem("", masses=[1, 1, 1.2]), times, x, tolerance=0.1)
    assert "about 1.053 times as large" in close_samples(THREE, times, 0.95 * x, tolerance=0.1).message
    times, x = sampled(EIGHT, 3)
    with pytest.raises(equiloop.NotPeriodicError, match=r"multiplied by 1\.(25|249)"):
        close_samples(THREE, times, 0.8 * x, tolerance=0.1)


def test_the_tolerance_is_part_of_an_analysis_and_the_default_is_not(coarse_eight, tmp_path):
    out = tmp_path / "out.zarr"
    assert equiloop.analyse(coarse_eight, out, morse=False).status.tolist() == ["not periodic"]
    assert "tolerance" not in Store(out).attributes["analysis"]
    run("analyse", coarse_eight, "--no-morse", "--out", out, "--tolerance", "0.01")
    assert "--force" in refusal("analyse", coarse_eight, "--no-morse", "--out", out, "--tolerance", "0.1")
    table = equiloop.analyse(coarse_eight, out, morse=False, tolerance=0.1, force=True)
    assert table.scaled_period.tolist() == pytest.approx([EIGHT_SCALED_PERIOD])
    assert Store(out).attributes["analysis"]["tolerance"] == 0.1


@pytest.mark.parametrize("tolerance", [0, -0.1, 1, 10, np.nan, "0.1", None])
def test_a_bad_tolerance_is_named(coarse_eight, tolerance):
    with pytest.raises(equiloop.EquiloopError, match=r"the tolerance is .* such as 0\.1 for 10%"):
        equiloop.read_orbits(coarse_eight, tolerance=tolerance)


def test_an_orbit_takes_no_tolerance():
    with pytest.raises(equiloop.EquiloopError, match="needs no closing"):
        equiloop.analyse(lowest("eight"), tolerance=0.1)
    with pytest.raises(equiloop.EquiloopError, match="needs no closing"):
        equiloop.follow(lowest("eight"), vary="exponent", to=1.01, tolerance=0.1)


@pytest.mark.slow
def test_every_command_that_closes_a_file_takes_the_tolerance(coarse_eight, tmp_path):
    known = tmp_path / "known.zarr"
    run("search", PROBLEMS / "eight.toml", "--starts", 20, "--out", known)
    wide = ("--tolerance", 0.1)
    assert run_json("identify", coarse_eight, "--in", known, "--json", *wide)[0]["match"]
    assert equiloop.identify(coarse_eight, known, tolerance=0.1).match[0]
    assert run_json("prove", coarse_eight, "--json", *wide)[0]["proved"]
    assert equiloop.prove(coarse_eight, tolerance=0.1).status[0] == "converged"
    family = ("follow", coarse_eight, "--vary", "exponent", "--to", 1.01, "--out", tmp_path / "family.zarr")
    assert "--tolerance" in refusal(*family)
    run(*family, *wide)
    assert len(equiloop.follow(coarse_eight, vary="exponent", to=1.01, tolerance=0.1)) > 1
    assert "the tolerance is" in refusal("analyse", coarse_eight, "--tolerance", 10)
    assert "needs no closing" in refusal("analyse", known, *wide)


@pytest.mark.slow
def test_the_workflow_follows_a_coarse_file_with_the_configs_tolerance(coarse_eight, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    schema = ROOT / "workflow/schemas/config.yaml"
    section = {"input": str(coarse_eight), "between": [1, 1.01]}
    strict = read_config(schema, {"families": section})["families"]
    assert "--tolerance" in follow_chosen(World(), strict, tmp_path / "strict")[0].message
    wide = read_config(schema, {"families": section | {"tolerance": "1e-1"}})["families"]
    assert follow_chosen(World(), wide, tmp_path / "wide")[0].legs
    with pytest.raises(equiloop.EquiloopError, match=r"families\.tolerance"):
        read_config(schema, {"families": {"tolerance": 2}})
