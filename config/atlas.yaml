# The settings of 'equiloop run atlas'. README.md, beside this file, explains every key.
seed: 1

# The atlas stops when it has this many orbits, or after this many rounds, or when no search has
# this chance that its next start finds a new orbit.
orbits: 100000
rounds: 12
least_yield: 0.015

# How many groups to take from each catalogue. For example, n4d3 means four bodies in three dimensions.
groups: {n3d2: 120, n3d3: 30, n4d2: 80, n4d3: 30, n5d2: 250, n5d3: 30, n6d2: 400, n6d3: 20, n7d2: 400}
max_order: 18
problems: []

# Each group's searches in the first round. Descent looks only for minima, which cost less than half as
# much as saddles. Shooting finds orbits of any Morse index.
starts: 100
target: minima
max_modes: 2400
shooting_starts: 256
max_period: {3: 80, 4: 100}

# Published orbits to look for in the atlas: CSV files, stores, or patterns.
compare: []

# How the work is divided into jobs and MPI ranks.
job_starts: 30000
analyse_ranks: 2
