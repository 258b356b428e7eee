"""Close spatial three-body orbits and find their growth in quadruple precision, with none of equiloop's code.

Usage: python benchmarks/quadruple.py STATES.csv NAME ...
It needs `pip install --only-binary heyoka heyoka`, for its Taylor integrator. A row takes some minutes.
"""

import csv
import sys

import heyoka
import numpy as np
from mpmath import mp

CLOSED = 1e-26


def real(number):
    return heyoka.real128(str(number))


def integrator():
    """Of the first two bodies relative to the third, with the masses as parameters."""
    state = np.array(heyoka.make_vars(*(f"u{k}" for k in range(12))))
    a, b = state[:3], state[3:6]
    pull_a, pull_b, pull_ab = (r * heyoka.sum(list(r * r)) ** -1.5 for r in (a, b, b - a))
    m1, m2, m3 = (heyoka.par[k] for k in range(3))
    rates = [*state[6:], *(pull_ab * m2 - pull_b * m2 - pull_a * (m1 + m3))]
    rates += [*(-pull_ab * m1 - pull_a * m1 - pull_b * (m2 + m3))]
    system = list(zip(state, rates, strict=True))
    varied = heyoka.var_ode_sys(system, heyoka.var_args.vars)
    return heyoka.taylor_adaptive(varied, [real(1)] * 12, fp_type=heyoka.real128, compact_mode=True)


def symmetry_fields(state, masses):
    """The directions of the time shift and of the three rotations, which Newton's steps must avoid."""
    a, b, *_ = vectors = np.array(state.tolist(), float).reshape(4, 3)
    places = np.array([a, b, 0 * a])
    pulls = [
        sum(masses[j] * (places[j] - x) / np.linalg.norm(places[j] - x) ** 3 for j in range(3) if j != i)
        for i, x in enumerate(places)
    ]
    shift = np.concatenate([*vectors[2:], pulls[0] - pulls[2], pulls[1] - pulls[2]])
    return [shift.tolist(), *(np.cross(axis, vectors).ravel().tolist() for axis in np.eye(3))]


def growth(flow, row):
    """The largest modulus of a multiplier less 1, and the mismatch left after Newton's method."""
    state = mp.matrix(
        [
            mp.mpf(row[k + x + body]) - mp.mpf(row[k + x + "3"])
            for k in ("", "v")
            for body in "12"
            for x in "xyz"
        ]
    )
    flow.pars[:] = [real(row["m" + body]) for body in "123"]
    fields = symmetry_fields(state, [float(row["m" + body]) for body in "123"])
    for _ in range(6):
        flow.time, flow.state[:] = real(0), [real(each) for each in (*state, *np.eye(12).ravel())]
        flow.propagate_until(real(row["period"]))
        end = np.array([mp.mpf(str(each)) for each in flow.state])
        miss, monodromy = mp.matrix(end[:12]) - state, mp.matrix(end[12:].reshape(12, 12).tolist())
        if mp.norm(miss) < CLOSED:
            break
        state -= mp.qr_solve(mp.matrix((monodromy - mp.eye(12)).tolist() + fields), [*miss, 0, 0, 0, 0])[0]
    return float(max(map(abs, mp.eig(monodromy, right=False))) - 1), float(mp.norm(miss))


def main(path, *names):
    mp.prec, flow = 160, integrator()
    with open(path) as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    for name in names:
        print("{} growth {:.12e}, mismatch {:.0e}".format(name, *growth(flow, rows[name])), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
