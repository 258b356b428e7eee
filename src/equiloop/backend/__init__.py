"""Numba, vectors of eight doubles, and double-double numbers. No other package imports Numba."""
