"""The inner product of `curve.Metric`, which every step along a family takes many times."""

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import kernel


@kernel
def inner_product(
    first: FloatArray,
    second: FloatArray,
    masses: FloatArray,
    body_weights: FloatArray,
    node_weights: FloatArray,
    length: float,
    speed: float,
) -> float:
    """Return the inner product of two changes of the unknowns: the states at some nodes, and one scalar.

    The states are taken about the centre of the `masses`, in units of a `length` and a `speed`. A body's
    terms are multiplied by its weight, and a node's by the square of its own.
    """
    bodies = len(masses)
    dim = (len(first) - 1) // (2 * bodies * len(node_weights))
    total_mass = 0.0
    for body in range(bodies):
        total_mass += masses[body]

    product = first[-1] * second[-1]
    for node in range(len(node_weights)):
        for half in range(2):
            scale = node_weights[node] / (length if half == 0 else speed)
            for axis in range(dim):
                start = (2 * node + half) * bodies * dim + axis
                first_centre = 0.0
                second_centre = 0.0
                for body in range(bodies):
                    first_centre += masses[body] / total_mass * first[start + body * dim]
                    second_centre += masses[body] / total_mass * second[start + body * dim]
                for body in range(bodies):
                    of_first = scale * (first[start + body * dim] - first_centre)
                    of_second = scale * (second[start + body * dim] - second_centre)
                    product += body_weights[body] * of_first * of_second
    return product
