"""The column motion_dim, against orbits whose shape is known and against dense samples of others."""

import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import equiloop
from equiloop.closing.state import close_state
from equiloop.formats.growing import CHUNK
from equiloop.formats.integrity import seal
from equiloop.formats.store import Store
from equiloop.formats.store_writer import writing
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.series import Series
from equiloop.symmetry.problem import Problem

from support import ROOT, conjugated, lagrange, lowest, problem, published_state, run, run_json

TILT = Rotation.from_rotvec([0.4, -0.9, 0.3]).as_matrix()


def sampled_dimension(orbit):
    """From the inertial positions of all the bodies at many times."""
    times = np.linspace(0, orbit.period, 301)
    positions = orbit.positions(times)
    turned = (positions[..., 0] + 1j * positions[..., 1]) * np.exp(1j * orbit.problem.omega * times)[:, None]
    positions[..., 0], positions[..., 1] = turned.real, turned.imag
    return np.linalg.matrix_rank(positions.reshape(-1, orbit.problem.dim), rtol=1e-3)


def with_path(trajectory):
    return replace(lowest("eight"), problem=trajectory.problem, trajectory=trajectory)


def remove_column(store, name):
    """Leave the store as a release without that column would have written it."""
    shutil.rmtree(store / name)
    metadata = json.loads((store / "zarr.json").read_text())
    attributes = metadata["attributes"]
    del (
        attributes["seal"],
        attributes["checksums"][f"{name}/zarr.json"],
        attributes["checksums"][f"{name}/c/0"],
    )
    attributes["seal"] = seal(attributes)
    (store / "zarr.json").write_text(json.dumps(metadata))


def test_the_eight_is_planar_in_a_tilted_plane():
    _, x, v, period = published_state("eight")
    x, v = (np.pad(each, [(0, 0), (0, 1)]) @ TILT.T for each in (x, v))
    assert close_state(Problem("tilted", 3, 3), x, v, period).motion_dim == 2


def test_a_published_spatial_orbit_is_spatial():
    assert close_state(*published_state("O49(0.6)")).motion_dim == 3


@pytest.mark.parametrize("name", ["spatial3", "spatial4", "pairs4"])
def test_turning_a_group_changes_no_dimension(name):
    for system in (problem(name), conjugated(problem(name), seed=3)):
        orbits = equiloop.search(system, 12, target="all", max_modes=600)
        assert orbits
        for orbit in orbits:
            as_mesh = replace(orbit, trajectory=orbit.trajectory.mesh())
            assert orbit.motion_dim == as_mesh.motion_dim == sampled_dimension(orbit)


@pytest.mark.parametrize("dim", [2, 3])
def test_softened_bodies_that_pass_through_each_other_are_collinear(dim):
    def slope(_, state):
        return [state[1], -2 * state[0] / (state[0] ** 2 + 1) ** 1.5]

    crossing = solve_ivp(slope, (0, 3), [1, 0], events=lambda _, state: state[0], rtol=1e-11, atol=1e-11)
    direction = TILT[0, :dim] / np.linalg.norm(TILT[0, :dim])
    x = np.outer([0.5, -0.5], direction)
    orbit = close_state(Problem("line", 2, dim, softening=1.0), x, 0 * x, 4 * crossing.t_events[0][0])
    assert orbit.motion_dim == 1


def test_lagranges_triangle_is_planar_though_a_search_leaves_it_slightly_bent():
    orbit = equiloop.search(Problem("opposite", 3, 3, r={"rho": "-Id", "sigma": "()"}), 4, seed=0)[0]
    assert orbit.scaled_period == pytest.approx(3 * np.pi / np.sqrt(2))
    closed = close_state(Problem("again", 3, 3), orbit.positions(0), orbit.velocities(0), orbit.period)
    assert orbit.motion_dim == closed.motion_dim == 2


def test_a_state_that_leaves_its_plane_very_slowly_is_spatial():
    _, x, v, period = published_state("eight")
    state = np.pad([x, v], [(0, 0), (0, 0), (0, 1)])
    state[0, 2, 1] = 0.5
    state[1, :, 2] = [1e-5, 1e-5, -2e-5]
    mesh = Mesh(Problem("thin", 3, 3), period, np.zeros(1), (state @ TILT.T)[None])
    assert with_path(mesh).motion_dim == 3


def test_a_massless_body_counts(reference):
    halo = equiloop.read_orbits(reference / "users/halo_massless.csv")[0]
    assert (min(halo.problem.masses), halo.motion_dim) == (0, 3)


