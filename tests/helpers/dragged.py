"""The Python run, with a momentum form of its own, that wrote data/format-1-python."""

import dataclasses

import firedrake as fd

import gadopt_tala as tala


def momentum(model, state, v):
    return tala.forms.momentum(model, state, v) + fd.dot(state.velocity, v) * state.dx


def dragged_run(folder, steps):
    model = dataclasses.replace(tala.earth_model(), momentum=momentum)
    plates, stepping = tala.PlateVelocity(start_age_ma=60), tala.TimeSettings(steps=steps)
    simulation = tala.Simulation(
        tala.annulus(2, 3, grading=3), model, surface=plates, solver="direct", stepping=stepping
    )
    simulation.run(folder, files=tala.OutputSettings(every_steps=0))
