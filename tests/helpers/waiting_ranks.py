import ctypes

from mpi4py import MPI

from gadopt_tala.foundations import waiting


def is_hooked():
    """Open MPI lets go of a callback without an error only if it holds that one."""
    waiting.wait_politely(MPI.COMM_WORLD)
    mpi, callback = ctypes.CDLL(MPI.__file__), waiting._installed[0].wait_politely
    first, second = (mpi.opal_progress_unregister(callback) for _ in range(2))
    mpi.opal_progress_register(callback)
    return first == 0 and second != 0
