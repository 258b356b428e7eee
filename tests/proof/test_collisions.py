"""A softening lets bodies pass through each other, and the theorem is only about orbits where none do."""

import json
import zipfile
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from flint import arb, ctx

import equiloop
from equiloop import Problem
from equiloop.proof.frames import exact_symmetry, guess_frame
from equiloop.proof.trusted.balls import balls
from equiloop.proof.trusted.guesses import Grid
from equiloop.proof.trusted.loop import Loop

from support import run

# Release aff1029 proved both of its rows: two unit masses with the softening 1, which start 1 apart. In
# "head-on" they fall from rest through each other. In "narrow" they start with a relative speed of 0.01
# across the line between them, and miss by 0.009, which is far less than they move in a step of the grid.
RELEASED = Path(__file__).with_name("softened-aff1029.zip")

SOFTENED = {
    "unequal masses": Problem("", 4, 2, (1, 0.02, 5, 0.3), softening=2, G=3),
    "a choreography": Problem("", 5, 3, softening=2, r={"rho": "Id", "sigma": "(1,2,3,4,5)"}),
    "a rotating frame": Problem(
        "", 3, 2, (2, 2, 0.1), softening=2, omega=0.4, r={"rho": "-Id", "sigma": "(1,2)"}
    ),
}


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(RELEASED) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "softened.zarr"


def test_bodies_that_pass_through_each_other_are_not_proved(reference):
    table = equiloop.prove(reference / "faults/passing_through.csv")
    assert table.proved.tolist() == [False]
    assert "Not proved: two bodies were not shown to stay apart (P26)" in table.message[0]


def test_a_softened_orbit_whose_bodies_stay_apart_is_proved(reference):
    assert equiloop.prove(reference / "faults/softened.csv").proved.tolist() == [True]


def test_a_released_proof_is_rejected_if_its_bodies_meet_and_kept_if_they_miss(released, tmp_path):
    stored = equiloop.table(released).set_index("name")
    assert stored.proved.all()
    done = run("prove", released, "--json", "--out", tmp_path / "checked.zarr", ok=False)
    head_on, narrow = json.loads(done.out)
    assert not head_on["proved"]
    assert "The stored proof fails: two bodies were not shown to stay apart" in head_on["message"]
    assert "altered" not in head_on["message"]
    assert narrow["proved"]
    for claim in ("action_lower", "action_upper", "proved_morse_domain", "proved_morse_period"):
        assert narrow[claim] == stored.loc["narrow", claim]


def radius_of_first_meeting(problem, series, period, nu):
    """The least |z| / (S_c w) of (P26), from many samples of every pair and from the sum in (P9)."""
    waves = np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, 20_000), np.arange(1, len(series))))
    masses = problem.mass_array
    x = (series[0] + 2 * np.tensordot(waves, series[1:], 1)).real / np.sqrt(masses)[:, None]
    rates = problem.group.shifts * np.arange(-(10**5), 10**5) * 2 * np.pi / period
    peak = np.sqrt((1 / (rates**2 + nu**2)).sum())
    return min(
        np.linalg.norm(x[:, i] - x[:, j], axis=1).min() / (peak * np.sqrt(1 / masses[i] + 1 / masses[j]))
        for i, j in combinations(range(problem.bodies), 2)
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", SOFTENED)
def test_a_ball_is_free_of_collisions_up_to_the_nearest_of_all_pairs_at_all_times(name, seed):
    problem, period, nu = SOFTENED[name], 5.0, 2.0
    rng, shape = np.random.default_rng(seed), (4, problem.bodies, problem.dim)
    centre = balls(rng.normal(size=shape) + 1j * rng.normal(size=shape))
    with ctx.workprec(128):
        loop = Loop(exact_symmetry(problem, guess_frame(problem)), period, centre, nu, Grid(8, 0.1))
        radius = radius_of_first_meeting(problem, loop.series.astype(complex), period, nu)
        assert loop.keeps_apart(arb(0.95 * radius))
        assert not loop.keeps_apart(arb(1.001 * radius))
