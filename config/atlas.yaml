# The target `atlas`. README.md, beside this file, explains every key.
seed: 1

# Rounds go on until there are this many distinct primitive orbits.
orbits: 100000
rounds: 12
least_yield: 0.015

# So many coercive groups from each catalogue: n4d3 has four bodies in space.
groups: {n3d2: 120, n3d3: 30, n4d2: 80, n4d3: 30, n5d2: 250, n5d3: 30, n6d2: 400, n6d3: 20, n7d2: 400}
max_order: 18
problems: []

# Each group's first round. A minimum costs under half as much as a saddle. Shooting finds any index.
starts: 100
target: minima
max_modes: 2400
shooting_starts: 256
max_period: {3: 80, 4: 100}

# Published orbits to look for: CSV files, stores, or patterns.
compare: []

job_starts: 30000
analyse_ranks: 2
