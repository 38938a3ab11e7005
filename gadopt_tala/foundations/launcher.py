"""What the program that started this process says about the job. It is known before MPI starts."""

from __future__ import annotations

import os

from ..errors import InputError

# From the innermost launcher out: mpiexec within a Slurm job inherits Slurm's variables.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PALS_RANKID", "SLURM_PROCID")
# Not SLURM_NTASKS, which a batch script has even if it starts one process.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "PALS_LOCAL_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_rank() -> int:
    return next((int(os.environ[name]) for name in _RANKS if os.environ.get(name, "").isdigit()), 0)


def require_one_job(ranks: int) -> None:
    """Refuse to run if the launcher has started several processes, but MPI sees each as a whole job of one rank."""
    if ranks > 1:
        return
    name = next((name for name in _SIZES if os.environ.get(name, "").isdigit()), None)
    is_terminal = name == "SLURM_STEP_NUM_TASKS" and "SLURM_PTY_PORT" in os.environ  # srun --pty: task 0's shell
    if name and int(os.environ[name]) > 1 and not is_terminal:
        launched = f"{os.environ[name]} processes ({name})"
    elif launched_rank() > 0:
        launched = "several processes"
    else:
        return
    raise InputError(
        f"the launcher started {launched}, but MPI sees 1 rank, so each would do the whole job alone. Use the "
        "mpiexec of the MPI that Firedrake was built with, or give srun the right --mpi, such as --mpi=pmix."
    )
