"""How the workflow starts ranks: `python -m equiloop.cli.launch LAUNCHER RANKS COMMAND...`. It is not public.

The command gets `--ranks` with the number that is in fact started.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

DEFAULT_LAUNCHER = "mpiexec"
# A trial takes about a second, and longer where Python loads from a busy network file system.
TRIAL_SECONDS = 60
# This names the launcher whose trial failed, for the jobs of that run.
FAILED_LAUNCHER = "EQUILOOP_FAILED_LAUNCHER"
# The rules set this in a job that has a Slurm allocation of its own.
OWN_ALLOCATION = "EQUILOOP_OWN_ALLOCATION"
# Inside an allocation, MPICH and Open MPI would start their ranks by srun, which waits for ever for the cores
# that the surrounding step holds. Snakemake has counted this machine's cores, so the ranks belong here.
_ON_THIS_MACHINE = {
    "HYDRA_LAUNCHER": "fork",
    "HYDRA_RMK": "user",
    "OMPI_MCA_ras": "^slurm",
    "OMPI_MCA_plm": "^slurm",
    "SLURM_OVERLAP": "1",
}
# Open MPI would bind the ranks of every job to the same first cores.
_UNBOUND = {"OMPI_MCA_hwloc_base_binding_policy": "none", "OMPI_MCA_rmaps_base_oversubscribe": "1"}
_OF_A_RANK = ("PMI_", "PMIX_", "OMPI_COMM_", "SLURM_STEP_NUM_TASKS", "SLURM_TASK_PID", "SLURM_PTY_")


class LauncherError(Exception):
    """Why a launcher starts no ranks, and what to do about it."""


def environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """Without the marks of a launcher around the whole workflow, but with users' settings of PMIx."""
    kept = {
        name: value
        for name, value in inherited.items()
        if not name.startswith(_OF_A_RANK) or name.startswith("PMIX_MCA_")
    }
    if OWN_ALLOCATION in kept:
        return kept
    return _UNBOUND | (_ON_THIS_MACHINE if "SLURM_JOB_ID" in kept else {}) | kept


def _launching_environment() -> dict[str, str]:
    variables = environment(os.environ)
    if "MPI4PY_LIBMPI" not in variables:
        # The environment's own mpiexec matches its MPI library, and must win over any other on the path.
        variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables.get("PATH", "")])
    return variables


def _launched(launcher: str, ranks: str, command: Sequence[str], variables: Mapping[str, str]) -> list[str]:
    """The words that start `command` on so many ranks."""
    try:
        program, *options = shlex.split(launcher)
    except ValueError:
        raise LauncherError(f"the launcher {launcher!r} is not a command. Check its quotes.") from None
    found = shutil.which(program, path=variables.get("PATH"))
    if found:
        return [found, *options, "-n", ranks, *command, "--ranks", ranks]
    if launcher == DEFAULT_LAUNCHER:
        raise LauncherError("there is no mpiexec. Load the site's MPI, or run: pip install mpich")
    raise LauncherError(
        f"there is no launcher {program!r} on the path. Load its module, or correct the name."
    )


def _start_two_ranks(launcher: str) -> None:
    """Have two ranks join one world, as those of a job would."""
    variables = _launching_environment()
    words = _launched(launcher, "2", [sys.executable, "-m", "equiloop.cli.steps", "join_world"], variables)
    with tempfile.TemporaryFile() as output:
        try:
            trial = subprocess.Popen(
                words, env=variables, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        except OSError as error:
            raise LauncherError(f"{words[0]} cannot be run ({error.strerror}).") from None
        with trial:
            try:
                code = trial.wait(TRIAL_SECONDS)
            finally:
                # Unlike a kill, this lets a launcher that still runs end its ranks.
                trial.terminate()
        output.seek(0)
        said = output.read().decode(errors="replace").strip()
    if code != 0:
        raise LauncherError(
            f"{words[0]} could not start two ranks. It ended with the code {code}, and said:\n"
            f"{textwrap.indent(said or '(nothing)', '    ')}\n"
            "Remove that cause, set another `launcher` in the config, or run: pip install mpich"
        )


def try_launcher(launcher: str) -> None:
    """Before a workflow's first job. If the launcher fails, say why, and tell the jobs to do without it."""
    os.environ.pop(FAILED_LAUNCHER, None)
    try:
        _start_two_ranks(launcher)
    except LauncherError as error:
        os.environ[FAILED_LAUNCHER] = launcher
        _warn(f"each job of this run has one rank, because {error}")
    except subprocess.TimeoutExpired:
        # It may only be waiting in a queue, and then its jobs do not belong on this machine.
        _warn(
            f"the launcher {launcher!r} did not start two ranks within {TRIAL_SECONDS} s. The jobs use it "
            "all the same. If they hang, set another `launcher` in the config."
        )


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def _job_words(launcher: str, ranks: str, command: Sequence[str], variables: Mapping[str, str]) -> list[str]:
    alone = [*command, "--ranks", "1"]
    if launcher == DEFAULT_LAUNCHER and ranks == "1":
        return alone
    if variables.get(FAILED_LAUNCHER) == launcher:
        _warn(f"this job has one rank, because the launcher {launcher!r} failed when the run began.")
        return alone
    try:
        return _launched(launcher, ranks, command, variables)
    except LauncherError as error:
        if launcher != DEFAULT_LAUNCHER:
            sys.exit(f"equiloop: {error}")
        _warn(f"this job has one rank, because {error}")
        return alone


def main(launcher: str, ranks: str, *command: str) -> None:
    variables = _launching_environment()
    words = _job_words(launcher, ranks, command, variables)
    os.execve(words[0], words, variables)


if __name__ == "__main__":
    main(*sys.argv[1:])
