"""Work on whole stores: merging them, selecting their rows, and identifying orbits in them.

A *store* is the Zarr folder or zip file in which equiloop keeps a table of orbits (`formats/store.py`).
"""
