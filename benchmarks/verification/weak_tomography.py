"""Reconstruct a run's past, as `gadopt-tala invert` does, from synthetic tomography that is too weak and too smooth.

    mpiexec -n 2 python benchmarks/verification/weak_tomography.py
    python benchmarks/verification/weak_tomography.py --keys inversion.tomography_least_recovery=1

The truth is the Earth model, spun up under plates. Its tomography is cut at --degree and multiplied by --recovery.
The table compares the first guess and the recovered initial temperature with the true one, up to half that degree. An
error is the rms difference divided by the rms of the true anomalies, so a mantle without anomalies scores 1.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    mesh=("3x12", "the shell's refinement and layers"),
    plates=("builtin", "a model's name or folder"),
    first_age_ma=(200.0, "the age at which the true run starts"),
    age_ma=(40.0, "the age to reconstruct"),
    degree=(16, "the tomography's highest degree"),
    recovery=(0.2, "the share of the true amplitudes that it shows"),
    iterations=(20, "the most iterations of the optimiser"),
    keys=([""], "further settings of the inversion, as KEY=VALUE"),
)

import tempfile
from pathlib import Path

import firedrake as fd
import numpy as np

import gadopt_tala as tala
from gadopt_tala.case.inversion import invert_case
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import read_case
from gadopt_tala.earth.geography.expansion import cross_power
from gadopt_tala.earth.observations.settings import ScalingSettings
from gadopt_tala.results.diagnostics.harmonics import coefficients_of

DEPTHS_KM = [500, 1000, 1500, 2000, 2500, 2750]
comm, age = fd.COMM_WORLD, arguments.age_ma
refinement, layers = arguments.mesh.split("x")
common = [f"mesh.refinement={refinement}", f"mesh.layers={layers}", f"plates.model={arguments.plates}"]


def run(folder, *keys):
    run_case(read_case(None, [*common, *keys]), folder, False, comm)
    return tala.read_snapshot(folder)


def product(first, second):
    """Return the inner product of two sets of harmonics at each depth, without degree 0."""
    return cross_power(first, second)[:, 1:].sum(axis=1)


with tempfile.TemporaryDirectory() as name:
    scratch, starts = Path(comm.bcast(name)), {}
    truth = run(scratch / "past", f"plates.start_age_ma={arguments.first_age_ma}", f"plates.end_age_ma={age}")
    today = run(scratch / "today", f"initial.checkpoint={scratch / 'past'}", f"plates.start_age_ma={age}")
    weak = tala.SpeedScaling(ScalingSettings.value / arguments.recovery)
    tala.write_tomography(scratch / "seen.nc", tala.tomography_of(today, weak, arguments.degree))
    keys = [*common, f"inversion.tomography={scratch / 'seen.nc'}", f"plates.start_age_ma={age}"]
    for label, iterations in (("guess", 0), ("start", arguments.iterations)):
        case = read_case(None, [*keys, f"inversion.iterations={iterations}", *filter(None, arguments.keys)], True)
        invert_case(case, scratch / "inversion", False, comm)
        starts[label] = tala.read_snapshot(scratch / "inversion")
    comm.barrier()

true, results = coefficients_of(truth, "temperature", DEPTHS_KM, arguments.degree // 2), {"depth_km": DEPTHS_KM}
for label, snapshot in starts.items():
    ours = coefficients_of(snapshot, "temperature", DEPTHS_KM, arguments.degree // 2)
    results[f"{label}_correlation"] = list(product(ours, true) / np.sqrt(product(ours, ours) * product(true, true)))
    results[f"{label}_error"] = list(np.sqrt(product(ours - true, ours - true) / product(true, true)))
report(list(results), zip(*results.values(), strict=True), results)
