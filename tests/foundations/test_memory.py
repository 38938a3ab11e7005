import mmap
import sys

import numpy as np
import pytest

from gadopt_tala.foundations.memory import expect, release


@pytest.mark.skipif(sys.platform != "linux", reason="only there do released pages read as zero")
@pytest.mark.parametrize("size", [0, 100, mmap.PAGESIZE, 5 * mmap.PAGESIZE + 3])
@pytest.mark.parametrize("offset", [0, 1, mmap.PAGESIZE - 1])
def test_release_gives_up_the_whole_pages_of_an_array_and_nothing_beside_it(size, offset):
    room = np.ones(10 * mmap.PAGESIZE, np.uint8)
    start = -room.ctypes.data % mmap.PAGESIZE + offset
    release(room[start : start + size], for_good=True)
    assert room[:start].all()
    assert room[start + size :].all()
    whole_pages = max(0, (offset + size) // mmap.PAGESIZE - (offset > 0))
    assert np.count_nonzero(room == 0) == whole_pages * mmap.PAGESIZE


@pytest.mark.skipif(sys.platform != "linux", reason="only there do released pages read as zero")
@pytest.mark.parametrize(("unknowns", "is_kept"), [(1e4, False), (5e6, True), (2e7, False)])
def test_only_a_problem_of_moderate_size_keeps_its_pages(unknowns, is_kept):
    room = np.ones(10 * mmap.PAGESIZE, np.uint8)
    expect(unknowns)
    release(room)
    expect(0)
    assert room.all() == is_kept
