"""An orbit and its trajectories; its invariants and symmetries; and whether two orbits are the same."""
