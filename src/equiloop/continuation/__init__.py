"""Families of orbits, their events, and the branches that leave them."""
