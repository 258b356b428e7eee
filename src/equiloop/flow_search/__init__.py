"""The search for symmetric orbits in the flow, by arcs that meet in the middle."""
