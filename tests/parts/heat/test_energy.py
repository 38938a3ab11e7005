import firedrake as fd
import numpy as np
import pytest
from temporal import temporal_error

import gadopt_tala as tala
from gadopt_tala.numerics.mesh.layering import layering_of


@pytest.mark.long
@pytest.mark.parametrize("diffusivity", [1e-5, 0.1, 3])
def test_the_papers_temporal_test_has_order_two(diffusivity, optimised):
    coarse, fine = (temporal_error(6, diffusivity, step) for step in (0.025, 0.0125))
    assert 1.85 < np.log2(coarse / fine) < 2.2


def test_steps_of_changing_size_keep_order_two():
    """A sine decays by conduction while the steps alternate between one size and twice that."""

    def error(size):
        mesh = tala.box(1, 32)
        sine = fd.sin(fd.pi * fd.SpatialCoordinate(mesh)[1])
        simulation = tala.Simulation(
            mesh, tala.Model(Ra=0, cmb_temperature=0), flow=fd.Constant((0, 0)), initial_temperature=sine
        )
        for step in simulation.steps():
            simulation.stepping = tala.TimeSettings(end=0.12, max_step=size * (1 + step.number % 2), max_growth=2.4)
        return abs(simulation.statistics()["temperature_max"] - np.exp(-0.12 * np.pi**2))

    assert 1.9 < np.log2(error(0.002) / error(0.001)) < 2.2


def test_the_courant_rule_and_the_bound_on_growth():
    mesh, speed = tala.box(4, 3), fd.Constant(10)
    stepping = tala.TimeSettings(courant=0.5, max_step=1, end=0.3)
    flow = fd.as_vector([speed, 0])
    simulation = tala.Simulation(
        mesh, tala.Model(Ra=0), flow=flow, initial_temperature=fd.Constant(0), stepping=stepping
    )
    steps = list(simulation.steps(1))
    assert steps[1].size == pytest.approx(0.5 * np.hypot(1 / 4, 1 / 3) / 10)
    speed.assign(0)
    steps += simulation.steps()
    assert steps[3].size == pytest.approx(1.5 * steps[2].size)
    assert steps[-1].time == pytest.approx(0.3, abs=1e-15)


def test_the_imbalance_is_the_heat_that_the_walls_do_not_explain():
    def imbalance(cells, transport):
        mesh = tala.box(cells, cells)
        x, y = fd.SpatialCoordinate(mesh)
        flow = 20 * fd.curl(fd.sin(fd.pi * x) * fd.sin(fd.pi * y) * (1 + x) * (1 + y) / fd.pi)
        simulation = tala.Simulation(
            mesh,
            tala.Model(Ra=0),
            flow=flow,
            initial_temperature=1 - y,
            stepping=tala.TimeSettings(end=0.02, transport=transport),
        )
        rows = [simulation.statistics() for _ in simulation.steps()]
        made = sum(row["energy_imbalance"] * row["step_size"] for row in rows)
        net = [row["cmb_heat_flow"] - row["surface_heat_flow"] for row in rows]
        entered = np.trapezoid(net, [row["time"] for row in rows])
        assert rows[-1]["temperature_mean"] - 0.5 == pytest.approx(entered + made, abs=2e-4 * 16 / cells)
        return abs(made)

    plain = imbalance(16, "plain")
    assert imbalance(32, "plain") < plain / 3
    assert imbalance(16, "conservative") < 1e-3 * plain


def test_the_initial_temperature():
    mesh, model = tala.annulus(4, 16), tala.earth_model()
    depth = 6371 / 2891 - np.linalg.norm(layering_of(mesh).node_points(), axis=1)
    jump = 3900 * tala.initial_temperature(mesh, model, boundary_layer_km=0, seed=5).dat.data_ro
    inside = (depth > 1e-9) & (depth < 1 - 1e-9)
    noise = jump[inside] / (1600 * np.exp(model.Di * depth[inside])) - 1
    assert set(jump[~inside].round(9)) == {300, 4200}
    assert abs(noise).max() == pytest.approx(0.03, rel=0.01)
    assert noise.std() == pytest.approx(0.03 / 3**0.5, rel=0.03)
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.05
