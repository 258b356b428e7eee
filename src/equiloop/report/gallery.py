"""A static gallery of a store's orbits.

Browsers let a page on disk load scripts but not data, so the data is written as scripts: one
with the table, and one for every few orbits, which the page loads when it shows them.
"""

import base64
import json
import shutil
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from equiloop.errors import EquiloopError
from equiloop.formats.exports import state_text
from equiloop.formats.files import contents, replacing
from equiloop.formats.remarks import Remarks
from equiloop.formats.store import Store
from equiloop.orbit.drawing import COLOURS
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.upright import upright
from equiloop.report.diagram import FORMS, HEIGHTS, MARKERS, default_height, save_diagram
from equiloop.report.notation import group_lines
from equiloop.report.ranges import landmarks, runs_of
from equiloop.report.tables import by_orbit, plain, records
from equiloop.symmetry.problem import OWN_PHYSICS

ORBITS_PER_FILE = 8
MOST_POINTS = 1000
_MARKER = "equiloop-gallery.txt"
_LISTED = (
    *("orbit", "name", "action", "floquet_max", "morse_period", "verdict"),
    *("bodies", "dim", "motion_dim", "hits", "min_distance", "multiple"),
)
_OF_FAMILY = ("branch", "parameter", "event", *(name for name in HEIGHTS if name not in _LISTED))
# These orbits share a few files, so that the first screen loads quickly.
_FIRST_PAGE = 48
# Two bodies are at one place if they are within this share of the orbit's size. Stored orbits are far closer
# than that to the true ones.
_SAME_PLACE = 1e-6
# Fractions of the period that no symmetry singles out.
_ANY_TIMES = np.array([0.0371, 0.2913, 0.6187])


def _script(function: str, *arguments: Any) -> str:
    """JavaScript that calls one of the page's functions."""
    return f"{function}({json.dumps(arguments, separators=(',', ':'), allow_nan=False)[1:-1]});\n"


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def _is_choreography(orbit: Orbit) -> bool:
    """Whether the bodies follow one curve, at equal intervals of time. Its group need not say so."""
    bodies = orbit.problem.bodies
    fractions = (_ANY_TIMES[:, None] + np.arange(bodies) / bodies) % 1
    positions = orbit.positions(fractions * orbit.period / orbit.multiple)
    at_first, first_body_later = positions[:, 0], positions[:, :, 0]
    # By body, and by the delay after which the first body might stand in its place.
    gaps = np.abs(at_first[:, :, None] - first_body_later[:, None]).max(axis=(0, 3))
    return bool(gaps.min(axis=1).max() < _SAME_PLACE * np.abs(positions).max())


def _remarks(message: str, in_family: bool) -> dict[str, str]:
    """A row's message, in the parts that the page shows in different places."""
    remarks = Remarks.of(message)
    if in_family:
        return {"note": remarks.closing, "warning": remarks.analysis, "proof_note": remarks.proof}
    return {"note": "", "warning": remarks._replace(proof="").joined(), "proof_note": remarks.proof}


def _details(store: Store, row: int, record: dict[str, Any], groups: dict[int, list[str]]) -> dict[str, Any]:
    """What the page shows of one orbit. `groups` gathers each problem's description, to write it once."""
    orbit, problem = store.orbit(row), int(store.table.problem.iat[row])
    if problem not in groups:
        groups[problem] = group_lines(orbit.problem)
    times, positions = orbit.trajectory.outline(MOST_POINTS)
    turn, flat = upright(times, positions, keep_z=bool(orbit.problem.omega))
    positions = positions @ turn
    reach = np.abs(positions).max()
    return record | {
        "group": groups[problem],
        "masses": orbit.problem.masses,
        "physics": {key: getattr(orbit.problem, key) for key in OWN_PHYSICS},
        "points": _packed(np.rint(positions / reach * np.iinfo(np.int16).max), "<i2"),
        "times": _packed(times, "<f4"),
        "flat": flat,
        "choreography": _is_choreography(orbit),
        **_remarks(record["message"] or "", in_family=bool(store.family)),
        "state": state_text(orbit),
        **{name: store.ragged(name, row).tolist() for name in ("lowest_domain", "lowest_period")},
    }


