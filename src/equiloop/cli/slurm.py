"""Repairs to Snakemake's Slurm executor. The rules apply them, so they hold for every profile.

They use its private names, so pyproject.toml bounds its version, and the tests run them on a real Slurm.
"""

import os
import subprocess
from collections.abc import AsyncIterator, Callable
from typing import Any

# The executor's polls drift to 180 s apart, and by default Slurm forgets a job 300 s after its end.
_LONGEST_POLL_SECONDS = 30
# A Slurm controller that takes longer than this counts as not answering, and is asked again at the next poll.
_SQUEUE_TIMEOUT_SECONDS = 60


def mend_executor() -> None:
    """Replace the executor's methods that submit jobs and poll them. A second call changes nothing."""
    from snakemake_executor_plugin_slurm import Executor

    if hasattr(Executor, "mended"):
        return
    _reach_all_jobs()
    original_run_jobs = Executor.run_jobs
    original_check_active_jobs = Executor.check_active_jobs

    def run_jobs(executor: Any, jobs: list[Any]) -> None:
        """Submit MPI jobs singly, since every task of an array of them would run the first one's command."""
        mpi_jobs = [job for job in jobs if job.resources.get("mpi")]
        original_run_jobs(executor, [job for job in jobs if job not in mpi_jobs])
        for job in mpi_jobs:
            executor._submit_job(job)

    async def check_active_jobs(executor: Any, active: list[Any]) -> AsyncIterator[Any]:
        """Report the jobs that have ended, and yield the others.

        The original drops all jobs when a query fails, and never gives up on one that Slurm has forgotten.
        So only its reports are trusted, and not what it yields.
        """
        reported = _record_reports(executor)
        async for _ in original_check_active_jobs(executor, active):
            pass
        unreported = [job for job in active if not any(job is other for other in reported)]
        known_ids = _ids_known_to_slurm(executor) if unreported else None
        for job in unreported:
            is_forgotten = known_ids is not None and job.external_jobid not in known_ids
            if is_forgotten:
                # Snakemake then looks for its outputs, and without them counts it as failed. Whatever Slurm
                # reports, a search is done only if its store says so (`survey.batches.Job.is_done`).
                executor.report_job_success(job)
            else:
                yield job
        executor.next_seconds_between_status_checks = min(
            executor.next_seconds_between_status_checks, _longest_poll(executor.workflow.executor_settings)
        )

    Executor.run_jobs = run_jobs
    Executor.check_active_jobs = check_active_jobs
    Executor.mended = True


def _reach_all_jobs() -> None:
    """Let every squeue and scancel of this process reach all its jobs, whatever the user's shell prefers.

    Both obey filters in the environment, and squeue leaves out hidden partitions unless it is asked for all.
    """
    for name in list(os.environ):
        only_widens = name == "SQUEUE_FEDERATION"
        if name.startswith(("SQUEUE_", "SCANCEL_")) and not only_widens:
            del os.environ[name]
    os.environ["SQUEUE_ALL"] = "1"


def _record_reports(executor: Any) -> list[Any]:
    """Return a new list, which gains each job that the executor from now on reports as done or as failed."""
    reported: list[Any] = []

    def recording(method: Callable[..., None]) -> Callable[..., None]:
        def record_and_report(job: Any, *arguments: Any, **keywords: Any) -> None:
            reported.append(job)
            method(executor, job, *arguments, **keywords)

        return record_and_report

    # The class's own methods are wrapped, so that the wrappers of earlier polls do not pile up.
    executor.report_job_success = recording(type(executor).report_job_success)
    executor.report_job_error = recording(type(executor).report_job_error)
    return reported


def _ids_known_to_slurm(executor: Any) -> set[str] | None:
    """Return the identifiers of this run's jobs that Slurm still knows, or None if squeue cannot tell."""
    # sacct forgets no job, and a plain squeue does not see those on other clusters.
    if executor.get_status_command() != "squeue" or executor._submitted_job_clusters:
        return None
    words = ["squeue", "--noheader", "--states=all", "--array", "--format=%i", "--name", executor.run_uuid]
    try:
        answer = subprocess.run(
            words, capture_output=True, text=True, check=True, timeout=_SQUEUE_TIMEOUT_SECONDS
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return set(answer.stdout.split())


def _longest_poll(settings: Any) -> int:
    """Return the longest pause between two polls. A user may ask for a longer one, as some sites demand."""
    first_pause = settings.init_seconds_before_status_checks
    # A user who asks for exactly the executor's default, 40 s, cannot be told from one who asks for nothing.
    is_executors_default = first_pause == type(settings).init_seconds_before_status_checks
    if is_executors_default:
        return _LONGEST_POLL_SECONDS
    return max(first_pause, _LONGEST_POLL_SECONDS)
