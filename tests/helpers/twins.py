"""A small objective on the Earth model with plates, whose forward kernels other tests have too."""

import functools

import firedrake as fd
import numpy as np
from adjoint_cases import earth_start, waves

import gadopt_tala as tala

SIZES = [0.03, 0.04, 0.05, 0.04, 0.05, 0.05]


@functools.cache
def _made():
    mesh, model = tala.annulus(4, 6, grading=2), tala.earth_model()
    simulation = tala.Simulation(mesh, model, surface=tala.PlateVelocity(start_age_ma=100))
    return simulation, earth_start(mesh, model, 1), earth_start(mesh, model, 2)


def twin():
    """The simulation at its first guess, and the temperature to fit."""
    simulation, guess, observed = _made()
    simulation.temperature.assign(guess)
    return simulation, observed


def objective(steps=2, weight=1, **options):
    simulation, observed = twin()
    model, misfit = simulation.model, tala.misfits.temperature(simulation, observed, weight=weight)
    control = tala.Control(simulation.temperature, lower=model.surface_temperature, upper=model.cmb_temperature)
    return tala.Objective(simulation, misfit, control, step_sizes=SIZES[:steps], **options)


def slopes():
    """J and its derivative along three directions."""
    fit = objective()
    value, derivative = fit(fit.first_guess), fit.derivative()
    mesh = derivative.function_space().mesh()
    moments = [derivative.dat.data_ro @ waves(mesh, number).dat.data_ro for number in (1, 2, 3)]
    return [value, *fd.COMM_WORLD.allreduce(np.array(moments))]
