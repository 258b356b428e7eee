"""The atlas: a survey in rounds, its comparison with published catalogues, and its pages."""

ATLAS = SURVEYS["atlas"]
ATLAS_GROUPS = {catalogue_file(ATLAS, name[1], name[3]): count for name, count in ATLAS["groups"].items() if count}


def round_inputs(wildcards):
    if not ATLAS_GROUPS and not ATLAS["problems"]:
        raise WorkflowError(f"config/atlas.yaml names no groups. Start from a copy of {home() / 'config/atlas.yaml'}.")
    if wildcards.round == "1":
        return list(ATLAS_GROUPS)
    earlier = checkpoints.atlas_round.get(round=int(wildcards.round) - 1).output[0]
    return [earlier, *job_markers(earlier)]


def round_request(wildcards):
    request = {"groups": ATLAS_GROUPS, "files": own_problems(ATLAS)} | searches_of(ATLAS, ATLAS["seed"])
    if wildcards.round != "1":
        request["aim"] = {key: ATLAS[key] for key in ("orbits", "rounds", "least_yield")}
    return json.dumps(request)


checkpoint atlas_round:
    input: round_inputs
    output: r"work/atlas/round{round,\d+}.json"
    log: "work/atlas/round{round}.log"
    params:
        request=round_request,
        earlier=lambda wildcards: [] if wildcards.round == "1" else [f"work/atlas/round{int(wildcards.round) - 1}.json"],
    shell: STEP + " atlas_round {output:q} {params.request:q} {SLOTS[atlas]} {params.earlier:q}" + LOGGED


def compared_files(wildcards):
    paths = files_named(ATLAS["compare"])
    return [f"{path}/zarr.json" if os.path.isdir(path) else path for path in paths]


rule atlas_compare:
    input: store="results/atlas/orbits.zarr/zarr.json", catalogues=compared_files
    output: "results/atlas/compared.csv"
    log: "work/atlas/compare.log"
    threads: ATLAS["analyse_ranks"]
    resources: mpi=settings["launcher"], tasks=ATLAS["analyse_ranks"]
    shell: MPI + STEP + " atlas_compare {output:q} {input:q}" + LOGGED


rule atlas_pages:
    input: "results/atlas/orbits.zarr/zarr.json", rules.atlas_compare.output, last_round
    output: "results/atlas/summary.md", "results/atlas/pictures.md"
    log: "work/atlas/pages.log"
    shell: STEP + " atlas_pages {input:q}" + LOGGED
