"""Numba, vectors of eight doubles, and numbers of any length. No other package imports Numba."""
