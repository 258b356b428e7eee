"""The files that users bring, with the answers that the reference data's README gives for them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import special_ortho_group

import equiloop

from support import integrated, refusal, run, run_json

pytestmark = pytest.mark.slow

ROTATIONS = [0.06738312, 0.0738341, -0.00568985, -2.71881258, 0.60982623]
# Simó's frequencies of the eight, in turns.
EIGHT_TURNS = [0.00842272, 0.29809253]


def disguised(source, target):
    """The same orbits with other axes, labels, and units of length, time and mass; and that of time."""
    rows, rng = pd.read_csv(source), np.random.default_rng(len(source.name))
    bodies, axes = rows.filter(regex=r"^x\d").shape[1], "xyz" if "z1" in rows else "xy"
    turn = np.eye(len(axes))
    turned = 2 if "omega" in rows else len(axes)  # A frame keeps its z axis.
    turn[:turned, :turned] = special_ortho_group.rvs(turned, random_state=rng)
    length, time, mass = 7.3e4, 0.021, 40.0 if "m1" in rows else 1.0
    new = rows.assign(G=rows.get("G", 1.0) * length**3 / time**2 / mass)
    for body, old in enumerate(rng.permutation(bodies) + 1, 1):
        for prefix, unit in (("", length), ("v", length / time)):
            if f"{prefix}x1" in rows:
                values = rows[[f"{prefix}{axis}{old}" for axis in axes]].to_numpy() @ turn.T * unit
                new[[f"{prefix}{axis}{body}" for axis in axes]] = values
        if "m1" in rows:
            new[f"m{body}"] = rows[f"m{old}"] * mass
    for column, unit in (("t", time), ("period", time), ("omega", 1 / time)):
        if column in rows:
            new[column] = rows[column] * unit
    new.to_csv(target, index=False)
    return time, mass * length**2 / time


def by_python(path, morse):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        orbits = equiloop.read_orbits(path)
    assert len(caught) == sum(bool(orbit.message) for orbit in orbits)
    names = ["period", "rotation", "scaled_period", "action_period", "moved", "period_moved", "message"]
    for orbit in orbits:
        result = equiloop.floquet(orbit)
        row = {name: getattr(orbit, name) for name in names}
        row |= {"verdict": result.verdict, "floquet_max": result.max}
        row["multipliers"] = [[each.real, each.imag] for each in result.multipliers]
        if morse:
            inertia = equiloop.morse(orbit).period
            row |= {"nullity_period": inertia.nullity, "settled_period": inertia.settled}
        yield row


@pytest.fixture(params=["as given", "disguised", "from Python"])
def analysed(request, reference, tmp_path):
    """A file's table, in the file's own units."""

    def table(name, morse=False):
        path, time, action = reference / "users" / name, 1.0, 1.0
        if request.param == "from Python":
            return pd.DataFrame(by_python(path, morse))
        if request.param == "disguised":
            (time, action), path = disguised(path, tmp_path / name), tmp_path / name
        rows = pd.DataFrame(run_json("analyse", path, "--json", *([] if morse else ["--no-morse"])))
        assert set(rows.status) == {"converged"}
        mass = 40.0**2.5 if time != 1 else 1.0
        return rows.assign(
            period=rows.period / time,
            action_period=rows.action_period / action,
            scaled_period=rows.scaled_period / mass,
            message=rows.message.fillna(""),
        )

    return table


def test_henons_orbits_close_after_their_rotations_and_none_becomes_brouckes(analysed):
    rows = analysed("relative.csv", morse=True)
    assert rows.rotation.tolist() == pytest.approx(ROTATIONS, abs=5e-7)
    assert set(rows.verdict) == {"stable"}
    assert rows.settled_period.all()
    assert rows.scaled_period[2] == pytest.approx(4.95694, abs=1e-5)
    assert "period is wrong" in rows.message[2]


def test_a_fold_in_the_rotation_does_not_stop_the_closing(analysed):
    (row,) = analysed("relative_fold.csv").itertuples()
    assert (row.verdict, row.rotation) == ("stable", pytest.approx(ROTATIONS[1], abs=1e-7))
    assert row.moved < 1e-7


def test_inertial_velocities_beside_an_omega_are_named_and_give_the_same_orbits(analysed):
    rows = analysed("relative_inertial_velocities.csv")
    assert rows.rotation.tolist() == pytest.approx(ROTATIONS[::3], abs=1e-7)
    assert rows.message.str.contains("velocities fit the inertial frame").all()


def test_massless_halo_orbits_have_jpls_multipliers(analysed):
    rows = analysed("halo_massless.csv")
    assert rows.verdict.tolist() == ["unstable", "stable"]
    assert rows.floquet_max[0] == pytest.approx(2360.812643, abs=1e-5)
    assert [len(each) for each in rows.multipliers] == [18, 18]


def test_a_massless_body_has_no_morse_index_and_the_row_says_why(reference):
    path = reference / "users/halo_massless.csv"
    for row in run_json("analyse", path, "--json"):
        assert (row["morse_period"], row["settled_period"]) == (None, None)
        assert "body 3 has no mass" in row["message"]
    with pytest.raises(equiloop.EquiloopError, match="body 3 has no mass"):
        equiloop.morse(equiloop.read_orbits(path)[0])


def test_a_light_body_keeps_the_time_shift_and_the_rotation_apart(analysed):
    rows = analysed("halo_light.csv", morse=True)
    assert (rows.nullity_period.tolist(), rows.settled_period.all()) == ([2, 2, 2], True)
    assert rows.floquet_max.tolist() == pytest.approx([2360.812643] * 3, rel=1e-5)


def test_the_eight_in_other_units_has_the_eights_multipliers(analysed):
    rows = analysed("eight_units.csv")
    assert set(rows.verdict) == {"stable"}
    for pairs in rows.multipliers:
        turns = np.sort(np.angle(np.array(pairs) @ [1, 1j]))[-2:] / (2 * np.pi)
        assert turns == pytest.approx(EIGHT_TURNS, abs=1e-8)
    assert rows.scaled_period.tolist() == pytest.approx(9.237681 * np.array([1, 1.989e30]) ** 2.5, rel=1e-6)


def test_coarse_samples_converge_with_a_warning(analysed):
    (row,) = analysed("coarse_samples.csv").itertuples()
    assert (row.action_period, row.floquet_max) == pytest.approx((133.336, 1469.951), abs=1e-3)
    assert 0.004 < row.moved < 0.008
    assert "may be another orbit" in row.message


@pytest.mark.parametrize("hidden", [False, True])
def test_a_wrong_scale_is_named_with_its_factor(reference, tmp_path, hidden):
    path = reference / "users/wrong_scale.csv"
    if hidden:
        disguised(path, path := tmp_path / path.name)
    (row,) = run_json("analyse", path, "--json")
    assert (row["status"], "multiplied by 1.31229." in row["message"]) == ("not periodic", True)
    with pytest.raises(equiloop.NotPeriodicError, match=r"multiplied by 1\.31229\."):
        equiloop.read_orbits(path)


def test_the_wrong_scale_of_coarse_samples_is_named_too(reference, tmp_path):
    (pd.read_csv(reference / "users/coarse_samples.csv").set_index("t") / 1.5).to_csv(tmp_path / "small.csv")
    with pytest.raises(equiloop.NotPeriodicError, match=r"multiplied by 1\.(5|49\d|50\d)\."):
        equiloop.read_orbits(tmp_path / "small.csv")


def test_samples_at_the_scale_that_the_message_gives_close(reference, tmp_path):
    rows = pd.read_csv(reference / "users/wrong_scale.csv").set_index("t") * 1.31229
    rows.to_csv(tmp_path / "scaled.csv")
    (row,) = run_json("analyse", tmp_path / "scaled.csv", "--json", "--no-morse")
    assert (row["status"], row["moved"] < 1e-3) == ("converged", True)


def test_a_wrong_period_is_reported_and_the_state_keeps_its_size(analysed):
    rows = analysed("wrong_period.csv")
    assert rows.period_moved.tolist() == pytest.approx([0.0076, 0.0997], abs=1e-4)
    assert rows.period[0] == pytest.approx(6.283213, rel=5e-6)
    assert rows.moved.max() < 1e-8
    assert rows.message.str.contains("period is wrong").all()


def test_brouckes_first_state_returns_after_two_pi_and_not_after_the_listed_period(reference):
    row = pd.read_csv(reference / "users/wrong_period.csv").iloc[0]
    state = row.iloc[4:22].to_numpy(dtype=float).reshape(2, 3, 3)
    ends = integrated(equiloop.Problem("", 3, 3), *state, [2 * np.pi, 6.283213])
    assert np.abs(ends[0] - state).max() < 1e-6 < 1e-4 < np.abs(ends[1] - state).max()


@pytest.mark.filterwarnings("ignore::equiloop.errors.InputWarning")
@pytest.mark.parametrize("analysed", ["as given"], indirect=True)
def test_one_orbit_has_one_verdict_at_5_digits_and_at_15(analysed, reference):
    rows = analysed("digits.csv")
    assert rows.verdict.tolist() == ["stable", "stable"]
    assert rows.scaled_period[0] == pytest.approx(rows.scaled_period[1], rel=1e-9)
    # These verdicts take many seconds, so Python is only shown to find the very same orbits.
    orbits = equiloop.read_orbits(reference / "users/digits.csv")
    assert [orbit.moved for orbit in orbits] == rows.moved.tolist()
    assert [orbit.action_period for orbit in orbits] == rows.action_period.tolist()


def test_simos_choreographies_close_without_turning(analysed):
    rows = analysed("simo.csv")
    assert (len(rows), set(rows.rotation)) == (14, {0})
    assert 1e19 < rows.floquet_max.max() < 1e20


def test_a_current_result_of_symorb_is_lagranges_triangle(reference, tmp_path):
    path = reference / "users/symorb_jl_result.toml"
    (row,) = run_json("analyse", path, "--json")
    assert row["action"] == pytest.approx(7.4805, abs=1e-4)
    assert equiloop.read_orbits(path)[0].action == row["action"]
    (tmp_path / "later.toml").write_text(path.read_text() + "\nelapsed = 3.5\n")
    assert "keys 'elapsed' are unknown" in run("analyse", tmp_path / "later.toml").err
    (tmp_path / "slip.toml").write_text(path.read_text().replace("Omega", "Omeg"))
    assert "Did you mean 'Omega'" in refusal("analyse", tmp_path / "slip.toml")
