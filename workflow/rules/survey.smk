"""A survey: catalogues, a plan, jobs of many searches, a merge, the analysis and the tables."""


localrules: survey_plan


rule survey_catalogue:
    output: r"work/survey/catalogues/n{bodies,\d+}d{dim,\d}-{order,\d+}-{kind,all|coercive}.json"
    log: "work/survey/catalogues/n{bodies}d{dim}-{order}-{kind}.log"
    shell: STEP + " survey_catalogue {output:q} {wildcards.bodies} {wildcards.dim} {wildcards.order} {wildcards.kind}" + LOGGED


checkpoint survey_plan:
    input:
        expand(
            "work/survey/catalogues/n{bodies}d{dim}-{order}-{kind}.json",
            bodies=SURVEY["bodies"],
            dim=SURVEY["dims"],
            order=SURVEY["max_order"],
            kind="coercive" if SURVEY["coercive"] else "all",
        ),
    output: "work/survey/plan.json"
    log: "work/survey/plan.log"
    params: request=plan_request
    shell: STEP + " survey_plan {output:q} {params.request:q} {SLOTS} {input:q}" + LOGGED


rule survey_search:
    output: "work/survey/jobs/{job}.done"
    log: "work/survey/jobs/{job}.log"
    threads: SURVEY["search_ranks"]
    resources: mpi=settings["launcher"], tasks=SURVEY["search_ranks"]
    shell: MPI + STEP + " survey_search {output:q}" + LOGGED


rule survey_merge:
    input: plan="work/survey/plan.json", jobs=survey_jobs
    output: "work/survey/found.zarr/zarr.json"
    log: "work/survey/merge.log"
    shell: STEP + " survey_merge {input.plan:q} {output:q}" + LOGGED


rule survey_analyse:
    input: rules.survey_merge.output
    output: "results/survey/orbits.zarr/zarr.json"
    log: "work/survey/analyse.log"
    threads: SURVEY["analyse_ranks"]
    resources: mpi=settings["launcher"], tasks=SURVEY["analyse_ranks"]
    shell:
        MPI + EQUILOOP + " analyse work/survey/found.zarr --cache work/survey/analyses"
        " --out results/survey/orbits.zarr --force" + LOGGED


rule survey_tables:
    input: rules.survey_analyse.output
    output:
        multiext("results/survey/", "orbits.csv", "groups.csv", "periods.csv", "stable.csv", "summary.md"),
        "results/survey/stable.zarr/zarr.json",
    log: "work/survey/tables.log"
    shell: STEP + " survey_tables {input:q}" + LOGGED
