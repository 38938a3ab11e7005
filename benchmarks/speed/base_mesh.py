"""What the base mesh costs each rank, since it is the one thing that every rank holds whole.

    mpiexec -n 2 python benchmarks/speed/base_mesh.py [--refinement 8]

It builds a shell of one layer. That includes each rank's own share, so the figures are upper bounds for more ranks.
"""

import time

from harness import parse, peak_bytes, report, resident_bytes

arguments = parse(__doc__, refinement=(8, "of the mesh; the paper's is 8"))

import gadopt_tala as tala

comm = tala.spherical_shell(2, 1).comm  # compiles
before, started = resident_bytes(), time.perf_counter()
mesh = tala.spherical_shell(arguments.refinement, 1)
kept_mb, peak_mb = ((size - before) / 1e6 for size in (resident_bytes(), peak_bytes()))
ranks = comm.allgather({"seconds": time.perf_counter() - started, "kept_mb": kept_mb, "peak_mb": peak_mb})
first, last = ranks[0], ranks[-1]
report(["", "first rank", "last rank"], [[name, round(first[name]), round(last[name])] for name in first], first)
