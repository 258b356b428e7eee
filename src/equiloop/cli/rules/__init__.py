"""What the rules in workflow/rules/ compute from the config: their inputs, parameters and ranks.

Snakemake calls these functions while it builds its graph of jobs, also in a dry run and in every job on a
cluster. So they only read files, and load nothing heavy.

Snakemake repeats a finished job whose inputs or parameters have changed. So if these functions return
anything else than before, even the same keys in another order, users have to compute those jobs again.
"""
