"""Computer-assisted proofs that a periodic orbit exists near a computed one, and of its Morse indices.

The package `trusted` checks a proof, and defines the terms. The other files make its guesses, in double
precision, and a bad guess can lose a proof but cannot make a false one. They also pass the orbit in and the
results out, which must be done right ("What must be trusted" in docs/how/proofs.md). Start with `proving.py`.
"""
