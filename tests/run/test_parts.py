"""A new field needs nothing but its own `Part`."""

import firedrake as fd
import numpy as np
import pytest
from launching import ROOT, statistics

import gadopt_tala as tala
from gadopt_tala.numerics.differentiation.variables import read, write
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.transport.advection import Cargo
from gadopt_tala.parts.part import HeatSource, Part
from gadopt_tala.parts.states import state_on
from gadopt_tala.run.assembly import assemble
from gadopt_tala.run.loop import Run


class Age(Part):
    """Grows at a rate, everywhere. It also warms the mantle at that rate, and keeps a point for each step."""

    def __init__(self, space, rate):
        self.field, self.rate, self.times = fd.Function(space, name="age"), rate, np.zeros((0, 1))

    def heat_sources(self):
        return [HeatSource("ageing_heat", lambda temperature: fd.Constant(1e-3 * self.rate))]

    def cargo(self, tick):
        return [Cargo(read(self.field), None, is_conserved=False)]

    def arrive(self, arrivals):
        write(self.field, arrivals[0].field.values)

    def advance(self, tick):
        write(self.field, read(self.field) + self.rate * tick.size)
        self.times = np.vstack([self.times, [tick.size]])

    def saved_fields(self):
        return [self.field]

    def saved_points(self):
        return {"times": self.times}

    def restore(self, saved):
        self.times = saved.points["times"]
        return False

    def identity(self):
        return {"age.rate": self.rate}

    def integrands(self):
        return {"age": self.field}

    def report(self, integrals, units):
        return units.columns("time", {"age_mean": integrals["age"] / integrals["volume"], "age_sum": self.times.sum()})


def test_a_new_part_is_carried_stepped_saved_identified_and_reported(tmp_path):
    mesh, model = tala.annulus(2, 3), tala.earth_model()

    def run(steps, rate):
        start, stepping = tala.initial_temperature(mesh, model), tala.TimeSettings(steps=steps)
        state, walls = state_on(layering_of(mesh), model, start), {"surface": tala.NoSlip(), "cmb": tala.FreeSlip()}
        others = [Age(start.function_space(), rate)]
        stepper = assemble(model, state, **walls, solver=tala.SolverSettings(), stepping=stepping, others=others)
        with Run(tmp_path, mesh.comm, False, tala.OutputSettings(every_steps=0), tala.CheckpointSettings()) as job:
            job.complete(stepper)
        return state

    run(1, rate=2)
    with pytest.raises(tala.InputError, match=r"age\.rate differs"):
        run(3, rate=1)
    state, table, scales = run(3, rate=2), statistics(tmp_path), model.scales
    assert table["age_mean_myr"] == pytest.approx(2 * table["time_myr"])
    assert table["age_sum_myr"] == pytest.approx(table["time_myr"])
    capacity = fd.assemble(model.at("density", state.depth) * state.dx)
    watts_a_metre = 2e-3 * capacity * model.Pe * scales.conductivity_w_m_k * scales.temperature_k
    assert table["ageing_heat_w_m"][1:] == pytest.approx(watts_a_metre)
    released = statistics(ROOT / "tests/data/format-1")
    assert [name for name in table if name in released] == [name for name in released if name in table]
