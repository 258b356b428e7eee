"""Periodic orbits by multiple shooting: one boundary-value problem, and its one corrector."""
