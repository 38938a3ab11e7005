"""How a rank waits, on a made-up clock, so that no scheduler decides the outcome."""

import ctypes

import pytest
from mpi4py import MPI
from resident import on_ranks
from waiting_ranks import is_hooked

from gadopt_tala.foundations import native, waiting

MACHINE = """
#include <sched.h>
#include <algorithm>
#include <chrono>
#include <thread>
static std::chrono::nanoseconds elapsed = std::chrono::hours(1), asleep, turn_of_others;
namespace std::chrono {
struct made_up_clock {
  using time_point = steady_clock::time_point;
  static time_point now() { return time_point(elapsed += 100ns); }
};
}
namespace std::made_up_thread { void sleep_for(chrono::nanoseconds time) { elapsed += time, asleep += time; } }
static void made_up_yield() { elapsed += turn_of_others; }
#define steady_clock made_up_clock
#define this_thread made_up_thread
#define sched_yield made_up_yield
"""
WAIT = """
extern "C" double share_asleep(int microseconds, int others_take) {
  elapsed += 1s, asleep = 0ns, turn_of_others = others_take * 1us;
  for (const auto end = elapsed + microseconds * 1us; elapsed < end;) wait_politely();
  return asleep / (microseconds * 1.0us);
}
"""


@pytest.mark.parametrize(
    ("microseconds", "others_take", "least", "most"),
    [(10_000, 0, 0, 0), (10_000, 1000, 0.85, 1), (1_000_000, 0, 0.95, 1)],
    ids=["a short wait on a free core", "a crowded core", "a long wait"],
)
def test_a_rank_sleeps_only_on_a_crowded_core_or_in_a_long_wait(microseconds, others_take, least, most):
    library = native.load(MACHINE + native.source_beside(waiting.__file__, "waiting.cpp") + WAIT, MPI.COMM_SELF)
    library.share_asleep.restype = ctypes.c_double
    assert least <= library.share_asleep(microseconds, others_take) <= most


@pytest.mark.skipif("Open MPI" not in MPI.Get_library_version(), reason="needs Open MPI")
def test_open_mpi_takes_that_way_of_waiting():
    assert on_ranks(2, is_hooked)
