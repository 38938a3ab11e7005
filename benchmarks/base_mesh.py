"""What the base mesh costs each rank, since it is the one thing that every rank holds whole.

    mpiexec -n 2 python benchmarks/base_mesh.py [--refinement 8]

It builds a shell of one layer. That includes each rank's own share, so the figures are upper bounds for more ranks.
"""

import resource
import time
from pathlib import Path

from harness import parse, report

arguments = parse(__doc__, refinement=(8, "of the mesh; the paper's is 8"))

import gadopt_tala as tala


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


comm = tala.spherical_shell(2, 1).comm  # compiles
before, started = resident_mb(), time.perf_counter()
mesh = tala.spherical_shell(arguments.refinement, 1)
peak_mb = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
own = {"seconds": time.perf_counter() - started, "kept_mb": resident_mb() - before, "peak_mb": peak_mb - before}
first, *_, last = comm.allgather(own) * 2
report(["", "first rank", "last rank"], [[name, round(first[name]), round(last[name])] for name in own], first)
