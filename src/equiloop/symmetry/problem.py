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
# From a nearly logarithmic potential to a very steep one. Higher powers of a distance could overflow.
EXPONENT_RANGE = (0.01, 20.0)
# The fastest frame in a search, whose period is a few times pi.
MAX_OMEGA = 1000.0
# The fastest frame, and the longest softening length, of a user's own orbit, which may be in any units.
MAX_OWN_OMEGA = 1e40
MAX_SOFTENING = 1e20
# The numbers that choose the equations, with their usual values.
PHYSICS = {"exponent": 1.0, "softening": 0.0, "omega": 0.0}
# Those that a user's own orbit may set.
OWN_PHYSICS = PHYSICS | {"G": 1.0}
# A typed matrix must be orthogonal to this. Products add up errors, and must stay within the typing error.
_ORTHOGONALITY_TOLERANCE = TYPED_TOLERANCE / 4
# Matrices are rounded to so many decimals in a digest, so that rounding errors do not change it.
_DIGEST_DECIMALS = 9


@dataclass(frozen=True, init=False)
class Problem:
    """An n-body problem, with the symmetry that its orbits must have.

    The parameters are the keys of a problem file, and `G`. Two bodies of
    masses m and m' at a distance d have the potential
    `G m m' / (d^2 + softening^2)^(exponent/2)`. The centre of mass is at the
    origin.

    The symmetry group is given by its generators. Each is a dict such as
    `{"rho": "-Id", "sigma": "(2,3)"}`. Here `rho` is an orthogonal matrix: an
    array, a list of rows, or an expression such as `"R(2pi/3)"` or
    `"diag(1, -1)"`. And `sigma` is a permutation of the bodies, written as
    cycles and counted from 1.

    Parameters
    ----------
    name : str, default "unnamed"
        The name under which the problem's orbits appear in tables.
    bodies : int, optional
        The number of bodies, from 2 to 200. You may leave it out if you give
        `masses`.
    dim : {2, 3}, default 2
        2 for motion in the plane, and 3 for motion in space.
    masses : sequence of float, optional
        One mass for each body. By default all are 1. A generator may exchange
        only equal masses.
    exponent : float, default 1
        The exponent of the potential, from 0.01 to 20. Newton's is 1.
    softening : float, default 0
        The softening length of the potential.
    omega : float, default 0
        The angular velocity of the frame, which rotates anticlockwise about
        the z axis. Orbits are periodic in this frame.
    kernel : dict or list of dict, optional
        The generators that do not act on time. Each demands that
        `x_i(t) = rho x_sigma(i)(t)`.
    r : dict, optional
        The generator that shifts time. It demands that
        `x_i(t + T/c) = rho x_sigma(i)(t)`, where T is the period and c is the
        order of `r` modulo the kernel.
    s : dict, optional
        The generator that reflects time. It demands that
        `x_i(-t) = rho x_sigma(i)(t)`.
    G : float, default 1
        The constant of gravitation.

    Attributes
    ----------
    name : str
        The name.
    bodies, dim : int
        The number of bodies, and the dimension of their space.
    masses : tuple of float
        The mass of each body.
    exponent, softening, omega, G : float
        The values given.
    kernel : tuple
        The kernel's generators. Each has the attributes `rho`, a tuple of
        rows, and `sigma`, a tuple with the image of each body. In this tuple
        the bodies are counted from 0.
    r, s : generator or None
        The time shift and the time reflection, in the same form.
    period : float
        The period of the orbits that `search` finds. It is `c pi`, or `2 c pi`
        if there is an `s`. The fundamental domain, from which the symmetry
        gives the rest of an orbit, is then the times from 0 to pi.

    Raises
    ------
    EquiloopError
        If a number is outside its limits, if a generator is not a symmetry of
        the equations, or if the generators do not form a finite group of this
        kind.

    See Also
    --------
    read_problem : Read a problem from a file.
    catalogue : List the symmetry groups of n equal masses.

    Notes
    -----
    A problem cannot be changed. Use `dataclasses.replace` to make a variant,
    which is checked like any new problem.

    The problem of an orbit from a CSV file may have massless bodies, or a `G`
    other than 1. `search` refuses such a problem.

    Examples
    --------
    In the figure eight's problem, each body takes the place of the next after
    a third of the period.

    >>> import equiloop
    >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
    >>> s = {"rho": "-Id", "sigma": "(2,3)"}
    >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
    >>> problem.masses
    (1.0, 1.0, 1.0)
    >>> round(problem.period, 4)  # 6 pi
    18.8496
    >>> import dataclasses
    >>> dataclasses.replace(problem, exponent=1.5).exponent
    1.5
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
        if bodies is None:
            bodies = len(masses)
        require_size(bodies, dim)
        # The class is frozen, so its fields cannot be assigned in the usual way.
        vars(self).update(
            name=encodable(name),
            bodies=int(bodies),
            dim=int(dim),
            masses=masses or (1.0,) * bodies,
            exponent=exponent,
            softening=softening,
            omega=omega,
            G=G,
            kernel=_kernel_from(kernel, bodies, dim),
            r=None if r is None else generator_from(r, "r", bodies, dim),
            s=None if s is None else generator_from(s, "s", bodies, dim),
        )
        _check_masses(self.masses, self.bodies, G)
        self._check_physics()
        self.group  # noqa: B018 (building the group checks its generators and their relations)

    # The members below are internal, except `period`. They have comments, since help() shows docstrings.

    def roles(self) -> list[tuple[str, Generator]]:
        # The generators as they were given, each after its role: "kernel", "r" or "s".
        return _roles(self.kernel, self.r, self.s)

    @cached_property
    def group(self) -> Group:
        # The symmetry group, with generators that are exact to rounding.
        return _checked_group(self.dim, self.masses, self.kernel, self.r, self.s, rotating=self.omega != 0)

    @property
    def period(self) -> float:
        """The period of the orbits that `search` finds: pi for each fundamental domain."""
        return self.group.domains * math.pi

    @cached_property
    def mass_array(self) -> FloatArray:
        # G times the masses. With these the motion is that of G = 1, and every energy is G times its own.
        return self.G * np.array(self.masses)

    @cached_property
    def digest(self) -> str:
        # A hash of everything but the name. Saved results hold it, so its recipe must not change.
        generators = []
        for role, generator in self.roles():
            rho = np.round(generator.matrix, _DIGEST_DECIMALS) + 0.0  # Adding 0 turns -0.0 into 0.0.
            generators.append((role, rho.tolist(), generator.sigma))
        numbers = [float(getattr(self, key)) for key in PHYSICS]
        if self.G != 1:
            numbers.append(self.G)
        return hashlib.sha256(repr((self.dim, self.masses, numbers, generators)).encode()).hexdigest()

    def with_number(self, key: str, value: float) -> Problem:
        # The same problem with another value for a key of PHYSICS. Unlike `replace`, this keeps the group and
        # the masses without checking them again, since a family makes several such problems for each member.
        variant = object.__new__(type(self))
        attributes = vars(variant)
        attributes.update(vars(self))
        attributes[key] = value
        attributes.pop("digest", None)
        variant._check_physics()
        begins_to_rotate = self.omega == 0 and variant.omega != 0
        return replace(variant) if begins_to_rotate else variant

    def _check_physics(self) -> None:
        """Raise an error if a number that chooses the equations is outside its limits."""
        _require_between("exponent", self.exponent, *EXPONENT_RANGE)
        _require_between("softening", self.softening, 0.0, MAX_SOFTENING)
        _require_between("omega", self.omega, -MAX_OWN_OMEGA, MAX_OWN_OMEGA)

    def in_space(self) -> Problem:
        # The same problem with a z coordinate, which every generator leaves alone.

        def lifted(generator: Generator) -> Generator:
            rho = np.eye(3)
            rho[: self.dim, : self.dim] = generator.matrix
            return Generator.of(rho, generator.sigma)

        return replace(
            self,
            dim=3,
            kernel=tuple(lifted(generator) for generator in self.kernel),
            r=None if self.r is None else lifted(self.r),
            s=None if self.s is None else lifted(self.s),
        )


def _roles(
    kernel: tuple[Generator, ...], r: Generator | None, s: Generator | None
) -> list[tuple[str, Generator]]:
    named = [("kernel", k) for k in kernel] + [("r", r), ("s", s)]
    return [(role, generator) for role, generator in named if generator is not None]


@lru_cache(maxsize=256)
def _check_masses(masses: tuple[float, ...], bodies: int, G: float) -> None:
    """Raise an error if a mass, or the constant of gravitation, is outside its limits."""
    if len(masses) != bodies:
        raise EquiloopError(f"there are {len(masses)} masses for {bodies} bodies. Give one per body.")
    _require_between("G", G, *MASS_RANGE)
    for body, mass in enumerate(masses, 1):
        if mass != 0:
            _require_between(f"the mass of body {body}", mass, *MASS_RANGE)
            _require_between(f"G times the mass of body {body}", G * mass, *MASS_RANGE)
    if len(masses) - masses.count(0) < 2:
        body = masses.index(0) + 1
        raise EquiloopError(f"the mass of body {body} is 0, and two bodies need one. Give a positive number.")


@lru_cache(maxsize=256)
def _checked_group(
    dim: int,
    masses: tuple[float, ...],
    kernel: tuple[Generator, ...],
    r: Generator | None,
    s: Generator | None,
    *,
    rotating: bool,
) -> Group:
    """Return the generators' group, or raise an error unless they are symmetries with the right relations.

    This is cached, since a family makes thousands of problems with the same generators.
    """
    for role, generator in _roles(kernel, r, s):
        _check_generator(role, generator, dim, masses, rotating=rotating)
    return make_group(Generator.identity(len(masses), dim), kernel, r, s)


def _kernel_from(
    given: GeneratorLike | Iterable[GeneratorLike], bodies: int, dim: int
) -> tuple[Generator, ...]:
    """Return the kernel's generators, of which one or several may be given."""
    if isinstance(given, tuple) and not given:
        return ()
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        given = [given]
    generators = list(given)
    require_within("the number of kernel generators", len(generators), 0, MAX_KERNEL_GENERATORS)
    return tuple(generator_from(generator, "kernel", bodies, dim) for generator in generators)