def _require_room(out: Path, force: bool) -> None:
    if not out.exists() or (out.is_dir() and not contents(out)):
        return
    if not (out / _MARKER).is_file():
        raise EquiloopError(f"{out}: this already exists, and is not a gallery. Choose another folder.")
    if not force:
        raise EquiloopError(
            f"{out}: a gallery already exists here. Choose another folder, or pass --force to replace it."
        )


def _shortened(value: float, digits: int) -> float:
    """With fewer digits, unless the page might then round it to a wrong last digit.

    That happens when the shorter number is a tie: 1.249 would become 1.25, and then 1.3.
    """
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    is_tie = mantissa.rstrip("0.").endswith("5")
    return value if is_tie else float(f"{mantissa}e{exponent}")


def _column(cells: pd.Series, digits: int) -> Any:
    """Compactly, since the page must read the whole table before it shows anything."""
    if cells.name in ("name", "verdict"):
        codes, words = pd.factorize(cells)
        return {"words": list(map(plain, words)), "codes": codes.tolist()}
    return [_shortened(x, digits) if isinstance(x, float) else x for x in map(plain, cells)]


def _write_orbits(store: Store, frame: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Returns the `slot` of each row in the files, and whether it is a `choreography` or is `warned` of."""
    first = frame.index[frame.multiple.fillna(1) == 1][:_FIRST_PAGE].tolist()
    rows = list(dict.fromkeys([*first, *store.rows_with_orbits()]))
    groups: dict[int, list[str]] = {}
    folder.mkdir(parents=True)
    batch, flags = [], []
    bar = tqdm(rows, unit=" orbits", disable=None, delay=2, leave=False)
    for number, (row, record) in enumerate(zip(bar, records(frame.loc[rows], store), strict=True), 1):
        batch.append(_details(store, row, record, groups))
        flags.append((batch[-1]["choreography"], bool(batch[-1]["warning"])))
        if len(batch) == ORBITS_PER_FILE or number == len(rows):
            index = (number - 1) // ORBITS_PER_FILE
            (folder / f"{index}.js").write_text(_script("receiveOrbits", index, batch))
            batch = []
    return pd.DataFrame(flags, rows, ["choreography", "warned"], dtype=int).assign(slot=range(len(rows)))


def build_gallery(store: Store, out: Path, force: bool = False) -> None:
    _require_room(out, force)
    frame = by_orbit(store)
    if store.family:
        frame["event"] = landmarks(store)
    frame = frame[store.table.path_length[frame.index] > 0]
    listed = [*_LISTED, *(_OF_FAMILY if store.family else ())]
    if "proved" in frame:
        listed.append("proved")
    if "figure" in store.columns:
        frame = frame.assign(figure=store.table.figure).sort_values("figure")
        listed.append("figure")
    with replacing(out) as draft:
        table = frame[listed].join(_write_orbits(store, frame, draft / "orbits"))
        columns = {name: _column(table[name], 15 if store.family else 8) for name in table}
        about: dict[str, Any] = {
            "perFile": ORBITS_PER_FILE,
            "colours": COLOURS,
            "leftOut": len(store.table) - len(frame),
            "figures": "figure" in table,
        }
        if store.family:
            about["family"] = {
                "vary": store.family["vary"],
                "heights": HEIGHTS,
                "first": default_height(store),
                "symbols": {name: marker.plotly for name, marker in MARKERS.items()},
                "runs": [run._asdict() for run in runs_of(store)],
            }
            for form in FORMS:
                save_diagram(store, draft / f"diagram.{form}", form)
        (draft / "table.js").write_text(
            _script("receiveTable", json.dumps(columns, separators=(",", ":")), about)
        )
        for asset in [
            *files("equiloop.report").joinpath("assets").iterdir(),
            files("plotly") / "package_data" / "plotly.min.js",
        ]:
            (draft / asset.name).write_bytes(asset.read_bytes())
        (draft / _MARKER).write_text(
            "Open index.html. This file marks the folder as one that equiloop report may replace.\n"
        )
        if out.is_dir():
            # Users' own files in the folder are kept.
            for own in [path for path in out.iterdir() if not (draft / path.name).exists()]:
                (shutil.copytree if own.is_dir() else shutil.copy2)(own, draft / own.name)
