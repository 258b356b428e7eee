"""An orbit in, an analysis out: Floquet multipliers and Morse indices."""
