"""A problem in, orbits out: starts, descent, Newton and refinement."""