def test_a_line_at_rest_in_a_rotating_frame_is_planar():
    """Euler's solution, with the outer bodies at the distance 1."""
    system = Problem("Euler", 3, 3, omega=np.sqrt(5 / 4))
    curves = np.array([[[-1, 0, 0], [0, 0, 0], [1, 0, 0]]], dtype=complex)
    series = Series(system, 2 * np.pi / system.omega, curves)
    mesh = Mesh(system, series.period, np.zeros(1), series.states(np.zeros(1)))
    assert with_path(series).motion_dim == with_path(mesh).motion_dim == 2


def test_a_tilted_plane_is_planar_though_it_sweeps_out_space_in_a_rotating_frame():
    """Lagrange's triangle, in a frame that turns twice in its period, as a choreography of that frame."""
    times, triangle = 2 * np.pi * np.arange(16) / 16, lagrange([1, 1, 1], dim=3)
    inertial = triangle.positions(times) @ TILT.T
    back = Rotation.from_rotvec(np.outer(-2 * times, [0, 0, 1])).as_matrix()
    positions = inertial @ back.swapaxes(1, 2)
    assert np.linalg.matrix_rank(positions.reshape(-1, 3), rtol=1e-3) == 3
    curves = np.fft.rfft(positions, axis=0)[:8] / 8
    curves[0] /= 2
    series = Series(Problem("turning", 3, 3, omega=2.0), 2 * np.pi, curves)
    assert with_path(series).motion_dim == with_path(series.mesh()).motion_dim == 2
    # A third of a period later each body is where another was, but the frame has turned on.
    sigma = (
        "(1,2,3)"
        if np.allclose(triangle.positions(2 * np.pi / 3)[0], triangle.positions(0)[1])
        else "(1,3,2)"
    )
    system = Problem("turning", 3, 3, omega=2.0, r={"rho": "diag(R(-4pi/3), 1)", "sigma": sigma})
    symmetric = Series(system, 2 * np.pi, curves[:, :1])
    assert np.allclose(symmetric.positions(times), positions)
    assert with_path(symmetric).motion_dim == 2


def test_a_planar_orbit_of_four_bodies_in_space_is_called_planar(reference):
    (row,) = run_json("analyse", reference / "faults/planar_in_space.csv", "--json")
    assert (row["dim"], row["motion_dim"]) == (3, 2)


def test_rows_get_their_own_dimension_from_paths_in_any_chunk(tmp_path):
    orbits = [lagrange([1, 1, 1], dim=3), lowest("spatial4")]
    choices = [0, 1, 1, 0, 1, 0]

    def blocks(writer):
        for choice in choices:
            trajectory = orbits[choice].trajectory
            writer.append("path", np.ones(CHUNK // 2 - 7))
            cells = writer.append("path", trajectory.flattened())
            cells |= {"problem": choice, "period": trajectory.period, "path_kind": trajectory.kind}
            yield pd.DataFrame([cells | {"orbit": "o"}, {"orbit": "failed"}])

    with writing(tmp_path / "s.zarr", force=False) as writer:
        writer.finish(blocks(writer), [orbit.problem for orbit in orbits])
    stored = Store(tmp_path / "s.zarr").read(["motion_dim"]).motion_dim
    assert stored.tolist() == [cell for choice in choices for cell in (2 + choice, -1)]


def test_a_store_without_the_column_gets_it_without_the_compiler(tmp_path):
    (tmp_path / "p.toml").write_text('bodies = 3\ndim = 3\n[r]\nrho = "-Id"\nsigma = "()"\n')
    run("search", tmp_path / "p.toml", "--starts", 200, "--target", "all", "--out", tmp_path / "old.zarr")
    remove_column(tmp_path / "old.zarr", "motion_dim")
    program = (
        "import sys, equiloop; print(equiloop.table(sys.argv[1]).motion_dim.tolist()); "
        "assert 'numba' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "old.zarr"])
    expected = [sampled_dimension(orbit) for orbit in equiloop.read_orbits(tmp_path / "old.zarr")]
    assert json.loads(printed) == expected
    assert set(expected) == {2, 3}
    run("merge", tmp_path / "old.zarr", "--out", tmp_path / "new.zarr")
    assert (tmp_path / "new.zarr/motion_dim").exists()
    assert equiloop.table(tmp_path / "new.zarr").motion_dim.tolist() == expected


def test_a_row_with_no_orbit_has_no_dimension(tmp_path):
    zipfile.ZipFile(ROOT / "tests/released/0fd13d7.zip").extractall(tmp_path)
    table = equiloop.table(tmp_path / "closed.zarr")
    assert table.motion_dim.notna().tolist() == (table.status == "converged").tolist()
