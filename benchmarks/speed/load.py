"""How much other busy programs on the same cores slow a run down, beside what a fair share of the cores would give.

    mpiexec -n 2 --bind-to none python benchmarks/speed/load.py

Use as many ranks as there are cores. All ranks wait for the slowest, which is the one that shares its core with the
most programs. With --plain, the ranks wait in the MPI library's own way instead of ours.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    jobs=([1, 3], "how many busy programs to run beside it"),
    repeats=(3, "how often to time the demo's first Stokes solve"),
    plain=(False, "leave the waiting to MPI"),
)

import math
import statistics
import subprocess
import sys
import time

import gadopt_tala as tala
import gadopt_tala.simulation

if arguments.plain:
    gadopt_tala.simulation.wait_politely = lambda comm: None
mesh = tala.named_mesh("demo")
comm, simulation = mesh.comm, tala.Simulation(mesh, tala.earth_model(), surface=tala.PlateVelocity(start_age_ma=60))


def seconds():
    simulation.velocity.assign(0), simulation.pressure.assign(0), comm.barrier()
    started = time.perf_counter()
    simulation.solve_stokes()
    return time.perf_counter() - started


def beside(jobs):
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(jobs * (comm.rank == 0))]
    try:
        return statistics.median(seconds() for _ in range(arguments.repeats))
    finally:
        for other in others:
            other.kill(), other.wait()


seconds()
alone = beside(0)
ratios = {jobs: beside(jobs) / alone for jobs in arguments.jobs}
report(
    ["other jobs", "seconds", "times as long", "with a fair share"],
    [
        [jobs, f"{alone * ratio:.2f}", f"{ratio:.1f}", 1 + math.ceil(jobs / comm.size)]
        for jobs, ratio in {0: 1, **ratios}.items()
    ],
    {f"slowdown_beside_{jobs}": ratio for jobs, ratio in ratios.items()},
)
