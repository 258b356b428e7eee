"""A survey: catalogues, a plan, searches by group and batch, a merge, the analysis and the tables."""


localrules: survey_plan


rule survey_catalogue:
    output: touch(r"work/survey/catalogues/n{bodies,\d+}d{dim,\d}-{order,\d+}-{kind,all|coercive}/complete")
    log: "work/survey/catalogues/n{bodies}d{dim}-{order}-{kind}.log"
    params:
        out=subpath(output[0], parent=True),
        flags=lambda w: flags({"bodies": w.bodies, "dim": w.dim, "max_order": w.order}) + ["--coercive"] * (w.kind == "coercive"),
    shell: EQUILOOP + " catalogue {params.flags:q} --out {params.out:q} --force" + LOGGED


checkpoint survey_plan:
    input:
        expand(
            "work/survey/catalogues/n{bodies}d{dim}-{order}-{kind}/complete",
            bodies=SURVEY["bodies"],
            dim=SURVEY["dims"],
            order=SURVEY["max_order"],
            kind="coercive" if SURVEY["coercive"] else "all",
        ),
    output: "work/survey/plan.json"
    log: "work/survey/plan.log"
    params: request=plan_request
    shell: STEP + " survey_plan {output:q} {params.request:q} {input:q}" + LOGGED


# The output is a marker, not the store: Snakemake deletes a job's outputs before it runs it again,
# and a search that outlived a killed Snakemake has a finished store to show.
rule survey_search:
    output: touch("work/survey/groups/{problem}/{first}-{last}.done")
    log: "work/survey/groups/{problem}/{first}-{last}.log"
    params:
        problem="work/survey/groups/{problem}/problem.toml",
        out="work/survey/groups/{problem}/{first}-{last}.zarr",
        flags=survey_flags,
    threads: SURVEY["search_ranks"]
    resources: mpi=settings["launcher"], tasks=SURVEY["search_ranks"]
    shell: MPI + " search {params.problem:q} {params.flags:q} --ranks {resources.tasks} --out {params.out:q} --force" + LOGGED


rule survey_merge:
    input: plan="work/survey/plan.json", batches=survey_batches
    output: "work/survey/found.zarr/zarr.json"
    log: "work/survey/merge.log"
    params: budgets=lambda _: json.dumps(BUDGETS._asdict())
    shell: STEP + " survey_merge {input.plan:q} {params.budgets:q} {output:q}" + LOGGED


rule survey_analyse:
    input: rules.survey_merge.output
    output: "results/survey/orbits.zarr/zarr.json"
    log: "work/survey/analyse.log"
    threads: SURVEY["analyse_ranks"]
    resources: mpi=settings["launcher"], tasks=SURVEY["analyse_ranks"]
    shell:
        MPI + " analyse work/survey/found.zarr --cache work/survey/analyses --ranks {resources.tasks}"
        " --out results/survey/orbits.zarr --force" + LOGGED


rule survey_tables:
    input: rules.survey_analyse.output
    output:
        multiext("results/survey/", "orbits.csv", "groups.csv", "periods.csv", "stable.csv", "summary.md"),
        "results/survey/stable.zarr/zarr.json",
    log: "work/survey/tables.log"
    shell: STEP + " survey_tables {input:q}" + LOGGED
