# The settings of 'equiloop run'. README.md, beside this file, explains every key.
seed: 1

# The target `tables`, which rebuilds the tables of Berti et al. (arXiv:2511.17234).
paper:
  batch: 200000
  # Each name is a file in config/problems. These numbers of starts find every figure with almost any seed.
  # To save time, the two longest searches keep only orbits within 0.02 of the printed action.
  problems:
    opposite: {starts: 600, target: all}
    eight: {starts: 100}
    choreography12: {starts: 10000, action: [72.60, 72.64], ranks: 2}
    pentagons: {starts: 200}
    spatial3: {starts: 200, target: saddles}
    spatial4: {starts: 200}
    pairs4: {starts: 2000}
    turning12: {starts: 80000, action: [81.62, 81.66], ranks: 2}

# The target `survey`, which searches many symmetry groups.
survey:
  # Which groups are searched.
  bodies: [3, 4, 5, 6]
  dims: [2, 3]
  max_order: 12
  coercive: true
  groups_per_catalogue: 28
  problems: []  # your own files or patterns, such as config/problems/*.toml
  # How each group is searched by descent.
  starts: 300
  batch: 1000
  target: all
  strategy: random
  max_modes: 1200
  # Only groups of 3 or 4 bodies are also searched by shooting, since only they have a `max_period`.
  shooting_starts: 1024
  max_period: {3: 30, 4: 70}
  # MPI ranks on one machine. The Slurm profile sets its own.
  search_ranks: 1
  analyse_ranks: 2
  # The target `proofs` attempts this many random orbits, besides the stable ones.
  proofs: 200

# The target `families`, which follows each orbit as one parameter varies.
families:
  input: results/survey/stable.zarr
  orbits: []  # identifiers or names; if empty, the input's first `count` orbits are followed
  count: 8
  vary: exponent
  between: [0.9, 1.1]
  ranks: 2

# The target `stability_map`, which finds where one orbit is stable as two parameters vary.
stability_map:
  input: config/orbits/moth.csv
  across: m1
  at: [0.8, 0.82, 0.84, 0.86, 0.87, 0.88, 0.9, 0.92, 0.94, 0.96, 0.98, 1.0]
  vary: m2
  between: [0.7, 1.0]
  ranks: 2
