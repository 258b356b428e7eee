"""Morse indices, nullities, and the directions in which the action falls."""