def rotation_generator(dim: int) -> FloatArray:
    """Return the skew matrix J that generates the rotations about the z axis: J x is e_z cross x."""
    matrix = np.zeros((dim, dim))
    matrix[1, 0] = 1.0
    matrix[0, 1] = -1.0
    return matrix


def frame_error(rho: FloatArray, *, reverses_time: bool) -> float:
    """Return how far a matrix is from being a symmetry of a frame that rotates about the z axis.

    That is 0 if it keeps the sense of the rotation, or if it reverses both that sense and time.
    """
    turn = rotation_generator(len(rho))
    wanted = -turn if reverses_time else turn
    return float(np.abs(rho @ turn @ rho.T - wanted).max())


def _check_generator(
    role: str, generator: Generator, dim: int, masses: tuple[float, ...], *, rotating: bool
) -> None:
    """Raise an error unless the generator is a symmetry of the equations of motion."""
    _check_matrix(role, generator, dim)
    _check_permutation(role, generator, masses)
    reverses_time = role == "s"
    if rotating and frame_error(generator.matrix, reverses_time=reverses_time) > TYPED_TOLERANCE:
        verb = "reverse" if reverses_time else "keep"
        raise EquiloopError(
            f"[{role}] rho is no symmetry of the rotating frame: it must {verb} the sense of "
            "rotation about the z axis. Change rho, or set omega = 0."
        )


