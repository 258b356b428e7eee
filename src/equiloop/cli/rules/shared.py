"""What the rules of all targets share. `workflow` and `wildcards` are Snakemake's objects of those names."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from snakemake.exceptions import WorkflowError

from equiloop.cli.launch import OWN_ALLOCATION
from equiloop.cli.slurm import mend_executor
from equiloop.cli.workflow import read_settings
from equiloop.errors import EquiloopError

# The checked config, or one section of it.
Settings: TypeAlias = dict[str, Any]


def checked_settings(overrides: dict[str, Any]) -> Settings:
    """Return the config with the values of Snakemake's --config, or stop Snakemake with the reason."""
    try:
        return read_settings(overrides)
    except EquiloopError as error:
        raise WorkflowError(str(error)) from None


def prepare_for_slurm(workflow: Any) -> None:
    """Mend the Slurm executor, and if this process runs a job on a cluster, tell that job's launcher so."""
    if workflow.remote_exec:
        os.environ[OWN_ALLOCATION] = "1"
    mend_executor()


def remake_if_present(workflow: Any, path: Path) -> None:
    """Have Snakemake run the job that makes this file, although the file is there. Nothing on disk changes.

    Snakemake's --rerun-incomplete works through the same set of files.
    """
    if path.exists():
        workflow.dag.forcefiles.add(str(path))


def redo_false_markers(workflow: Any, markers: Mapping[Path, bool], result: Path, source: Path) -> None:
    """Have Snakemake repeat the jobs that have a marker but no store, if their stores are still needed.

    `markers` says of each job's marker whether its store is there. The stores are needed unless the `result`
    that is made from them is up to date with the markers and with its other `source`. So a user may delete
    the stores of a finished run to free the disk.
    """
    if _is_up_to_date(result, [source, *markers]):
        return
    for marker, has_store in markers.items():
        if not has_store:
            remake_if_present(workflow, marker)


def _is_up_to_date(result: Path, sources: Iterable[Path]) -> bool:
    try:
        return all(source.stat().st_mtime <= result.stat().st_mtime for source in sources)
    except FileNotFoundError:
        return False


def files_matching(patterns: Iterable[str]) -> list[str]:
    """Return the paths that the config's patterns name.

    A file whose own name has a * or a [ is taken as it is. So is a pattern that matches nothing, so that the
    step which reads it can say that it is missing.
    """
    paths = []
    for pattern in patterns:
        if os.path.exists(pattern):
            paths.append(pattern)
        else:
            paths += sorted(glob.glob(pattern)) or [pattern]
    return paths
