"""The targets that users ask for. The rules that make their files are in workflow/rules/."""

include: "workflow/rules/common.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/survey.smk"
include: "workflow/rules/atlas.smk"
include: "workflow/rules/families.smk"


# The paper's tables.
rule tables:
    default_target: True
    input: rules.paper_tables.output


# The gallery of the paper's orbits.
rule report:
    input: "results/paper/gallery/index.html"


rule survey:
    input: rules.survey_tables.output


rule survey_report:
    input: rules.survey_tables.output, "results/survey/gallery/index.html"


# The survey's tables. Asking for this target makes `final_store` give them the store with proofs.
rule proofs:
    input: rules.survey_tables.output


rule atlas:
    input: rules.atlas_pages.output


rule atlas_report:
    input: rules.atlas_pages.output, "results/atlas/gallery/index.html"


rule families:
    input: "results/families/ranges.csv"


rule stability_map:
    input: "results/stability_map/ranges.csv"
