# Snakemake's options for 'equiloop run --profile slurm'.
# Before the first run, set your account and partition, and check the launcher under `mpi`.
executor: slurm
# The most jobs in Slurm's queue at once.
jobs: 200
# The most cores for the steps that run on the login node.
local-cores: 2
keep-going: true
rerun-incomplete: true
# A failed job is tried again. Below, `attempt` is 1, 2 or 3, so each retry gets more resources.
retries: 2
# Seconds to wait for a job's files to appear on the shared file system.
latency-wait: 30
scheduler: greedy
# Where sacct works, you may delete this line.
slurm-status-command: squeue
# If your site wants fewer queries to Slurm, raise this pause to 60 seconds, say.
slurm-init-seconds-before-status-checks: 10

# These apply to every job, unless `set-resources` says otherwise. `runtime` is in minutes.
default-resources:
  # slurm_account: my_project
  # slurm_partition: compute
  mem_mb: 4000 * attempt
  runtime: 30 * attempt

# Each MPI rank is one of Slurm's tasks, and needs one core. Leave these at 1.
set-threads:
  paper_search: 1
  paper_analyse: 1
  survey_search: 1
  survey_analyse: 1
  survey_prove: 1
  atlas_compare: 1
  follow_families: 1

# The rules that run under MPI. `tasks` is the number of ranks, and Snakemake requires at least 2.
# `&mpi_job` names a block of settings, and `*mpi_job` reuses it. So the first block serves every MPI job.
set-resources:
  paper_search: &mpi_job
    # The launcher. Use --mpi=pmi2 for MPICH, and --mpi=pmix for Open MPI. Keep both pairs of quotes.
    mpi: "'srun --mpi=pmi2'"
    tasks: 2 * attempt
    mem_mb_per_cpu: 700 * attempt
    runtime: 30 * attempt
  paper_analyse: *mpi_job
  survey_search: *mpi_job
  atlas_compare: *mpi_job
  follow_families: *mpi_job
  survey_analyse: &long_job
    <<: *mpi_job
    mem_mb_per_cpu: 1000 * attempt
    runtime: 120 * attempt
  survey_prove:
    <<: *long_job
    mem_mb_per_cpu: 1000 + 1000 * attempt
