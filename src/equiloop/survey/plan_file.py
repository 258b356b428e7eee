"""Reading the file that holds a `plan.Plan`. The workflow's rules import this, so it loads nothing heavy."""

import json
from pathlib import Path

from equiloop.survey.batches import Job


def is_current_plan(path: Path) -> bool:
    """Return whether there is a plan of jobs at `path`. Versions up to 0.4 planned by groups instead."""
    return path.exists() and "jobs" in json.loads(path.read_text())


def jobs_folder(path: Path) -> Path:
    """Return the folder with the files of the jobs of the plan at `path`."""
    return path.with_name("jobs")


def planned_jobs(path: Path) -> list[Job]:
    """Return the jobs of the plan at `path`."""
    return [Job(jobs_folder(path), name) for name in json.loads(path.read_text())["jobs"]]


def failure_messages(path: Path) -> list[str]:
    """Return why each group that got no job cannot be searched. Without a current plan, there are none."""
    if not is_current_plan(path):
        return []
    return [failure["message"] for failure in json.loads(path.read_text())["failed"]]
