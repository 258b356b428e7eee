"""Generators, groups, their properties and the catalogue."""
