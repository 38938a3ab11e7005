"""Parts as users write them, and a run that has several."""

import dataclasses

import firedrake as fd
import numpy as np

import gadopt_tala as tala


class Core(tala.Part):
    def __init__(self, temperature, heat_capacity):
        self.temperature, self.heat_capacity = fd.Constant(temperature), heat_capacity

    def advance(self, step):
        return {self.temperature: self.temperature - step.cmb_heat / self.heat_capacity}

    def output(self, state):
        return {"cmb_temperature_k": 3900 * self.temperature}


class Grains(tala.Part):
    """They grow where it is hot. The part also keeps their integral."""

    def __init__(self, mesh, rate):
        self.size, self.rate, self.total = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).assign(1), rate, fd.Constant(0)

    def advance(self, step):
        grown = self.size + step.size * self.rate * step.state.temperature**2 / self.size
        return {self.size: grown, self.total: self.size * step.state.dx}

    def output(self, state):
        return {"grain_size_m": 1e-3 * self.size, "grain_total": self.total, "hot": state.temperature * state.dx}


class Counter(tala.Part):
    """It keeps a plain number, and sets a Constant itself."""

    def __init__(self):
        self.count, self.heating = 0, fd.Constant(0)

    def advance(self, step):
        self.count += 1
        self.heating.assign(1e-4 * self.count + 0 * float(step.cmb_heat))

    def output(self, state):
        return {"count": self.count}


def model_with_parts(mesh, heat_capacity=0.05, rate=2.0, counts=True):
    earth = tala.earth_model()
    core, grains, counter = Core(earth.cmb_temperature, heat_capacity), Grains(mesh, rate), Counter()
    return dataclasses.replace(
        earth,
        cmb_temperature=core.temperature,
        viscosity=lambda state: grains.size**2 * earth.viscosity(state),
        internal_heating=lambda state: counter.heating + 1e-4 * grains.total * state.temperature,
        conductivity=lambda state: state.temperature**-0.5 * (1 + state.reference_pressure),
        heat_capacity=lambda state: 0.8 + 0.4 * state.temperature,
        expansivity=lambda state: 0.8 + 0.4 * state.temperature,
        parts=[core, grains, *[counter] * counts],
    )


def run(folder, steps, heat_capacity=0.05):
    """Return sums of the final fields."""
    mesh = tala.annulus(4, 6, grading=2)
    model, plates = model_with_parts(mesh, heat_capacity), tala.PlateVelocity(start_age_ma=100)
    solver = tala.SolverSettings(relative_tolerance=1e-9)
    simulation = tala.Simulation(mesh, model, surface=plates, solver=solver, stepping=tala.TimeSettings(steps=steps))
    simulation.run(folder, files=tala.OutputSettings(every_steps=2), checkpoints=tala.CheckpointSettings(every_steps=2))
    fields = simulation.temperature, simulation.velocity, model.parts[1].size
    return mesh.comm.allreduce(np.array([np.sum(field.dat.data_ro**2) for field in fields])).tolist()
