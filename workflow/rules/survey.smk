"""A survey: catalogues, a plan, jobs of many searches, a merge, the analysis, proofs and the tables.

The atlas makes its own plans, and shares the rules that follow them.
"""


localrules: survey_plan


# The list of all groups for so many bodies and dimensions.
rule survey_catalogue:
    output: r"work/survey/catalogues/n{bodies,\d+}d{dim,\d}-{order,\d+}-{kind,all|coercive}.json"
    log: "work/survey/catalogues/n{bodies}d{dim}-{order}-{kind}.log"
    shell: STEP + " survey_catalogue {output:q} {wildcards.bodies} {wildcards.dim} {wildcards.order} {wildcards.kind}" + LOGGED


# Which searches go into which job.
checkpoint survey_plan:
    input: survey_rules.plan_inputs
    output: "work/survey/plan.json"
    log: "work/survey/plan.log"
    params: request=survey_rules.plan_request
    shell: STEP + " survey_plan {output:q} {params.request:q} {SLOTS[survey]} {input:q}" + LOGGED


# One job. The plan has written its searches into {job}.json, beside its marker.
rule survey_search:
    output: "work/{survey}/jobs/{job}.done"
    log: "work/{survey}/jobs/{job}.log"
    threads: survey_rules.search_ranks
    resources: mpi=settings["launcher"], tasks=survey_rules.search_ranks
    shell: MPI + STEP + " survey_search {output:q}" + LOGGED


# The distinct orbits of all jobs.
rule survey_merge:
    input: plan=survey_rules.last_plan, jobs=survey_rules.job_markers
    output: "work/{survey}/found.zarr/zarr.json"
    log: "work/{survey}/merge.log"
    shell: STEP + " survey_merge {input.plan:q} {output:q}" + LOGGED


# Their multipliers and indices. With the cache, a survey that grows analyses only its new orbits.
rule survey_analyse:
    input: rules.survey_merge.output
    output: "results/{survey}/orbits.zarr/zarr.json"
    log: "work/{survey}/analyse.log"
    threads: survey_rules.analyse_ranks
    resources: mpi=settings["launcher"], tasks=survey_rules.analyse_ranks
    shell:
        MPI + EQUILOOP + " analyse work/{wildcards.survey}/found.zarr --cache work/{wildcards.survey}/analyses"
        " --out results/{wildcards.survey}/orbits.zarr --force" + LOGGED


# A copy of the store with proofs, for the target `proofs`.
rule survey_prove:
    input: "results/survey/orbits.zarr/zarr.json"
    output: SURVEY_PROOFS
    log: "work/survey/prove.log"
    params: sample=[settings["survey"]["proofs"], settings["seed"]]
    threads: settings["survey"]["analyse_ranks"]
    resources: mpi=settings["launcher"], tasks=settings["survey"]["analyse_ranks"]
    shell: MPI + STEP + " survey_prove {input:q} {output:q} work/survey/proofs {params.sample}" + LOGGED


# The tables, the summary, and a store of the stable orbits.
rule survey_tables:
    input: lambda wildcards: survey_rules.final_store("survey")
    output:
        multiext("results/survey/", "orbits.csv", "groups.csv", "periods.csv", "stable.csv", "summary.md"),
        "results/survey/stable.zarr/zarr.json",
    log: "work/survey/tables.log"
    shell: STEP + " survey_tables {input:q}" + LOGGED
