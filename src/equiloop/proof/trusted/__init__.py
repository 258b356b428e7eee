"""The code that verifies a proof. docs/how/derivation.md derives it; (P1), (P2) ... are its equations.

A proof takes an approximate orbit, the *centre*, and shows by Newton and Kantorovich's method that a true
periodic orbit lies near it. Read conditions, balls, guesses, symmetry, pair, loop, counting, hessian and
theorem, in that order.

Every real number is one of Arb's *balls*: a midpoint and a radius that are certain to enclose the true value.
NumPy only arranges them. A float that comes in is taken as exact. One that is called a *guess* may be
anything: a bad guess fails a `require`, and cannot make a false claim.
"""
