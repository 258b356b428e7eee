"""What a store is shown as: tables, summaries in words, pictures and the gallery.

A *store* is the Zarr folder in which a command keeps its orbits and their table (formats/store.py).
"""
