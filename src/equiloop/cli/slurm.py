"""Repairs to Snakemake's Slurm executor. The rules apply them, so they hold for every profile.

They use its private names, so pyproject.toml bounds its version, and the tests run them on a real Slurm.
"""

import os
import subprocess
from collections.abc import AsyncIterator
from typing import Any

# The executor's polls drift to 180 s apart, and by default Slurm forgets a job 300 s after its end.
LONGEST_POLL = 30


def _reach_all_jobs() -> None:
    """Let every squeue and scancel of this process reach all its jobs, whatever the user's shell prefers.

    Both obey filters in the environment, and squeue leaves out hidden partitions unless it is asked for all.
    """
    for name in list(os.environ):
        only_widens = name == "SQUEUE_FEDERATION"
        if name.startswith(("SQUEUE_", "SCANCEL_")) and not only_widens:
            del os.environ[name]
    os.environ["SQUEUE_ALL"] = "1"


def _longest_poll(settings: Any) -> int:
    """A user may ask for longer pauses, as some sites demand. The executor's default is no such request."""
    first = settings.init_seconds_before_status_checks
    default = type(settings).init_seconds_before_status_checks
    return LONGEST_POLL if first == default else max(first, LONGEST_POLL)


def _listed(run: str) -> set[str] | None:
    """The jobs of a run that Slurm still knows, or None if it does not answer."""
    words = ["squeue", "--noheader", "--states=all", "--array", "--format=%i", "--name", run]
    try:
        return set(
            subprocess.run(words, capture_output=True, text=True, check=True, timeout=60).stdout.split()
        )
    except (OSError, subprocess.SubprocessError):
        return None


def mend_executor() -> None:
    from snakemake_executor_plugin_slurm import Executor

    if hasattr(Executor, "mended"):
        return
    _reach_all_jobs()
    submit, check = Executor.run_jobs, Executor.check_active_jobs

    def run_jobs(self: Any, jobs: list[Any]) -> None:
        """Every task of an array of MPI jobs would run the first one's command, so these go singly."""
        ranked = [job for job in jobs if job.resources.get("mpi")]
        submit(self, [job for job in jobs if job not in ranked])
        for job in ranked:
            self._submit_job(job)

    async def check_active_jobs(self: Any, active: list[Any]) -> AsyncIterator[Any]:
        """The executor drops all jobs when a query fails, and never gives up on one that is gone."""
        ended: list[Any] = []
        for name in ("report_job_success", "report_job_error"):
            setattr(self, name, _noting(getattr(type(self), name).__get__(self), ended))
        async for _ in check(self, active):
            pass
        waiting = [job for job in active if not any(job is other for other in ended)]
        by_squeue = self.get_status_command() == "squeue" and not self._submitted_job_clusters
        listed = _listed(self.run_uuid) if waiting and by_squeue else None
        for job in waiting:
            if listed is None or job.external_jobid in listed:
                yield job
            else:
                # Snakemake then looks for its outputs, and without them counts it as failed.
                self.report_job_success(job)
        self.next_seconds_between_status_checks = min(
            self.next_seconds_between_status_checks, _longest_poll(self.workflow.executor_settings)
        )

    Executor.run_jobs, Executor.check_active_jobs, Executor.mended = run_jobs, check_active_jobs, True


def _noting(report: Any, ended: list[Any]) -> Any:
    def noted(job: Any, *arguments: Any, **options: Any) -> None:
        ended.append(job)
        report(job, *arguments, **options)

    return noted
