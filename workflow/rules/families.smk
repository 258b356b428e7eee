"""Families of chosen orbits, and a map of stability over two parameters.

The stores are no outputs, so that a job which runs again keeps the families that are finished.
"""


rule follow_families:
    input: followed_input
    output: "results/{section,families|stability_map}/ranges.csv"
    log: "work/{section}.log"
    params: settings=lambda wildcards: json.dumps(without_ranks(settings[wildcards.section]))
    threads: following_ranks
    resources: mpi=settings["launcher"], tasks=following_ranks
    shell: MPI + STEP + " follow_families {output:q} {params.settings:q}" + LOGGED
