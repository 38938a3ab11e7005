"""What it costs that kernels read a model's numbers as data, and how other compilers change a step's time.

    mpiexec -n 2 python benchmarks/speed/kernels.py [--compilers /usr/bin/g++ ...] [--steps 20]

Each variant runs the Earth problem. They take their steps in turns, so that noise on the machine affects all alike.
"""

import contextlib
import os
from unittest import mock

from harness import parse, report

arguments = parse(
    __doc__,
    refinement=(4, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    steps=(20, "the steps to take; the first two are not timed"),
    compilers=([""], "compilers to compare with the usual one"),
)

import numpy as np
import problems

import gadopt_tala as tala

VARIANTS = {
    "usual": contextlib.nullcontext,
    "usual again": contextlib.nullcontext,  # which shows the noise
    "numbers compiled in": lambda: mock.patch("gadopt_tala.numerics.matrix_free.lanes.lifted", lambda form: form),
}
for compiler in filter(None, arguments.compilers):
    VARIANTS[compiler] = lambda compiler=compiler: mock.patch.dict(os.environ, GADOPT_TALA_CXX=compiler)


def steps():
    mesh = tala.spherical_shell(arguments.refinement, arguments.layers, grading=3)
    start, plates = problems.nodal(mesh, problems.earth_temperature), tala.PlateVelocity(start_age_ma=400)
    yield from tala.Simulation(mesh, tala.earth_model(), surface=plates, initial_temperature=start).steps()


runs, seconds = {name: steps() for name in VARIANTS}, {name: [] for name in VARIANTS}
for step in range(arguments.steps):
    for name in np.roll(list(VARIANTS), step):
        with VARIANTS[name]():
            seconds[name].append(next(runs[name]).seconds)
results = {name: np.median(np.divide(seconds["usual"], times)[2:]) for name, times in seconds.items()}
rows = [[name, round(np.median(seconds[name][2:]), 3), round(ratio, 3)] for name, ratio in results.items()]
report(["variant", "seconds a step", "the usual step's time over this"], rows, results)
