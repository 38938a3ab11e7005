import dataclasses

import firedrake as fd
import numpy as np
import own_parts
import pytest
import resident
from adjoint_cases import earth_start, waves
from launching import statistics
from own_parts import Core, Counter, Grains

import gadopt_tala as tala
from gadopt_tala.results.pictures.gallery import GalleryOptions, pictures_of


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return folder, own_parts.run(folder, 5)


def same_tables(first, second, tolerance):
    for name in ("cmb_temperature_k", "cmb_heat_flow_w_m", "grain_total", "count", "vrms_cm_yr", "time_myr"):
        assert statistics(first)[name] == pytest.approx(statistics(second)[name], rel=tolerance), name


@pytest.mark.long
def test_a_killed_run_resumes_with_its_parts_and_repeats_the_unbroken_one(unbroken, tmp_path):
    own_parts.run(tmp_path, 3)
    (tmp_path / "checkpoints/step-0000003.h5").unlink()  # as if it had been killed before it could save
    with pytest.raises(tala.InputError, match=r"the first 'heat_capacity' of the part Core differs .*0\.05 then"):
        own_parts.run(tmp_path, 5, heat_capacity=0.06)
    assert own_parts.run(tmp_path, 5) == pytest.approx(unbroken[1], rel=1e-12)
    same_tables(tmp_path, unbroken[0], 1e-9)
    table = statistics(tmp_path)
    assert table["count"].tolist() == table["step"].tolist()  # although each step tried it several times
    assert table["cmb_temperature_k"][-1] < table["cmb_temperature_k"][0] - 1


@pytest.mark.long
def test_a_run_with_parts_goes_on_across_ranks(unbroken, tmp_path):
    resident.on_ranks(2, own_parts.run, tmp_path, 2)
    assert resident.on_ranks(3, own_parts.run, tmp_path, 5) == pytest.approx(unbroken[1], rel=1e-5)
    same_tables(tmp_path, unbroken[0], 1e-4)


@pytest.mark.long
def test_a_parts_field_is_in_the_history_the_files_and_the_pictures(unbroken, tmp_path):
    import netCDF4

    folder, run = unbroken[0], tala.open_run(unbroken[0])
    assert run.at(100).sample("grain_size_m", 30, 0, 1000) == pytest.approx(1e-3)
    last, size = tala.read_snapshot(folder), 1
    for step in statistics(folder)["step_size_myr"] / tala.Scales().time_myr:
        size += step * 2 * (300 / 3900) ** 2 / size
    assert last.sample("grain_size_m", 30, 0, 0) == pytest.approx(1e-3 * size, rel=1e-8)
    tala.write_netcdf(tmp_path / "grid.nc", last, [0, 30], [0], [0, 1000])
    with netCDF4.Dataset(tmp_path / "grid.nc") as file:
        assert file["grain_size_m"].units == "m"
        assert file["grain_size_m"][1].min() > file["grain_size_m"][0].max()
    assert any(b"grain_size_m" in path.read_bytes() for path in folder.rglob("*.*vtu"))
    assert dict(pictures_of(run, last, GalleryOptions()))["field_grain_size_m"]().axes


@pytest.mark.long
def test_the_gradient_passes_through_parts_and_laws_of_the_state():
    mesh, capacity, rate = tala.annulus(4, 6, grading=2), fd.Constant(0.002), fd.Constant(2)
    model = own_parts.model_with_parts(mesh, capacity, rate, counts=False)
    simulation = tala.Simulation(
        mesh,
        model,
        surface=tala.PlateVelocity(start_age_ma=100),
        initial_temperature=earth_start(mesh, tala.earth_model(), 1),
        solver=tala.SolverSettings(relative_tolerance=1e-10),
        stepping=tala.TimeSettings(transport="unlimited"),
    )
    core, dx = model.parts[0].temperature, simulation.state.dx
    cost = (core**2 + simulation.temperature**2 + 0.1 * model.parts[1].size) * dx
    controls = [tala.Control(each) for each in (capacity, rate, core, simulation.temperature)]
    objective = tala.Objective(simulation, cost, controls, step_sizes=[0.03, 0.04, 0.03])
    guess = objective.first_guess
    objective(guess)
    assert simulation._stepper.heat._coupling.stiffness > 10  # so the gradient needs the implicit coupling
    slopes = objective.derivative()
    for index, direction in enumerate([fd.Constant(0.1), fd.Constant(1), fd.Constant(1), waves(mesh, 3)]):
        moved = (
            guess[index]._ad_add(direction._ad_mul(each)) if index == 3 else float(guess[index] + each * direction)
            for each in (1e-4, -1e-4)
        )
        ahead, behind = (objective([*guess[:index], each, *guess[index + 1 :]]) for each in moved)
        slope = direction._ad_dot(slopes[index]) if index == 3 else float(direction * slopes[index])
        assert slope == pytest.approx((ahead - behind) / 2e-4, rel=1e-4), index


