"""Orbits from the flow: one boundary-value problem, its corrector, and closing a user's orbit."""
