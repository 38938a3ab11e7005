"""`gadopt-tala check`: try each thing that a run needs, and say what works."""

from __future__ import annotations

import importlib.metadata
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .foundations.launcher import launched_rank, require_one_job
from .foundations.versions import require_tested_firedrake


def check_installation() -> bool:
    """Print the result of each check, and return whether all passed. Collective."""
    try:
        require_tested_firedrake()
        from firedrake import COMM_WORLD as comm
    except Exception as error:
        print(f"{'FAILED':8}{'Firedrake':15}{error}")
        return False
    checks: dict[str, Callable[[Any], str]] = {
        "MPI": _mpi,
        "PETSc": _petsc,
        "parallel HDF5": _hdf5,
        "compiler": _compiler,
        "plates": _plates,
    }
    passed = True
    for name, check in checks.items():
        try:
            failed, text = False, check(comm)
        except Exception as error:
            failed, text = True, f"{type(error).__name__}: {error}"
        failed, text = comm.allreduce((failed, text), max)
        passed &= not failed
        if comm.rank == 0 and (comm.size > 1 or launched_rank() == 0):
            print(f"{'FAILED' if failed else 'ok':8}{name:15}{text}", flush=True)
    return passed


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise RuntimeError(problem)


def _mpi(comm: Any) -> str:
    from mpi4py import MPI

    _require(comm.allreduce(comm.rank + 1) == comm.size * (comm.size + 1) // 2, "a sum over the ranks is wrong")
    require_one_job(comm.size)
    library = MPI.Get_library_version().split(",")[0].splitlines()[0]
    return f"{library}, {comm.size} rank(s) on {len(set(comm.allgather(MPI.Get_processor_name())))} machine(s)"


def _petsc(comm: Any) -> str:
    import numpy as np
    from firedrake.petsc import PETSc

    from .foundations.krylov import Krylov
    from .numerics.multigrid.coarse import DIRECT

    _require(PETSc.ScalarType is np.float64, "PETSc must be built for real numbers in double precision")
    _require(PETSc.Sys.hasExternalPackage("mumps"), "PETSc was built without MUMPS")
    matrix = PETSc.Mat().createAIJ(((3, None), (3, None)), nnz=1, comm=comm)
    matrix.assemble()
    matrix.shift(2)
    _require(np.allclose(Krylov(matrix, "check_", DIRECT).solve(np.ones(3)), 0.5), "a direct solve is wrong")
    version, bits = ".".join(map(str, PETSc.Sys.getVersion())), 8 * np.dtype(PETSc.IntType).itemsize
    return f"{version} with MUMPS and {bits}-bit indices; Firedrake {importlib.metadata.version('firedrake')}"


def _hdf5(comm: Any) -> str:
    import h5py

    from .foundations.files import parallel_hdf5, writing
    from .foundations.parallel import on_first_rank

    def scratch() -> str:
        with writing(Path.cwd()):
            return tempfile.mkdtemp(prefix="gadopt-tala-check-", dir=".")

    _require(
        h5py.get_config().mpi,
        "h5py was built without MPI, as PyPI's wheel is. Build it from source against a parallel HDF5.",
    )
    path = Path(on_first_rank(comm, scratch), "check.h5")
    try:
        with parallel_hdf5(path, comm) as file:
            file.create_dataset("ranks", (comm.size,), int)[comm.rank] = comm.rank
        comm.barrier()
        with h5py.File(path, "r", locking=False) as file:
            written = list(file["ranks"])
        comm.barrier()
    finally:
        on_first_rank(comm, lambda: shutil.rmtree(path.parent))
    _require(written == list(range(comm.size)), "a file that the ranks wrote together was read back with other values")
    return f"HDF5 {h5py.version.hdf5_version} wrote and read a file in the working folder"


def _compiler(comm: Any) -> str:
    import firedrake as fd
    import numpy as np

    from .foundations import native
    from .numerics.matrix_free.operators import Vector
    from .numerics.mesh.shapes import box

    width = native.simd_bytes()
    test = fd.TestFunction(fd.FunctionSpace(box(4 * comm.size, 3, width=2, comm=comm), "CG", 2))
    _require(np.isclose(comm.allreduce(Vector(test * fd.dx(degree=4))().sum()), 2), "a SIMD kernel is wrong")
    return f"SIMD width {8 * width} bits: {width // 8} cells in float64, {width // 4} in float32"


def _plates(comm: Any) -> str:
    import numpy as np

    from .earth.plates.quiet import import_gplately
    from .earth.plates.velocity import PlateVelocity

    import_gplately()
    velocity = PlateVelocity(start_age_ma=10, comm=comm).velocity_cm_yr(np.array([[1.0, 0, 0]]), 10)
    _require(bool(np.linalg.norm(velocity) > 0), "the built-in plates do not move")
    return ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("pygplates", "gplately"))
