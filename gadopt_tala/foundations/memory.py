"""Hand memory back to the system between the phases of a time step, so that their peaks do not add up."""

from __future__ import annotations

import ctypes
import mmap

import numpy as np

_LIBC = ctypes.CDLL(None)


def release(*arrays: np.ndarray) -> None:
    """Give up their content, until they are next written. They keep their addresses, which kernels are bound to."""
    for array in arrays:
        assert array.flags.c_contiguous
        first = array.ctypes.data + -array.ctypes.data % mmap.PAGESIZE
        size = (array.ctypes.data + array.nbytes - first) // mmap.PAGESIZE * mmap.PAGESIZE
        if size > 0:
            _LIBC.madvise(ctypes.c_void_p(first), ctypes.c_size_t(size), mmap.MADV_DONTNEED)


def trim() -> None:
    """Give up what has been freed. GNU's allocator would keep it for arrays of the same size."""
    if hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
