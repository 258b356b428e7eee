"""An orbit, its two kinds of trajectory, and the numbers that describe and identify it."""
