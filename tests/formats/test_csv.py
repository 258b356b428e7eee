import numpy as np
import pandas as pd
import pytest
import rebound

import equiloop
from equiloop.formats.inputs import read_records
from equiloop.formats.numerals import rounding_error

from support import EIGHT_HEADER, EIGHT_ROW, NASTY_NAMES, integrated, lowest, refusal, run, run_json

CLEAN = f"{EIGHT_HEADER}\n{EIGHT_ROW}\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "fortran": CLEAN.replace("6.32591398", "632.591398D-2").encode(),
    "upper case": f"{EIGHT_HEADER.upper()}\n{EIGHT_ROW}".encode(),
    "reordered": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split()).encode(),
    "titles and gaps": f"My orbits, 2024\n\n# {EIGHT_HEADER}\n# a remark\n,,,\n\n{EIGHT_ROW}\n\n".encode(),
    "other columns": f'{EIGHT_HEADER},note\n{EIGHT_ROW},"a, b"\n'.encode(),
}


def analysis(path, data, *options):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return run_json("analyse", path, "--json", *options)


def everything_read_from(path, data):
    """All that closing and the analyses are given."""
    path.write_bytes(data)
    (row,) = read_records(path)
    return row.name, row.problem, row.positions.tolist(), row.velocities.tolist(), row.period, row.digits


@pytest.mark.filterwarnings("ignore:.*these columns are not used")
@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_is_read_as_the_clean_one(tmp_path, form):
    clean = everything_read_from(tmp_path / "clean.csv", CLEAN.encode())
    assert everything_read_from(tmp_path / "saved.csv", SAVED[form]) == clean


def test_a_table_from_a_spreadsheet_gives_the_clean_result(tmp_path):
    clean = analysis(tmp_path / "clean.csv", CLEAN)
    assert clean[0]["verdict"] == "stable"
    assert analysis(tmp_path / "saved.csv", SAVED["decimal commas"]) == clean


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("vy2", "wy2", "lacks the column vy2"),
        ("-0.24308753", "", "row 2, column y1: the cell is empty"),
        ("-0.24308753", "NaN", "row 2, column y1: 'NaN' is not a finite"),
        ("eight,1,1", "eight,1,-1", "row 2, column m2: the mass -1 is not positive"),
        (",0,0,", ",0.97000436,-0.24308753,", "row 2, columns x1 and x3: bodies 1 and 3 are in one place"),
        ("6.32591398", "6,32591398", "row 2: it has 18 cells"),
    ],
)
def test_a_bad_cell_is_named_by_file_row_and_column(tmp_path, old, new, words):
    (tmp_path / "bad.csv").write_text(CLEAN.replace(old, new))
    message = refusal("analyse", tmp_path / "bad.csv")
    assert "bad.csv" in message
    assert words in message


def test_bad_rows_get_a_status_and_no_verdict_and_stop_nothing(tmp_path):
    rows = [
        EIGHT_ROW.replace("6.32591398", "x"),
        EIGHT_ROW.replace("6.32591398", "5"),
        "fall,1,1,1,-1,0,1,0,0,0,0,0,0,0,0,0,9",
        EIGHT_ROW,
    ]
    result = analysis(tmp_path / "rows.csv", "\n".join([EIGHT_HEADER, *rows]), "--out", tmp_path / "out.zarr")
    assert [(r["status"], r["verdict"]) for r in result] == [
        ("invalid", None),
        ("not periodic", None),
        ("collided", None),
        ("converged", "stable"),
    ]
    assert list(equiloop.table(tmp_path / "out.zarr").orbit) == ["input-4", "input-1", "input-2", "input-3"]
    run("export", tmp_path / "out.zarr", "input-4", "--as", "coefficients", "--out", tmp_path / "c.csv")
    assert "holds no orbit" in refusal(
        "export", tmp_path / "out.zarr", "input-2", "--as", "state", "--out", tmp_path / "s.csv"
    )


@pytest.mark.parametrize("name", ["eight", "opposite", "spatial3"])
def test_the_exported_state_samples_and_coefficients_are_one_solution(tmp_path, name):
    orbit = lowest(name)
    for form in ("state", "samples", "coefficients"):
        equiloop.export(orbit, tmp_path / f"{form}.csv", form)
    state, samples, series = (
        pd.read_csv(tmp_path / f"{form}.csv") for form in ("state", "samples", "coefficients")
    )
    samples, places = samples[samples.t <= np.pi + 1e-9], list(samples.columns[1:])
    x, v = (state[[prefix + place for place in places]].to_numpy().reshape(3, -1) for prefix in ("", "v"))
    path = integrated(orbit.problem, x, v, samples.t.to_numpy())[:, 0].reshape(len(samples), -1)
    assert np.abs(path - samples[places]).max(axis=None) < 1e-9
    angles = np.outer(samples.t, series.frequency)
    assert np.allclose(
        np.cos(angles) @ series.y2_cos + np.sin(angles) @ series.y2_sin, samples.y2, rtol=0, atol=1e-12
    )