@lru_cache(maxsize=256)
def _check_matrix(role: str, generator: Generator, dim: int) -> None:
    """Raise an error unless rho is an orthogonal matrix of the right size."""
    if len(generator.rho) != dim or any(len(row) != dim for row in generator.rho):
        raise EquiloopError(f"[{role}] rho has the wrong size for dim = {dim}. Give a {dim} by {dim} matrix.")
    rho = generator.matrix
    # This first test keeps NaN and huge entries out of the product.
    bounded = np.all(np.abs(rho) < 2)
    if not bounded or np.abs(rho @ rho.T - np.eye(dim)).max() > _ORTHOGONALITY_TOLERANCE:
        raise EquiloopError(
            f"[{role}] rho is not orthogonal. Give orthonormal rows to at least seven digits, "
            'or an expression such as "R(2pi/3)".'
        )


def _check_permutation(role: str, generator: Generator, masses: tuple[float, ...]) -> None:
    """Raise an error unless sigma is a permutation that exchanges only equal masses."""
    if sorted(generator.sigma) != list(range(len(masses))):
        raise EquiloopError(f"[{role}] sigma is no permutation of {len(masses)} bodies. List each body once.")
    for body, image in enumerate(generator.sigma):
        if masses[body] != masses[image]:
            raise EquiloopError(
                f"[{role}] sigma swaps bodies {body + 1} and {image + 1}, whose masses differ "
                f"({masses[body]:.16g} and {masses[image]:.16g}). "
                "Give them equal masses, or change sigma."
            )


def require_standard(problem: Problem) -> Problem:
    """Return the problem if a search can take it: with positive masses, G = 1 and a moderate omega."""
    for body, mass in enumerate(problem.masses, 1):
        _require_between(f"the mass of body {body}", mass, *MASS_RANGE)
    _require_between("omega", problem.omega, -MAX_OMEGA, MAX_OMEGA)
    if problem.G != 1:
        raise EquiloopError(
            f"G is {problem.G:g}, and a search needs G = 1. Multiply the masses by it instead."
        )
    return problem


def require_size(bodies: int, dim: int) -> None:
    """Raise an error unless the number of bodies and the dimension are within the limits."""
    require_within("bodies", bodies, 2, MAX_BODIES)
    if dim not in (2, 3):
        raise EquiloopError(f"dim is {dim}. Give 2 for the plane or 3 for space.")


def _require_between(what: str, value: float, lowest: float, highest: float) -> None:
    """Raise an error that names `what`, unless the value is within these limits."""
    if not lowest <= value <= highest:
        kind = "positive number" if lowest > 0 else "number"
        raise EquiloopError(f"{what} is {value:g}. Give a {kind} from {lowest:g} to {highest:g}.")
