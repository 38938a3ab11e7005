"""A new field needs nothing but its own `Part`."""

import firedrake as fd
import pytest
from launching import ROOT, statistics

import gadopt_tala as tala
from gadopt_tala.parts.part import Part
from gadopt_tala.simulation import stepper_of


class Age(Part):
    """Grows at a rate, everywhere."""

    def __init__(self, space, rate):
        self.field, self.rate, self.steps = fd.Function(space, name="age"), rate, 0

    def advance(self, tick):
        self.field.dat.data[:] += self.rate * tick.size
        self.steps += 1

    def saved_fields(self):
        return [self.field]

    def saved_numbers(self):
        return {"age_steps": self.steps}

    def restore(self, numbers, scheme):
        self.steps = numbers["age_steps"]
        return False

    def identity(self):
        return {"age.rate": self.rate}

    def integrands(self):
        return {"age": self.field}

    def report(self, integrals, units):
        return units.columns("time", {"age_mean": integrals["age"] / integrals["volume"]}) | {"age_steps": self.steps}


def test_a_new_part_is_stepped_saved_identified_and_reported(tmp_path):
    mesh = tala.annulus(2, 3)

    def run(steps, rate):
        simulation = tala.Simulation(mesh, tala.earth_model(), stepping=tala.TimeSettings(steps=steps))
        stepper_of(simulation).parts.insert(0, Age(simulation.temperature.function_space(), rate))
        simulation.run(tmp_path, files=tala.OutputSettings(every_steps=0))

    run(1, rate=2)
    with pytest.raises(tala.InputError, match=r"age\.rate differs"):
        run(3, rate=1)
    run(3, rate=2)
    table = statistics(tmp_path)
    assert table["age_mean_myr"] == pytest.approx(2 * table["time_myr"])
    assert table["age_steps"].tolist() == [0, 1, 2, 3]
    released = statistics(ROOT / "tests/data/format-1")
    assert [name for name in table if name in released] == [name for name in released if name in table]
