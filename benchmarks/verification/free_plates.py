"""Recover the weak zones' viscosity, the yield stress and the stress exponent from a synthetic surface velocity.

    python benchmarks/verification/free_plates.py --set initial.tomography=FOLDER/S40RTS.sph plates.model=Matthews2016

The data come from examples/free_plates.toml. The first guess has weak zones that are twice as stiff, twice the yield
stress, and an exponent of 3.
"""

from pathlib import Path

from harness import parse, report

arguments = parse(
    __doc__,
    set=(["plates.model=Matthews2016"], "keys that change the case"),
    iterations=(20, "the most iterations of the optimiser"),
    output=("free_plates_twin", "the inversion's folder, which is overwritten"),
)

import firedrake as fd

import gadopt_tala as tala
from gadopt_tala.case.launch import SetUp
from gadopt_tala.case.read import read_case
from gadopt_tala.case.rheology_controls import RheologyControls

case = read_case(Path(__file__).parents[2] / "examples/free_plates.toml", arguments.set)
rheology = RheologyControls(case)
simulation = SetUp(case, fd.COMM_WORLD, with_controls=rheology.case).simulation(lambda text: None, needs_start=True)
start = simulation.temperature.copy(deepcopy=True)
list(simulation.steps())
misfit = tala.misfits.surface_velocity(simulation, simulation.velocity.copy(deepcopy=True))
simulation.temperature.assign(start)

truths = [float(control.target) for control in rheology.controls]
guesses = [2 * truths[0], 2 * truths[1], 3.0]
for control, guess in zip(rheology.controls, guesses, strict=True):
    control.target.assign(guess)
objective = tala.Objective(simulation, {"surface_velocity": misfit}, rheology.controls)
found = tala.invert(objective, arguments.output, iterations=arguments.iterations, overwrite=True, tolerance=1e-6)
rows = [
    [control.name, truth, guess, float(value), float(value) / truth - 1]
    for control, truth, guess, value in zip(rheology.controls, truths, guesses, found, strict=True)
]
report(["control", "truth", "first guess", "recovered", "error"], rows, {row[0]: row[-1] for row in rows})
