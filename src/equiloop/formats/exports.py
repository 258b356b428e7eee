"""One orbit as a file."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from equiloop.errors import require_choice
from equiloop.formats import symorb
from equiloop.formats.files import PathLike, require_free, write_text
from equiloop.limits import MAX_EXPORT_SAMPLES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import OWN_PHYSICS

FORMS = ("samples", "state", "coefficients", "symorb")


def inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    buffer.write(",".join(header) + "\n")
    csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return buffer.getvalue()


def _places(orbit: Orbit) -> list[str]:
    problem = orbit.problem
    return [f"{axis}{body}" for body in range(1, problem.bodies + 1) for axis in "xyz"[: problem.dim]]


def _physics(orbit: Orbit) -> dict[str, float]:
    """The columns that say which equations the orbit solves, where they are not the usual ones."""
    return {
        key: value for key, usual in OWN_PHYSICS.items() if (value := getattr(orbit.problem, key)) != usual
    }


def state_text(orbit: Orbit) -> str:
    physics = _physics(orbit)
    masses, places = [f"m{body + 1}" for body in range(orbit.problem.bodies)], _places(orbit)
    values = np.concatenate(
        [orbit.problem.masses, orbit.positions(0.0).ravel(), orbit.velocities(0.0).ravel()]
    )
    header = ["name", *masses, *places, *(f"v{place}" for place in places), "period", *physics]
    return _csv(header, [[inert(orbit.name), *values.tolist(), orbit.period, *physics.values()]])


def default_samples(orbit: Orbit) -> int:
    """Enough to resolve the orbit, and a whole number of them in each fundamental domain."""
    wanted, domains = orbit.trajectory.samples_needed(), orbit.problem.group.domains
    return domains * max(64, -(-wanted // domains))


def _samples_text(orbit: Orbit, count: int | None) -> str:
    count = default_samples(orbit) if count is None else count
    require_within("the number of samples", count, 1, MAX_EXPORT_SAMPLES)
    physics = _physics(orbit)
    times, positions = np.arange(count) * orbit.period / count, orbit.trajectory.even_positions(count)
    rows = np.column_stack([times, positions.reshape(count, -1), np.tile(list(physics.values()), (count, 1))])
    return _csv(["t", *_places(orbit), *physics], rows.tolist())


def _coefficients_text(orbit: Orbit) -> str:
    spectrum = orbit.coefficients()
    parts = np.stack([spectrum.real, 0.0 - spectrum.imag], axis=-1).reshape(len(spectrum), -1)
    header = ["k", "frequency", *(f"{place}_{part}" for place in _places(orbit) for part in ("cos", "sin"))]
    return _csv(header, ([k, 2 * np.pi * k / orbit.period, *row] for k, row in enumerate(parts.tolist())))


def export(
    orbit: Orbit, path: PathLike, form: str = "samples", samples: int | None = None, force: bool = False
) -> None:
    """Write an orbit as "samples", "state", "coefficients" or "symorb". `force` replaces an existing file."""
    require_choice("form of export", form, FORMS)
    require_free(Path(path), force)
    writers = {"state": state_text, "coefficients": _coefficients_text, "symorb": symorb.result_text}
    write_text(Path(path), _samples_text(orbit, samples) if form == "samples" else writers[form](orbit))
