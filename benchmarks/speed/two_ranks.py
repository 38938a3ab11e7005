"""How much faster a time step is on two ranks than on one, beside the most that this machine allows.

    mpiexec -n 2 python benchmarks/speed/two_ranks.py [--refinement 5] [--layers 16] [--rounds 8]

One simulation of the Earth problem is shared between the ranks, and each rank also holds a whole copy of its own. The
three take each step in turn, since the speed of a shared machine drifts. The ceiling on the speed-up comes from the
two whole copies stepping at once: they compete for the machine's memory, but send no messages.
"""

import time

from harness import parse, report

arguments = parse(
    __doc__,
    refinement=(5, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    rounds=(8, "the number of rounds, each of two steps"),
)

import numpy as np
import problems
from mpi4py import MPI

import gadopt_tala as tala

world = MPI.COMM_WORLD
if world.size != 2:
    raise SystemExit("two_ranks.py needs two ranks: start it with mpiexec -n 2.")


def steps_on(comm):
    mesh = tala.spherical_shell(arguments.refinement, arguments.layers, comm=comm)
    plates, start = tala.PlateVelocity(start_age_ma=400, comm=comm), problems.nodal(mesh, problems.earth_temperature)
    steps = tala.Simulation(mesh, tala.earth_model(), surface=plates, initial_temperature=start).steps()
    next(steps), next(steps)  # these two compile
    return steps


def seconds(steps, ranks):
    """Return the time until all of `ranks` have taken a step. Any other rank sleeps meanwhile."""
    taken = next(steps).seconds if world.rank in ranks else 0
    request = world.Ibarrier()
    while not request.Test():
        time.sleep(0.01)
    return world.allreduce(taken, MPI.MAX)


shared, whole = steps_on(world), steps_on(MPI.COMM_SELF)
world.barrier()
rows = []
for _ in range(arguments.rounds):
    first, two, second = seconds(whole, [0]), seconds(shared, [0, 1]), seconds(whole, [1])
    rows.append([(first + second) / 2, two, seconds(whole, [0, 1]), seconds(shared, [0, 1])])
one, two, at_once, two_again = np.sum(rows, axis=0)
speedup, efficiency = one / two, at_once / (2 * two_again)
report(
    ["one rank (s)", "two ranks", "next step: two whole ones at once", "two ranks"],
    rows,
    {
        "speedup": speedup,
        "ceiling": speedup / efficiency,
        "share_of_ceiling": efficiency,
        "step_seconds": [row[:2] for row in rows],
    },
)
