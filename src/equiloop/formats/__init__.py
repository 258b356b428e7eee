"""Every file that equiloop reads or writes. docs/reference/ describes them for users.

Results are kept in a *store*, a table of orbits in the Zarr format; start with `store.py`. A user's own
orbits come in through `inputs.py`, and problems through `problem_file.py`.
"""
