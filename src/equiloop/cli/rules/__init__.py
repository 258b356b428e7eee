"""What the rules in workflow/rules/ compute from the config: their inputs, parameters and ranks.

Snakemake calls these functions while it builds its graph of jobs, also in a dry run and in every job on a
cluster. So they only read files, and load nothing heavy. It repeats a finished job whose inputs or
parameters have changed, so a change to what they return, even to the order of keys, costs users that work.
"""
