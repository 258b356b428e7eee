"""Work on whole stores: merging them, selecting their rows, and identifying orbits in them."""
