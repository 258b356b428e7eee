"""Floquet multipliers, their errors and their vectors."""