def test_the_exported_eight_returns_to_its_start_in_rebound(tmp_path):
    equiloop.export(lowest("eight"), tmp_path / "state.csv", "state")
    row, simulation = pd.read_csv(tmp_path / "state.csv").iloc[0], rebound.Simulation()
    for body in "123":
        simulation.add(**{key: row[key + body] for key in ("m", "x", "y", "vx", "vy")})
    before = np.array([p.xyz + p.vxyz for p in simulation.particles])
    # IAS15 shortens its step without end where a body feels no force, as at the eight's crossing.
    simulation.integrator.min_dt = 1e-3
    simulation.integrate(row.period)
    assert np.abs(np.array([p.xyz + p.vxyz for p in simulation.particles]) - before).max() < 1e-9


@pytest.mark.parametrize("form", ["state", "samples"])
def test_exports_carry_their_frame_and_potential(tmp_path, form):
    system = equiloop.Problem("turning", 3, 2, (1, 2, 3), 1.2, 0.1, 0.4, r=lowest("opposite").problem.r)
    orbit = equiloop.search(system, 30)[0]
    equiloop.export(orbit, tmp_path / "orbit.csv", form)
    (row,) = run_json("analyse", tmp_path / "orbit.csv", "--masses", "1,2,3", "--json")
    assert row["action_period"] == pytest.approx(orbit.action_period, rel=1e-9)
    assert row["floquet_max"] == pytest.approx(equiloop.floquet(orbit).max, rel=1e-8)
    assert row["morse_period"] == equiloop.morse(orbit).period.index


@pytest.mark.parametrize("name", [*NASTY_NAMES, "#1", 'a "b", c'])
def test_a_name_survives_export_and_is_no_formula(tmp_path, name):
    orbit = equiloop.search(equiloop.Problem(name, 3, 2, r=lowest("opposite").problem.r), 3)[0]
    equiloop.export(orbit, tmp_path / "state.csv", "state")
    assert not pd.read_csv(tmp_path / "state.csv").name[0].startswith("=")
    assert equiloop.read_orbits(tmp_path / "state.csv")[0].name == name


def test_a_column_that_is_not_used_is_named_as_it_was_typed(tmp_path):
    (tmp_path / "a.csv").write_text(f"{EIGHT_HEADER},Grav,Stability index\n{EIGHT_ROW},4,1\n")
    assert "not used: 'Grav', 'Stability index'" in run("analyse", tmp_path / "a.csv").err
    with pytest.warns(UserWarning, match="'Grav'"):
        equiloop.read_orbits(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(CLEAN)
    assert "not used" not in run("analyse", tmp_path / "a.csv").err


@pytest.mark.parametrize(
    "header",
    [
        "Id ,x0 (LU) ,y0 (LU) ,z0 (LU) ,vx0 (LU/TU) ,vy0 (LU/TU) ,vz0 (LU/TU) ,Jacobi constant ,Period (TU)",
        "id,x,y,z,vx,vy,vz,jacobi,period",
        "name,x1,y1,z1,vx1,vy1,vz1,m1,period",
    ],
)
def test_a_table_of_one_body_is_told_what_to_add(tmp_path, header):
    (tmp_path / "jpl.csv").write_text(f"{header}\n1147,0.8234,0,0.001,0,0.1263,0,3.17,2.743\n")
    assert "add m1 = 1 - mu, m2 = mu, m3 = 0" in refusal("analyse", tmp_path / "jpl.csv")


@pytest.mark.parametrize("key", ["exponent", "softening", "omega"])
def test_an_option_may_not_contradict_a_column(tmp_path, key):
    value = int(key == "exponent")
    (tmp_path / "a.csv").write_text(f"{EIGHT_HEADER},{key}\n{EIGHT_ROW},{value}\n")
    assert (
        f"the {key} is {value}, but the option says 1.5"
        in run("analyse", tmp_path / "a.csv", f"--{key}", 1.5, ok=False).err
    )
    assert run_json("analyse", tmp_path / "a.csv", f"--{key}", value, "--json")[0]["verdict"] == "stable"


def test_samples_keep_one_g_throughout(tmp_path):
    equiloop.export(lowest("eight"), tmp_path / "a.csv")
    rows = pd.read_csv(tmp_path / "a.csv").assign(G=4.0)
    rows.assign(t=rows.t / 2).to_csv(tmp_path / "a.csv", index=False)
    (orbit,) = equiloop.read_orbits(tmp_path / "a.csv")
    assert (orbit.energy, orbit.scaled_period) == pytest.approx((4 * lowest("eight").energy, 9.237681))
    rows.assign(G=4.0 + (rows.index == 9)).to_csv(tmp_path / "a.csv", index=False)
    assert "row 11, column g: the value is not that of row 2" in refusal("analyse", tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("numerals", "half_unit"),
    [
        ("0.35011 0.07934 -0.7", 5e-6),
        ("1.45112652e+11 -3.6e+10 0", 500),
        ("-1 0 1", 5e-10),
        ("0.3500000 0", 5e-8),
        ("0 0.0", 0),
    ],
)
def test_the_longest_numeral_says_how_a_group_was_rounded(numerals, half_unit):
    assert rounding_error(numerals.split(), usual_digits=10) == pytest.approx(half_unit)
