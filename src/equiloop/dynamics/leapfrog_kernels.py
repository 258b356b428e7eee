"""One step of a regularised leapfrog for eight arcs, with their variations (theory.md, eq. 26).

The method is the logarithmic Hamiltonian of Mikkola and Tanikawa (MNRAS 310, 1999) and of Preto and Tremaine
(AJ 118, 1999). It steps in a *fictitious time* s, with ds = U dt. A *drift* moves the positions, and takes U
from the energy and the velocities. A *kick* changes the velocities, and takes U from the positions. Under
Newton's law this follows two bodies along their exact conic, so a close encounter needs no short steps.

A variation follows the derivative of each drift and kick. Its change of the elapsed time goes into its
*delay*, which `scan_lane_kernels` defines.

Every value is a vector, whose eight lanes hold eight arcs. A *configuration* is three rows for each body, and
a state is two of those: the positions, and then the velocities. Unless `spatial`, every z stays zero.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.matrix_kernels import Triple, point
from equiloop.backend.vectors import absolute, inverse_root, is_negative, larger, load, power, splat, store
from equiloop.dynamics.scan_lane_kernels import GAP, PAIR_ROWS, PULL, PULL_SLOPE, ScanLanes
from equiloop.dynamics.taylor_kernels import System, add_scaled

# Leapfrogs with these shares of a step make a method of order 6 (s9odr6a of Kahan and Li, Math. Comp. 66,
# 1997).
_OUTER_SHARES = (0.3921614440073141, 0.3325991367893594, -0.7062461725576394, 0.0822135962935508)
KICK_SHARES = (*_OUTER_SHARES, 1 - 2 * sum(_OUTER_SHARES), *reversed(_OUTER_SHARES))
# Each leapfrog is half a drift, a kick and half a drift. The two halves between two kicks are taken as one.
DRIFT_SHARES = tuple((a + b) / 2 for a, b in zip((0, *KICK_SHARES), (*KICK_SHARES, 0), strict=True))
# A pair with this share of the potential moves so nearly on a conic that its pericentre can be foreseen.
ISOLATED_SHARE = 0.9
# As a pair's share rises through this range, `potential_offset` gradually cancels the rest.
DOMINANT_SHARES = (0.45, 0.7)


@inner
def _is_regularised(system: System) -> bool:
    """Return whether the force is Newton's, for which the method follows two bodies exactly."""
    return system.exponent == 1 and system.softening2 == 0


@inner
def _dot(a: Triple, b: Triple, spatial: bool) -> Any:
    in_plane = a[0] * b[0] + a[1] * b[1]
    return in_plane + a[2] * b[2] if spatial else in_plane


@inner
def _difference(array: FloatArray, row: int, i: int, j: int, spatial: bool) -> Triple:
    """Return body i's vector less body j's, in the configuration that starts at a row of the array."""
    a = point(array, row + 3 * i, spatial)
    b = point(array, row + 3 * j, spatial)
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def _mass_product(system: System, x: FloatArray, x_row: int, y: FloatArray, y_row: int, spatial: bool) -> Any:
    """Return the sum over the bodies of m x.y, for the configurations that start at those rows."""
    value = splat(0.0)
    for body in range(len(system.masses)):
        product = _dot(point(x, x_row + 3 * body, spatial), point(y, y_row + 3 * body, spatial), spatial)
        value += system.masses[body] * product
    return value


@inner
def _add_configuration(
    y: FloatArray, y_row: int, factor: Any, x: FloatArray, x_row: int, bodies: int, spatial: bool
) -> None:
    """Add `factor` times the configuration that starts at a row of x to that which starts at a row of y."""
    for body in range(bodies):
        add_scaled(y, y_row + 3 * body, factor, point(x, x_row + 3 * body, spatial), spatial)


@inner
def twice_kinetic(system: System, lanes: ScanLanes, spatial: bool) -> Any:
    """Return twice the kinetic energy."""
    velocities = 3 * len(system.masses)
    return _mass_product(system, lanes.state, velocities, lanes.state, velocities, spatial)


@inner
def evaluate_forces(system: System, lanes: ScanLanes, spatial: bool) -> tuple[Any, Any]:
    """Fill `lanes.pairs` and `lanes.accelerations`, and return the potential and the spread."""
    alpha = system.exponent
    masses = system.masses
    for row in range(3 * len(masses)):
        store(lanes.accelerations, row, 0.0)
    potential = spread = splat(0.0)
    for pair in range(len(system.first)):
        i, j = system.first[pair], system.second[pair]
        gap = _difference(lanes.state, 0, i, j, spatial)
        square = _dot(gap, gap, spatial) + system.softening2
        inverse_distance = inverse_root(square)
        inverse_square = inverse_distance * inverse_distance
        inverse_power = inverse_distance if alpha == 1 else power(inverse_distance, alpha)
        pull = alpha * inverse_power * inverse_square
        potential += masses[i] * masses[j] * inverse_power
        spread += masses[i] * masses[j] * square
        add_scaled(lanes.accelerations, 3 * i, pull * -masses[j], gap, spatial)
        add_scaled(lanes.accelerations, 3 * j, pull * masses[i], gap, spatial)

        at = PAIR_ROWS * pair
        store(lanes.pairs, at + GAP, gap[0])
        store(lanes.pairs, at + GAP + 1, gap[1])
        store(lanes.pairs, at + GAP + 2, gap[2])
        store(lanes.pairs, at + PULL, pull)
        store(lanes.pairs, at + PULL_SLOPE, -(alpha + 2) * pull * inverse_square)
    return potential, spread


