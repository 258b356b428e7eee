"""Targets: tables (the default), report, survey and survey_report."""

include: "workflow/rules/common.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/survey.smk"


rule tables:
    default_target: True
    input: rules.paper_tables.output


rule report:
    input: "results/paper/gallery/index.html"


rule survey:
    input: rules.survey_tables.output


rule survey_report:
    input: rules.survey_tables.output, "results/survey/gallery/index.html"
