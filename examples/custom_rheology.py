"""A viscosity law of your own: Arrhenius creep with a stiff lower mantle, and a lid that yields.

    mpiexec -n 2 python examples/custom_rheology.py

It takes under a minute on two cores. The law depends on the strain rate, so each step iterates.
"""

import dataclasses

from firedrake import conditional, gt

import gadopt_tala as tala

REFINEMENT = 5
STEPS = 60

earth = tala.earth_model()
scales = earth.scales
creep = tala.laws.arrhenius(activation_energy=3, reference_temperature=1600 / scales.temperature_k)


def layered_creep(state):
    """A law is any function from the state to UFL. Everything in it is nondimensional."""
    return creep(state) * conditional(gt(state.depth, 660 / scales.length_km), 30, 1)


viscosity = tala.laws.yielding(tala.laws.bounded(layered_creep, 0.1, 1e3), 100e6 / scales.pressure_pa, floor=0.1)

simulation = tala.Simulation(
    tala.annulus(REFINEMENT, layers=2 ** (REFINEMENT - 1), grading=3),
    dataclasses.replace(earth, viscosity=viscosity),
    surface=tala.FreeSlip(),
    solver=tala.SolverSettings(preset="direct", nonlinear_tolerance=1e-4),
    stepping=tala.TimeSettings(steps=STEPS),
)
simulation.run(output="custom_rheology")
