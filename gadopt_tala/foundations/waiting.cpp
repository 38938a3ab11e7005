// Called by Open MPI over and over while a rank waits.
#include <sched.h>

#include <algorithm>
#include <chrono>
#include <thread>

using namespace std::chrono;

extern "C" int wait_politely() {
  static thread_local steady_clock::time_point last_call, waiting_since, crowded_until;
  const auto now = steady_clock::now();
  if (now - last_call > 10us) waiting_since = now;
  last_call = now;
  const auto waited = now - waiting_since;
  if (waited < 15us) return 0;
  if (now < crowded_until || waited > 20ms) {
    std::this_thread::sleep_for(std::min<nanoseconds>(waited / 32, 1ms));
    last_call = steady_clock::now();
  } else {
    sched_yield();  // which returns at once unless another process wants this core
    last_call = steady_clock::now();
    if (last_call - now > 700us) crowded_until = last_call + 100ms;
  }
  return 0;
}
