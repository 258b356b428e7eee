"""Families of chosen orbits, and a map of stability over two parameters.

The stores are no outputs, so that a job which runs again keeps the families that are finished.
"""


rule follow_families:
    input: family_rules.input_file
    output: "results/{section,families|stability_map}/ranges.csv"
    log: "work/{section}.log"
    params: settings=family_rules.request
    threads: family_rules.ranks
    resources: mpi=settings["launcher"], tasks=family_rules.ranks
    shell: MPI + STEP + " follow_families {output:q} {params.settings:q}" + LOGGED
