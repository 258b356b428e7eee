# Snakemake's options for running the workflow on this machine. 'equiloop run' uses them by default.
cores: all
keep-going: true
rerun-incomplete: true
scheduler: greedy
quiet: [rules, host]