def resting(*parts, mesh=None, steps=2, **changes):
    model = tala.Model(Ra=0, parts=parts, **changes)
    stepping = tala.TimeSettings(steps=steps, max_step=0.1, courant=1)
    mesh = mesh or tala.annulus(2, 3)
    return tala.Simulation(mesh, model, initial_temperature=0.5, flow=fd.Constant([0.0, 0.0]), stepping=stepping)


@pytest.mark.parametrize("heat_capacity", [1e-6, 1, 1e6])
def test_a_core_of_any_size_is_stable_and_keeps_the_heat(heat_capacity):
    core = Core(1, heat_capacity)
    simulation = resting(core, steps=25, cmb_temperature=core.temperature, surface_temperature=tala.HeatFlux(0))
    dx, heats = simulation.state.dx, []
    for _ in simulation.steps():
        heats.append(fd.assemble(simulation.temperature * dx) + heat_capacity * (float(core.temperature) - 1))
        assert 0.49 < float(core.temperature) <= 1
    volume = fd.assemble(1 * dx)
    assert heats == pytest.approx([heats[0]] * 26, abs=1e-4)
    assert float(core.temperature) == pytest.approx((heats[0] + heat_capacity) / (volume + heat_capacity), rel=1e-3)


class Does(tala.Part):
    def __init__(self, advance=lambda self, step: None, output=lambda self, state: {}):
        self.value, self.table, self.calls = fd.Constant(1), np.zeros(2), (advance, output)

    def advance(self, step):
        return self.calls[0](self, step)

    def output(self, state):
        return self.calls[1](self, state)


OUTSIDE = fd.Constant(1)


def assigning(target):
    def advance(self, step):
        target(self).assign(2 + float(step.state.time))

    return advance


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Does(lambda self, step: setattr(self, "value", fd.Constant(2))), "has replaced its 'value'"),
        (Does(lambda self, step: setattr(self, "new", 2.0)), "changes 'new', which a checkpoint would not hold"),
        (Does(lambda self, step: self.table.fill(1)), "changes 'table', which a checkpoint would not hold"),
        (Does(assigning(lambda self: OUTSIDE)), "changes a Constant in the model's conductivity"),
        (Does(lambda self, step: {OUTSIDE: 2}), "not one of its own attributes"),
        (Does(lambda self, step: {self.value: step.state.temperature}), "must be one number"),
        (Does(lambda self, step: 3), "must return a dict"),
        (Does(output=lambda self, state: {"vrms": 1}), "cannot be called 'vrms'"),
        (Does(output=lambda self, state: {"pressure": state.depth}), "cannot be called 'pressure'"),
        (Does(output=lambda self, state: {"a,b": 1}), "must consist of letters"),
        (Does(output=lambda self, state: {"a": state.velocity}), "a number, a form or a scalar field"),
        (Does(output=lambda self, state: {f"at_{float(state.time) > 0}": 1}), "the same names in every step"),
    ],
)
def test_a_part_that_would_lose_something_is_refused(part, message):
    simulation = resting(part, conductivity=OUTSIDE.assign(1))
    with pytest.raises(tala.InputError, match=message):
        for _ in simulation.steps():
            simulation.snapshot()


def test_a_value_that_is_not_finite_ends_the_run_by_name():
    with pytest.raises(tala.SolverError, match="step 1: the new 'value' of Does is NaN"):
        list(resting(Does(lambda self, step: {self.value: fd.ln(-self.value)})).steps())


def test_a_part_belongs_to_one_simulation_and_leaves_the_density_alone():
    list(resting(part := Counter()).steps())
    with pytest.raises(tala.InputError, match="another simulation has already advanced this Counter"):
        resting(part)
    part = Does(assigning(lambda self: self.value))
    with pytest.raises(tala.InputError, match="must not change the reference density"):
        list(resting(part, density=part.value).steps())


class Smoothed(Grains):
    def advance(self, step):
        return {self.size: self.size + fd.grad(step.state.temperature) ** 2}


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda mesh: Counter(), "the part Counter"),
        (lambda mesh: Does(lambda self, step: {self.value: self.value + float(step.size)}), "the part Does"),
        (lambda mesh: Does(lambda self, step: {self.value: self.value * float(OUTSIDE)}), "the part Does"),
        (lambda mesh: Smoothed(mesh, 1), "the 'size' of Smoothed"),
    ],
)
def test_an_objective_refuses_a_part_without_a_gradient_by_name(make, name):
    mesh = tala.annulus(2, 3)
    simulation = tala.Simulation(mesh, dataclasses.replace(tala.earth_model(), parts=[make(mesh)]))
    with pytest.raises(tala.InputError, match=f"there is no gradient for {name}"):
        tala.Objective(simulation, OUTSIDE * simulation.state.dx, tala.Control(OUTSIDE), step_sizes=[0.01])
