"""Computer-assisted proofs that a periodic orbit exists near a computed one, and of its Morse indices.

The package `trusted` checks a proof, and defines the terms. The other files only make its guesses, in double
precision, so a mistake in them can lose a proof but cannot make a false one. Start with `proving.py`.
"""