@inner
def _drift(system: System, lanes: ScanLanes, h: Any, binding: Any, spatial: bool) -> Any:
    """Drift for a fictitious time h, and return the time that it takes. `binding` is as in `take_step`."""
    bodies = len(system.masses)
    velocities = 3 * bodies
    per_potential = 1 / (0.5 * twice_kinetic(system, lanes, spatial) + binding)
    time = h * per_potential
    _add_configuration(lanes.state, 0, time, lanes.state, velocities, bodies, spatial)

    for column in range(len(lanes.variations)):
        variation = lanes.variations[column]
        kinetic_change = _mass_product(system, lanes.state, velocities, variation, velocities, spatial)
        time_change = (load(lanes.varied_energy, column) - kinetic_change) * time * per_potential
        _add_configuration(variation, 0, time, variation, velocities, bodies, spatial)
        _add_configuration(variation, 0, time_change, lanes.state, velocities, bodies, spatial)
        store(lanes.delays, column, load(lanes.delays, column) - time_change)
    return time


@inner
def _kick(system: System, lanes: ScanLanes, h: Any, offset: Any, spatial: bool) -> None:
    """Kick for a fictitious time h, and add to the integral of the spread. `offset` is as in `take_step`."""
    masses = system.masses
    bodies = len(masses)
    velocities = 3 * bodies
    potential, spread = evaluate_forces(system, lanes, spatial)
    per_potential = 1 / (potential + offset)
    time = h * per_potential
    _add_configuration(lanes.state, velocities, time, lanes.accelerations, 0, bodies, spatial)
    store(lanes.spread, 0, load(lanes.spread, 0) + time * spread)

    for column in range(len(lanes.variations)):
        variation = lanes.variations[column]
        potential_fall = splat(0.0)
        for pair in range(len(system.first)):
            i, j = system.first[pair], system.second[pair]
            at = PAIR_ROWS * pair
            gap = point(lanes.pairs, at + GAP, spatial)
            pull = load(lanes.pairs, at + PULL)
            gap_change = _difference(variation, 0, i, j, spatial)
            stretch = _dot(gap, gap_change, spatial)
            pull_change = load(lanes.pairs, at + PULL_SLOPE) * stretch
            force_change = (
                pull * gap_change[0] + pull_change * gap[0],
                pull * gap_change[1] + pull_change * gap[1],
                pull * gap_change[2] + pull_change * gap[2],
            )
            add_scaled(variation, velocities + 3 * i, time * -masses[j], force_change, spatial)
            add_scaled(variation, velocities + 3 * j, time * masses[i], force_change, spatial)
            potential_fall += masses[i] * masses[j] * pull * stretch
        time_change = potential_fall * time * per_potential
        _add_configuration(variation, velocities, time_change, lanes.accelerations, 0, bodies, spatial)


@inner
def take_step(system: System, lanes: ScanLanes, offset: Any, spatial: bool) -> Any:
    """Advance the states and their variations by the fictitious times `lanes.h`. Return the times elapsed.

    In this step, ds = (U + offset) dt.
    """
    h = load(lanes.h, 0)
    binding = offset - load(lanes.energy, 0)  # With the kinetic energy, this makes up U and the offset.
    time = _drift(system, lanes, h * DRIFT_SHARES[0], binding, spatial)
    for stage in range(len(KICK_SHARES)):
        _kick(system, lanes, h * KICK_SHARES[stage], offset, spatial)
        time += _drift(system, lanes, h * DRIFT_SHARES[stage + 1], binding, spatial)
    return time


# The functions below need `evaluate_forces` to have been called at the present positions.


@inner
def potential_decline(system: System, lanes: ScanLanes, spatial: bool) -> Any:
    """Return -dU/dt."""
    velocities = 3 * len(system.masses)
    return -1.0 * _mass_product(system, lanes.accelerations, 0, lanes.state, velocities, spatial)


