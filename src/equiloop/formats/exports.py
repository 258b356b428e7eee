"""One orbit as a file."""

import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, InputWarning, quoted, require_choice
from equiloop.formats import symorb
from equiloop.formats.files import PathLike, require_free, write_text
from equiloop.limits import MAX_EXPORT_SAMPLES, require_within, whole_or_none
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.sampling import RESOLVED_STEP, Progress
from equiloop.symmetry.problem import OWN_PHYSICS

FORMS = ("samples", "state", "coefficients", "symorb")
ADAPTIVE = "adaptive"
_FEWEST_PER_DOMAIN = 64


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
    """Enough for an orbit without close encounters, and a whole number in each fundamental domain."""
    wanted, domains = orbit.trajectory.samples_needed(), orbit.problem.group.domains
    return domains * max(_FEWEST_PER_DOMAIN, -(-wanted // domains))


def _even_samples(orbit: Orbit, given: int | str | None) -> tuple[FloatArray, FloatArray]:
    count = default_samples(orbit) if given is None else whole_or_none(given)
    if count is None:
        raise EquiloopError(f"samples is {quoted(given)}. Give a whole number, or {ADAPTIVE!r}.")
    require_within("the number of samples", count, 1, MAX_EXPORT_SAMPLES)
    times = np.arange(count) * orbit.period / count
    if Progress(orbit.trajectory).longest_step(times) > RESOLVED_STEP:
        _warn_unresolved(
            f"{count:,} evenly spaced samples", "Pass --samples adaptive for times that follow the motion."
        )
    return times, orbit.trajectory.even_positions(count)


def _adaptive_samples(orbit: Orbit) -> tuple[FloatArray, FloatArray]:
    """Uneven times do not show the period, so the last sample is taken there."""
    progress = Progress(orbit.trajectory)
    times = progress.adaptive_times(_FEWEST_PER_DOMAIN * orbit.problem.group.domains, MAX_EXPORT_SAMPLES)
    if progress.longest_step(times) > RESOLVED_STEP:
        _warn_unresolved(f"even {len(times):,} adaptive samples", "Export its state instead.")
    return times, orbit.positions(times)


def _warn_unresolved(samples: str, remedy: str) -> None:
    message = (
        f"{samples} do not resolve this orbit: between two of them, a pair of bodies can turn by over a "
        f"radian. Curves or syzygies taken from them may be wrong. {remedy}"
    )
    warnings.warn(message, InputWarning, stacklevel=1)


def _samples_text(orbit: Orbit, samples: int | str | None) -> str:
    adaptive = isinstance(samples, str) and samples.lower() == ADAPTIVE
    times, positions = _adaptive_samples(orbit) if adaptive else _even_samples(orbit, samples)
    count, physics = len(times), _physics(orbit)
    rows = np.column_stack([times, positions.reshape(count, -1), np.tile(list(physics.values()), (count, 1))])
    return _csv(["t", *_places(orbit), *physics], rows.tolist())


def _coefficients_text(orbit: Orbit) -> str:
    spectrum = orbit.coefficients()
    parts = np.stack([spectrum.real, 0.0 - spectrum.imag], axis=-1).reshape(len(spectrum), -1)
    header = ["k", "frequency", *(f"{place}_{part}" for place in _places(orbit) for part in ("cos", "sin"))]
    return _csv(header, ([k, 2 * np.pi * k / orbit.period, *row] for k, row in enumerate(parts.tolist())))


def export(
    orbit: Orbit, path: PathLike, form: str = "samples", samples: int | str | None = None, force: bool = False
) -> None:
    """Write an orbit to a file.

    Parameters
    ----------
    orbit : Orbit
    path : str or path
    form : str, default "samples"
        "samples", "state" or "coefficients", which are CSV; or "symorb", a result as SymOrb.jl writes it.
    samples : int or "adaptive", optional
        For the form "samples": how many evenly spaced times, without the end of the period. By default
        there are enough for an orbit without close encounters. "adaptive" takes times that crowd into the
        encounters, from 0 to the period, both included.
    force : bool, default False
        Whether to replace an existing file.

    Raises
    ------
    EquiloopError
        If the file exists already, or the form cannot hold this orbit.

    Warns
    -----
    UserWarning
        If the samples do not resolve the orbit. They are written all the same.
    """
    require_choice("form of export", form, FORMS)
    require_free(Path(path), force)
    writers = {"state": state_text, "coefficients": _coefficients_text, "symorb": symorb.result_text}
    write_text(Path(path), _samples_text(orbit, samples) if form == "samples" else writers[form](orbit))
