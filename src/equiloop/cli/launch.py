"""How the workflow starts ranks: `python -m equiloop.cli.launch LAUNCHER RANKS COMMAND...`. It is not public.

The command gets `--ranks` with the number that is in fact started.
"""

import os
import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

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


def main(launcher: str, ranks: str, *command: str) -> None:
    variables, words = environment(os.environ), shlex.split(launcher)
    if "MPI4PY_LIBMPI" not in variables:
        # The environment's own mpiexec matches its MPI library, and must win over any other on the path.
        variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables.get("PATH", "")])
    found = shutil.which(words[0], path=variables.get("PATH"))
    if not found and launcher != "mpiexec":
        sys.exit(
            f"equiloop: there is no launcher {words[0]!r} on the path. Load its module, or correct the name."
        )
    if not found and ranks != "1":
        print(
            "Warning: there is no mpiexec, so this job has one rank. For more: pip install mpich",
            file=sys.stderr,
        )
    alone = launcher == "mpiexec" and (ranks == "1" or not found)
    whole = (
        [*command, "--ranks", "1"]
        if alone
        else [str(found), *words[1:], "-n", ranks, *command, "--ranks", ranks]
    )
    os.execve(whole[0], whole, variables)


if __name__ == "__main__":
    main(*sys.argv[1:])
