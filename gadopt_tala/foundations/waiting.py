"""Let waiting ranks sleep while other programs want their cores.

A rank that spins burns its share of the core, and one that yields loses a time slice for each message. One that
always sleeps is slow on an idle machine. Open MPI offers only those three; `benchmarks/speed/load.py` measures this.
"""

from __future__ import annotations

import ctypes

from mpi4py import MPI

from . import native

_installed: list[ctypes.CDLL] = []


def wait_politely(comm: MPI.Comm) -> None:
    """Let waiting ranks sleep from now on, if they share one machine and their MPI is Open MPI. Collective."""
    mpi = ctypes.CDLL(MPI.__file__)
    has_hooks = all(hasattr(mpi, f"opal_progress_{name}") for name in ("register", "set_yield_when_idle"))
    if comm.size == 1 or not has_hooks or len(set(comm.allgather(MPI.Get_processor_name()))) > 1:
        return
    library = native.load(native.source_beside(__file__, "waiting.cpp"), comm)
    if not _installed:
        _installed.append(library)
        mpi.opal_progress_set_yield_when_idle(ctypes.c_bool(False))
        mpi.opal_progress_register(library.wait_politely)
