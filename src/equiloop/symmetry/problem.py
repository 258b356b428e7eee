"""A problem: bodies, their potential, a frame and a symmetry group."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, encodable, quoted
from equiloop.limits import MAX_BODIES, MAX_KERNEL_GENERATORS, require_within
from equiloop.symmetry.elements import TYPED_TOLERANCE, Generator
from equiloop.symmetry.group import Group, make_group
from equiloop.symmetry.notation import GeneratorLike, generator_from

# Wide enough for SI or solar units, and narrow enough that no power of a distance overflows.
MASS_RANGE = (1e-40, 1e40)
EXPONENT_RANGE = (0.01, 20.0)
# In a search the period is a few times pi. A user's own orbit may have any unit of time.
MAX_OMEGA, MAX_OWN_OMEGA = 1000.0, 1e40
MAX_SOFTENING = 1e20
# The numbers that choose the equations, with their usual values.
PHYSICS = {"exponent": 1.0, "softening": 0.0, "omega": 0.0}
# Those that a user's own orbit may set.
OWN_PHYSICS = PHYSICS | {"G": 1.0}


@dataclass(frozen=True, init=False)
class Problem:
    """What a problem file says. The pair potential is G m m' / (r^2 + softening^2)^(exponent/2).

    A generator may be given as in a file: {"rho": "-Id", "sigma": "(2,3)"}; `rho` may be an array too.
    Only a user's own orbit may have massless bodies or another G than 1: see `require_standard`.
    """

    name: str
    bodies: int
    dim: int
    masses: tuple[float, ...]
    exponent: float
    softening: float
    omega: float
    kernel: tuple[Generator, ...]
    r: Generator | None
    s: Generator | None
    G: float

    def __init__(
        self,
        name: str = "unnamed",
        bodies: int | None = None,
        dim: int = 2,
        masses: Iterable[float] = (),
        exponent: float = 1.0,
        softening: float = 0.0,
        omega: float = 0.0,
        kernel: GeneratorLike | Iterable[GeneratorLike] = (),
        r: GeneratorLike | None = None,
        s: GeneratorLike | None = None,
        G: float = 1.0,
    ) -> None:
        if not isinstance(name, str):
            raise EquiloopError(
                f"a problem's first argument is its name, not {quoted(name)}. Write bodies=3, say."
            )
        masses = tuple(map(float, masses))
        bodies = len(masses) if bodies is None else bodies
        require_size(bodies, dim)
        masses = masses or (1.0,) * bodies
        if isinstance(kernel, Mapping | str) or not isinstance(kernel, Iterable):
            kernel = [kernel]
        kernel = list(kernel)
        require_within("the number of kernel generators", len(kernel), 0, MAX_KERNEL_GENERATORS)
        generators = {
            "kernel": tuple(generator_from(each, "kernel", bodies, dim) for each in kernel),
            "r": None if r is None else generator_from(r, "r", bodies, dim),
            "s": None if s is None else generator_from(s, "s", bodies, dim),
        }
        numbers = {"masses": masses, "exponent": exponent, "softening": softening, "omega": omega, "G": G}
        vars(self).update(name=encodable(name), bodies=int(bodies), dim=int(dim), **numbers, **generators)
        self._check_numbers()
        for role, generator in self.roles():
            _check_generator(role, generator, self.dim, masses, bool(self.omega))
        self.group  # noqa: B018 (building the group checks its relations)

    def roles(self) -> list[tuple[str, Generator]]:
        """The generators as given, each with its role."""
        named = [("kernel", k) for k in self.kernel] + [("r", self.r), ("s", self.s)]
        return [(role, generator) for role, generator in named if generator]

    @cached_property
    def group(self) -> Group:
        return make_group(Generator.identity(self.bodies, self.dim), self.kernel, self.r, self.s)

    @property
    def period(self) -> float:
        return self.group.domains * math.pi

    @cached_property
    def mass_array(self) -> FloatArray:
        """G times the masses. With these the motion is that of G = 1, and every energy is G times its own."""
        return self.G * np.array(self.masses)

    @cached_property
    def digest(self) -> str:
        """A hash of all but the name."""
        generators = [(role, (np.round(g.matrix, 9) + 0.0).tolist(), g.sigma) for role, g in self.roles()]
        numbers = [float(getattr(self, key)) for key in PHYSICS] + ([] if self.G == 1 else [self.G])
        return hashlib.sha256(repr((self.dim, self.masses, numbers, generators)).encode()).hexdigest()

    def in_space(self) -> Problem:
        """The same problem with a z coordinate, which every generator leaves alone."""

        def lift(generator: Generator) -> Generator:
            rho = np.eye(3)
            rho[: self.dim, : self.dim] = generator.matrix
            return Generator.of(rho, generator.sigma)

        r, s = self.r and lift(self.r), self.s and lift(self.s)
        return replace(self, dim=3, kernel=tuple(map(lift, self.kernel)), r=r, s=s)

    def _check_numbers(self) -> None:
        if len(self.masses) != self.bodies:
            raise EquiloopError(
                f"there are {len(self.masses)} masses for {self.bodies} bodies. Give one per body."
            )
        _require_between("G", self.G, *MASS_RANGE)
        for body, mass in enumerate(self.masses, 1):
            if mass:
                _require_between(f"the mass of body {body}", mass, *MASS_RANGE)
                _require_between(f"G times the mass of body {body}", self.G * mass, *MASS_RANGE)
        if np.count_nonzero(self.masses) < 2:
            body = self.masses.index(0) + 1
            raise EquiloopError(
                f"the mass of body {body} is 0, and two bodies need one. Give a positive number."
            )
        _require_between("exponent", self.exponent, *EXPONENT_RANGE)
        _require_between("softening", self.softening, 0.0, MAX_SOFTENING)
        _require_between("omega", self.omega, -MAX_OWN_OMEGA, MAX_OWN_OMEGA)


def frame_error(rho: FloatArray, reverses_time: bool) -> float:
    """Zero if a matrix keeps the sense of rotation about the z axis, or reverses it along with time."""
    turn = rotation_generator(len(rho))
    return float(np.abs(rho @ turn @ rho.T - (-turn if reverses_time else turn)).max())


@lru_cache(maxsize=256)
def _check_generator(
    role: str, generator: Generator, dim: int, masses: tuple[float, ...], rotating: bool
) -> None:
    """Cached, since a family makes thousands of problems with the same generators."""
    if len(generator.rho) != dim or any(len(row) != dim for row in generator.rho):
        raise EquiloopError(f"[{role}] rho has the wrong size for dim = {dim}. Give a {dim} by {dim} matrix.")
    rho = generator.matrix
    bounded = np.all(np.abs(rho) < 2)
    if not bounded or np.abs(rho @ rho.T - np.eye(dim)).max() > TYPED_TOLERANCE / 4:
        raise EquiloopError(
            f"[{role}] rho is not orthogonal. Give orthonormal rows to at least seven digits, "
            'or an expression such as "R(2pi/3)".'
        )
    if sorted(generator.sigma) != list(range(len(masses))):
        raise EquiloopError(f"[{role}] sigma is no permutation of {len(masses)} bodies. List each body once.")
    for i, j in enumerate(generator.sigma):
        if masses[i] != masses[j]:
            raise EquiloopError(
                f"[{role}] sigma swaps bodies {i + 1} and {j + 1}, whose masses differ "
                f"({masses[i]:.16g} and {masses[j]:.16g}). "
                "Give them equal masses, or change sigma."
            )
    if rotating and frame_error(rho, reverses_time=role == "s") > TYPED_TOLERANCE:
        verb = "reverse" if role == "s" else "keep"
        raise EquiloopError(
            f"[{role}] rho is no symmetry of the rotating frame: it must {verb} the sense of "
            "rotation about the z axis. Change rho, or set omega = 0."
        )


def require_standard(problem: Problem) -> Problem:
    """What problem files and searches need: positive masses, G = 1, and a frame of moderate speed."""
    for body, mass in enumerate(problem.masses, 1):
        _require_between(f"the mass of body {body}", mass, *MASS_RANGE)
    _require_between("omega", problem.omega, -MAX_OMEGA, MAX_OMEGA)
    if problem.G != 1:
        raise EquiloopError(
            f"G is {problem.G:g}, and a search needs G = 1. Multiply the masses by it instead."
        )
    return problem


def require_size(bodies: int, dim: int) -> None:
    require_within("bodies", bodies, 2, MAX_BODIES)
    if dim not in (2, 3):
        raise EquiloopError(f"dim is {dim}. Give 2 for the plane or 3 for space.")


def _require_between(what: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        kind = "positive number" if lowest > 0 else "number"
        raise EquiloopError(f"{what} is {value:g}. Give a {kind} from {lowest:g} to {highest:g}.")


def rotation_generator(dim: int) -> FloatArray:
    """The generator of rotations about the z axis."""
    matrix = np.zeros((dim, dim))
    matrix[1, 0], matrix[0, 1] = 1.0, -1.0
    return matrix
