"""How the workflow starts MPI ranks: `python -m equiloop.cli.launch LAUNCHER RANKS COMMAND...`.

The *launcher* is the config's program for that, such as `mpiexec` or `srun --mpi=pmi2`. It is tried once
before a run's first job. If it does not work, each job runs on one rank, with a warning. The command gets
`--ranks` with the number that is in fact started. None of this is public.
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

_DEFAULT_LAUNCHER = "mpiexec"
# A trial takes about a second, and longer where Python loads from a busy network file system.
TRIAL_SECONDS = 60
# This environment variable names the launcher whose trial failed, for the jobs of that run.
FAILED_LAUNCHER = "EQUILOOP_FAILED_LAUNCHER"
# The rules set this environment variable in a job that has a Slurm allocation of its own.
OWN_ALLOCATION = "EQUILOOP_OWN_ALLOCATION"
# Inside an allocation, MPICH and Open MPI would start their ranks by srun, which waits for ever for the cores
# that the surrounding step holds. Snakemake has counted this machine's cores, so the ranks belong here.
_STAY_ON_THIS_MACHINE = {
    "HYDRA_LAUNCHER": "fork",
    "HYDRA_RMK": "user",
    "OMPI_MCA_ras": "^slurm",
    "OMPI_MCA_plm": "^slurm",
    "SLURM_OVERLAP": "1",
}
# Open MPI would bind the ranks of every job to the same first cores.
_BIND_TO_NO_CORE = {"OMPI_MCA_hwloc_base_binding_policy": "none", "OMPI_MCA_rmaps_base_oversubscribe": "1"}
# The variables by which a launcher tells a process that it is a rank begin in these ways.
_RANK_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_", "SLURM_STEP_NUM_TASKS", "SLURM_TASK_PID", "SLURM_PTY_")


class LauncherError(Exception):
    """Why a launcher starts no ranks, and what to do about it."""


def main(launcher: str, ranks: str, *command: str) -> None:
    """Replace this process by the command, on so many ranks if the launcher works."""
    environment = _launcher_environment()
    words = _job_words(launcher, ranks, command, environment)
    os.execve(words[0], words, environment)


def try_launcher(launcher: str) -> None:
    """Try the launcher before a run's first job. If it fails, say why, and tell the jobs to do without it."""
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


def _job_words(
    launcher: str, ranks: str, command: Sequence[str], environment: Mapping[str, str]
) -> list[str]:
    """Return the words that run a job: under the launcher, or on one rank if that is needless or broken."""
    alone = [*command, "--ranks", "1"]
    if launcher == _DEFAULT_LAUNCHER and ranks == "1":
        return alone
    if environment.get(FAILED_LAUNCHER) == launcher:
        _warn(f"this job has one rank, because the launcher {launcher!r} failed when the run began.")
        return alone
    try:
        return _launcher_words(launcher, ranks, command, environment)
    except LauncherError as error:
        # On a cluster there was no trial, so a fault first shows here. If the user chose this launcher, the
        # job fails rather than run without it.
        if launcher != _DEFAULT_LAUNCHER:
            sys.exit(f"equiloop: {error}")
        _warn(f"this job has one rank, because {error}")
        return alone


def _launcher_words(
    launcher: str, ranks: str, command: Sequence[str], environment: Mapping[str, str]
) -> list[str]:
    """Return the words that start `command` on so many ranks, with the launcher's whole path."""
    try:
        name, *options = shlex.split(launcher)
    except ValueError:
        raise LauncherError(f"the launcher {launcher!r} is not a command. Check its quotes.") from None
    program = shutil.which(name, path=environment.get("PATH"))
    if program is not None:
        return [program, *options, "-n", ranks, *command, "--ranks", ranks]
    if launcher == _DEFAULT_LAUNCHER:
        raise LauncherError("there is no mpiexec. Load the site's MPI, or run: pip install mpich")
    raise LauncherError(f"there is no launcher {name!r} on the path. Load its module, or correct the name.")


def _launcher_environment() -> dict[str, str]:
    """Return the environment in which a launcher runs. What the user has set wins over the defaults here."""
    # The whole workflow may run under srun. The variables that mark it as a rank would confuse the new ranks.
    inherited = {name: value for name, value in os.environ.items() if not _marks_a_rank(name)}
    defaults = {}
    if OWN_ALLOCATION not in inherited:
        defaults.update(_BIND_TO_NO_CORE)
        if "SLURM_JOB_ID" in inherited:
            defaults.update(_STAY_ON_THIS_MACHINE)
    environment = defaults | inherited

    has_chosen_library = "MPI4PY_LIBMPI" in environment
    if not has_chosen_library:
        # The mpiexec beside Python matches its MPI library, and must win over any other on the path.
        environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment.get("PATH", "")])
    return environment


def _marks_a_rank(variable: str) -> bool:
    is_users_setting = variable.startswith("PMIX_MCA_")
    return variable.startswith(_RANK_PREFIXES) and not is_users_setting


def _start_two_ranks(launcher: str) -> None:
    """Have two ranks join one MPI communicator, as those of a job would, or raise a `LauncherError`."""
    environment = _launcher_environment()
    command = [sys.executable, "-m", "equiloop.cli.steps", "join_world"]
    words = _launcher_words(launcher, "2", command, environment)
    code, output = _run_trial(words, environment)
    if code != 0:
        raise LauncherError(
            f"{words[0]} could not start two ranks. It ended with the code {code}, and said:\n"
            f"{textwrap.indent(output or '(nothing)', '    ')}\n"
            "Remove that cause, set another `launcher` in the config, or run: pip install mpich"
        )


def _run_trial(words: list[str], environment: Mapping[str, str]) -> tuple[int, str]:
    """Return a launcher's exit code and output. After `TRIAL_SECONDS`, end it and raise `TimeoutExpired`."""
    with tempfile.TemporaryFile() as output:
        try:
            trial = subprocess.Popen(
                words, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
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
        return code, output.read().decode(errors="replace").strip()


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
