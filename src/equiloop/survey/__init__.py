"""Work on many starts or many orbits, shared among MPI ranks and kept in journals until it is a store.

A *start* is one numbered attempt of a search. A *journal* keeps finished work on disk, so that an interrupted
run can carry on. A *store* is the finished table of orbits.

- A search: `searching` or `search_in_memory`, with `strategies`, `walking` and `tally`.
- An analysis or a proof of every row: `analysis` and `proofs`, with `rowwise`, `ledger`, `reuse`, `assembly`.
- A survey of many groups: `plan` packs its searches into `batches`, `jobs` runs them, and `gathering` merges
  the results. An atlas repeats that in `rounds`.
- Families: `following` and `families`.
- The public `merge` and `read_orbits`: `merging` and `reading`.
"""
