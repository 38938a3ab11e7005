"""Refuse a mesh that cannot fit, before any of it is built."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from ...errors import InputError
from .settings import MeshSettings

BYTES_PER_UNKNOWN = 200
BYTES_PER_RANK = 400e6


def require_fit(mesh: MeshSettings, comm: MPI.Comm) -> None:
    """Collective."""
    if mesh.base_cells < comm.size:
        raise InputError(
            f"mesh.refinement = {mesh.refinement} gives {mesh.base_cells} columns of cells, too few for "
            f"{comm.size} ranks. Refine the mesh, or use fewer ranks."
        )
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed = machine.size * (BYTES_PER_RANK + BYTES_PER_UNKNOWN * mesh.stokes_unknowns / comm.size)
    machine.Free()
    present = memory_bytes()
    shortage, needed, present = comm.allreduce((needed - present, needed, present), max)
    if shortage > 0:
        raise InputError(
            f"mesh.refinement = {mesh.refinement} with mesh.layers = {mesh.layers} gives {mesh.stokes_unknowns:,} "
            f"Stokes unknowns. That needs about {needed / 1e9:,.1f} GB on a machine that has {present / 1e9:.1f} GB. "
            "Use a coarser mesh, or more machines."
        )
    if mesh.stokes_unknowns > np.iinfo(PETSc.IntType).max:
        raise InputError(
            f"{mesh.stokes_unknowns:,} Stokes unknowns need a PETSc that is built with 64-bit indices. "
            "GADOPT_TALA_INDEX_BITS=64 ./run.sh builds one."
        )


def memory_bytes() -> float:
    """The machine's memory, or the limit of a container or a batch job if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups = Path("/proc/self/cgroup")
    found = re.search(r"^0::/(.*)$", groups.read_text(), re.MULTILINE) if groups.exists() else None
    group = Path("/sys/fs/cgroup", found[1] if found else "")
    for path in (
        *(folder / "memory.max" for folder in (group, *group.parents)),
        group / "memory/memory.limit_in_bytes",
    ):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return float(min(limits))
