"""What two ranks gain in a time step, beside what two independent copies gain on this machine.

    mpiexec -n 2 python benchmarks/speed/two_ranks.py [--refinement 5] [--layers 16] [--rounds 8]

Each rank also holds the whole Earth problem by itself. The three simulations take each step in turn, since
the speed of a shared machine's cores drifts. The ceiling comes from the two whole ones stepping at once.
"""

import time

from harness import parse, report

arguments = parse(__doc__, refinement=(5, "of the mesh"), layers=(16, "of the mesh"), rounds=(8, "of two steps"))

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
    """The time until these ranks have all taken a step. The other one sleeps."""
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