@inner
def potential_offset(system: System, lanes: ScanLanes, potential: Any, spatial: bool) -> Any:
    """Return the constant to add to U in ds = U dt, for the next step.

    Under Newton's law, where one pair has most of the potential, the constant cancels the rest of it. The
    method is then nearly exact for that pair. Under any other law the constant is the energy, if that is
    positive. Without it, a drift would take U as the small difference of two large numbers.
    """
    if not _is_regularised(system):
        return larger(load(lanes.energy, 0), 0.0)
    greatest = splat(0.0)
    for pair in range(len(system.first)):
        gap = point(lanes.pairs, PAIR_ROWS * pair + GAP, spatial)
        per_mass = load(lanes.pairs, PAIR_ROWS * pair + PULL) * _dot(gap, gap, spatial)
        greatest = larger(
            greatest, system.masses[system.first[pair]] * system.masses[system.second[pair]] * per_mass
        )
    low, high = DOMINANT_SHARES
    shortfall = larger((high - greatest / potential) * (1 / (high - low)), 0.0)
    return larger(1 - shortfall, 0.0) * (greatest - potential)


@inner
def rate_and_peak(system: System, lanes: ScanLanes, potential: Any, spatial: bool) -> tuple[Any, Any]:
    """Return the rate, in physical time, that the steps must resolve; and the highest potential in sight.

    The rate's square is a sum over the pairs. A pair's term is in general that of its relative motion and
    its fall. Under Newton's law the method is exact for the pair alone, and the term is only that of the
    pair's eccentric anomaly and of the other bodies' share in the potential. Since a step may then pass over
    a collision, an isolated pair's potential is taken at its pericentre.
    """
    masses = system.masses
    velocities = 3 * len(masses)
    squared_rate = splat(0.0)
    peak = potential
    for pair in range(len(system.first)):
        i, j = system.first[pair], system.second[pair]
        gap = point(lanes.pairs, PAIR_ROWS * pair + GAP, spatial)
        square = _dot(gap, gap, spatial) + system.softening2
        velocity = _difference(lanes.state, velocities, i, j, spatial)
        speed2 = _dot(velocity, velocity, spatial)
        per_mass = load(lanes.pairs, PAIR_ROWS * pair + PULL) * square
        circular_speed2 = (masses[i] + masses[j]) * per_mass
        if _is_regularised(system):
            share = masses[i] * masses[j] * per_mass / potential
            squared_rate += (absolute(speed2 - 2 * circular_speed2) + (1 - share) * circular_speed2) / square
            radial = _dot(gap, velocity, spatial)
            transverse_speed2 = larger(speed2 - radial * radial / square, 1e-16 * circular_speed2)
            at_pericentre = 2 * potential * circular_speed2 / transverse_speed2
            peak = larger(peak, is_negative(ISOLATED_SHARE - share) * at_pericentre)
        else:
            squared_rate += 2 * (speed2 + circular_speed2) / square
    return squared_rate * inverse_root(squared_rate), peak


@inner
def restore_energy(system: System, lanes: ScanLanes, potential: Any, typical: float, spatial: bool) -> None:
    """Scale the velocities so that each state, and each variation, has the energy with which it began.

    The `typical` potential keeps the change small where the bodies are at rest.
    """
    bodies = len(system.masses)
    velocities = 3 * bodies
    doubled = twice_kinetic(system, lanes, spatial)
    stretch_per_energy = 1 / (doubled + typical)
    stretch = (load(lanes.energy, 0) - 0.5 * doubled + potential) * stretch_per_energy
    _add_configuration(lanes.state, velocities, stretch, lanes.state, velocities, bodies, spatial)
    for column in range(len(lanes.variations)):
        variation = lanes.variations[column]
        shortfall = load(lanes.varied_energy, column) - energy_change(system, lanes, variation, spatial)
        stretch = shortfall * stretch_per_energy
        _add_configuration(variation, velocities, stretch, lanes.state, velocities, bodies, spatial)


@inner
def energy_change(system: System, lanes: ScanLanes, variation: FloatArray, spatial: bool) -> Any:
    """Return by how much a variation changes the energy."""
    velocities = 3 * len(system.masses)
    kinetic_change = _mass_product(system, lanes.state, velocities, variation, velocities, spatial)
    return kinetic_change - _mass_product(system, lanes.accelerations, 0, variation, 0, spatial)


@inner
def move_flow_into_delays(system: System, lanes: ScanLanes, rate: Any, spatial: bool) -> None:
    """Take the part along the flow out of each variation, since an encounter would magnify it.

    In measuring that part, velocities count as the distances that they cover in the time 1 / `rate`.
    """
    bodies = len(system.masses)
    velocities = 3 * bodies
    state, accelerations = lanes.state, lanes.accelerations
    weight = 1 / (rate * rate)
    acceleration2 = _mass_product(system, accelerations, 0, accelerations, 0, spatial)
    per_norm = 1 / (twice_kinetic(system, lanes, spatial) + weight * acceleration2)
    for column in range(len(lanes.variations)):
        variation = lanes.variations[column]
        overlap = _mass_product(system, state, velocities, variation, 0, spatial)
        overlap += weight * _mass_product(system, accelerations, 0, variation, velocities, spatial)
        delay = overlap * per_norm
        _add_configuration(variation, 0, -1.0 * delay, state, velocities, bodies, spatial)
        _add_configuration(variation, velocities, -1.0 * delay, accelerations, 0, bodies, spatial)
        store(lanes.delays, column, load(lanes.delays, column) + delay)
