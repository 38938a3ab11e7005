"""Hand memory back to the system between the phases of a time step, so that their peaks do not add up."""

from __future__ import annotations

import ctypes
import mmap

import numpy as np

_LIBC = ctypes.CDLL(None)
_FEWEST_TO_KEEP, _MOST_TO_KEEP = 2e5, 8e6
"""In unknowns. Taking the pages anew costs a tenth of a step, and up to the second size keeping them costs about 1 GB.
Below the first there is little to gain, and the tests then see any use of an array that has been released."""
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4
"""The numbers of `mallopt`'s parameters, from malloc.h."""
_hands_back = True


def expect(unknowns: int) -> None:
    """Choose between memory and time, for a problem with so many Stokes unknowns on all ranks together."""
    global _hands_back
    hands_back = not _FEWEST_TO_KEEP < unknowns < _MOST_TO_KEEP
    if hands_back != _hands_back and hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_MMAP_MAX, 65536 if hands_back else 0)
        _LIBC.mallopt(_MMAP_THRESHOLD, 2**25)
        _LIBC.mallopt(_TRIM_THRESHOLD, 2**26 if hands_back else 2**30)
    _hands_back = hands_back


def release(*arrays: np.ndarray, for_good: bool = False) -> None:
    """Give up their content, until they are next written. They keep their addresses, which kernels are bound to."""
    for array in arrays if _hands_back or for_good else ():
        assert array.flags.c_contiguous
        first = array.ctypes.data + -array.ctypes.data % mmap.PAGESIZE
        size = (array.ctypes.data + array.nbytes - first) // mmap.PAGESIZE * mmap.PAGESIZE
        if size > 0:
            _LIBC.madvise(ctypes.c_void_p(first), ctypes.c_size_t(size), mmap.MADV_DONTNEED)


def trim() -> None:
    """Give up what has been freed. GNU's allocator would keep it for arrays of the same size."""
    if _hands_back and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
