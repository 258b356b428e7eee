"""The paper's tables: search each problem, analyse the orbits near the printed ones, compare, and prove."""


localrules: paper_shortlist, paper_compare, paper_prove, paper_tables


# One batch of a problem's starts.
rule paper_search:
    input: "config/problems/{problem}.toml"
    output: "work/paper/{problem}/{first}-{last}.searched"
    log: "work/paper/{problem}/{first}-{last}.log"
    params:
        flags=paper_rules.search_flags,
        out="work/paper/{problem}/{first}-{last}.zarr",
    # The long searches go first, so that the short steps after them share the cores.
    priority: 1
    threads: paper_rules.ranks
    resources: mpi=settings["launcher"], tasks=paper_rules.ranks
    shell: MPI + EQUILOOP + " search {input:q} {params.flags:q} --out {params.out:q} --force" + LOGGED + "; touch {output:q}"


# All the orbits that the batches found, and those whose action is near a figure's.
rule paper_shortlist:
    input: printed="config/paper.csv", batches=paper_rules.batch_markers
    output: "work/paper/{problem}/found.zarr/zarr.json", "work/paper/{problem}/near.zarr/zarr.json"
    log: "work/paper/{problem}/shortlist.log"
    shell: STEP + " shortlist {input.printed:q} {wildcards.problem:q} {output:q} {input.batches:q}" + LOGGED


# The multipliers and indices of that shortlist.
rule paper_analyse:
    input: "work/paper/{problem}/near.zarr/zarr.json"
    output: "work/paper/{problem}/analysed.zarr/zarr.json"
    log: "work/paper/{problem}/analyse.log"
    params:
        store=subpath(input[0], parent=True),
        out=subpath(output[0], parent=True),
    threads: paper_rules.ranks
    resources: mpi=settings["launcher"], tasks=paper_rules.ranks
    shell: MPI + EQUILOOP + " analyse {params.store:q} --out {params.out:q} --force" + LOGGED


# The orbit of each of the problem's figures.
rule paper_compare:
    input: "config/paper.csv", "work/paper/{problem}/found.zarr/zarr.json", rules.paper_analyse.output
    output: "work/paper/{problem}/matches.json"
    log: "work/paper/{problem}/compare.log"
    shell: STEP + " compare {wildcards.problem:q} {input:q} {output:q}" + LOGGED


# The proofs of those orbits.
rule paper_prove:
    input: rules.paper_compare.output, rules.paper_analyse.output
    output: "work/paper/{problem}/proved.json"
    log: "work/paper/{problem}/prove.log"
    shell: STEP + " paper_prove {input:q} {output:q}" + LOGGED


# The tables and pictures of all figures.
rule paper_tables:
    input: expand(rules.paper_prove.output, problem=settings["paper"]["problems"])
    output: multiext("results/paper/table", ".csv", ".md", ".tex"), "results/paper/orbits.zarr/zarr.json"
    log: "work/paper/tables.log"
    shell: STEP + " paper results/paper {input:q}" + LOGGED
