import dataclasses
from unittest import mock

import firedrake as fd
import numpy as np
import pytest
import twins
from adjoint_cases import waves
from scripts import benchmark

import gadopt_tala as tala
from gadopt_tala.inversion import storage
from gadopt_tala.inversion.problem import Problem
from gadopt_tala.numerics.transport import redistribution


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "flags", "pairs"),
    [
        ("box", ["--steps", 3, "--terms", "smoothing", "dissipation"], 5),
        ("annulus", ["--steps", 2], 12),
        ("table", ["--steps", 2], 2),
        ("shell", ["--steps", 0, "--terms", "geoid", "tomography", "--controls", "temperature", "viscosity"], 3),
    ],
)
def test_taylor(case, flags, pairs):
    results = benchmark("taylor.py", "--geometry", case, "--rounds", 0, *flags)
    assert results["passed"]
    assert results["pairs"] == pairs


@pytest.mark.long
def test_taylor_fails_a_gradient_that_is_wrong_by_two_per_cent():
    derivatives = Problem.derivatives
    with mock.patch.object(Problem, "derivatives", lambda problem: [1.02 * each for each in derivatives(problem)]):
        flags = "--steps", 1, "--controls", "temperature", "--epsilon", 1e-3, "--seed", 1, "--rounds", 1
        results = benchmark("taylor.py", "--geometry", "table", *flags)
    assert "gradient_cost" in results
    assert results["rate"] == pytest.approx(1, abs=0.1)
    assert results["largest_difference"] == pytest.approx(0.02, abs=1e-3)


def central_difference(objective, direction, epsilon):
    guess = objective.first_guess
    ahead, behind = (objective(guess._ad_add(direction._ad_mul(each))) for each in (epsilon, -epsilon))
    objective(guess)
    return (ahead - behind) / (2 * epsilon), direction._ad_dot(objective.derivative())


def test_the_gradient_on_the_default_solvers_with_plates():
    objective = twins.objective(steps=4)
    difference, slope = central_difference(objective, waves(twins.twin()[0].mesh, 3), 1e-4)
    assert slope == pytest.approx(difference, rel=0.01)


@pytest.mark.long
def test_the_gradient_on_the_default_solvers_with_rock_that_yields_by_its_pressure():
    earth, mesh = tala.earth_model(), twins.twin()[0].mesh

    def viscosity(state):
        return tala.laws.yielding(earth.viscosity, 30 + 0.1 * fd.sqrt(state.pressure**2 + 100), floor=0.3)(state)

    model, plates = (
        dataclasses.replace(earth, viscosity=viscosity, approximation="ala"),
        tala.PlateVelocity(start_age_ma=100),
    )
    simulation = tala.Simulation(mesh, model, surface=plates, initial_temperature=twins.twin()[0].temperature)
    speed = simulation.velocity**2 * simulation.state.dx
    objective = tala.Objective(simulation, speed, tala.Control(simulation.temperature), step_sizes=twins.SIZES[:1])
    difference, slope = central_difference(objective, waves(mesh, 3), 1e-3)
    assert simulation.step.stokes.linearisations > 2
    assert slope == pytest.approx(difference, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("feature", ["ages", "sharp composition", "smooth composition"])
def test_the_gradient_with_seafloor_ages_and_with_compositions(feature):
    """By the start, and by a number that only that feature reads or that its fields are made from."""
    (twin, observed), number = twins.twin(), fd.Constant(1600.0 if feature == "ages" else 0.3)
    mesh, model, options = twin.mesh, tala.earth_model(), {}
    if feature == "ages":
        model = tala.earth_model(potential_temperature_k=number)
        options["lithosphere"] = tala.LithosphereSettings(ages="tracked", spin_up_myr=2, initial_lid=True)
    else:
        level = 0.25 + 0.1 * waves(mesh, 4) - twin.state.height
        initial = fd.gt(level, 0) if "sharp" in feature else 0.5 + 0.4 * fd.tanh(5 * level)
        rock = tala.Composition("pile", initial, buoyancy_number=number, viscosity_factor=3, internal_heating=0.1)
        model = tala.earth_model(compositions=[rock])
    simulation = tala.Simulation(mesh, model, surface=twin.surface, initial_temperature=twin.temperature, **options)
    terms = {"heat": tala.misfits.temperature(simulation, observed)}
    terms |= {name: 0.01 * field * waves(mesh, 5) * twin.state.dx for name, field in simulation.composition.items()}
    for target, direction in ((simulation.temperature, waves(mesh, 3)), (number, fd.Constant(float(number)))):
        simulation.temperature.assign(twin.temperature)
        objective = tala.Objective(simulation, terms, tala.Control(target), step_sizes=twins.SIZES[:3])
        difference, slope = central_difference(objective, direction, 1e-4)
        assert slope == pytest.approx(difference, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("transport", ["conservative", "plain"])
def test_nodes_that_are_raised_to_the_lowest_temperature(transport):
    mesh, lowest = tala.box(12, 12, grading=2), fd.Constant(0.01)
    y = fd.SpatialCoordinate(mesh)[1]
    simulation = tala.Simulation(
        mesh,
        tala.Model(Ra=fd.Constant(1e5), lowest_temperature=lowest, surface_temperature=0.02),
        initial_temperature=(1 - y) * (0.4 + 0.6 * waves(mesh, 1, 0.5)),
        solver=tala.SolverSettings(preset="direct", relative_tolerance=1e-11),
        stepping=tala.TimeSettings(transport=transport),
    )
    start, misfit = simulation.temperature.copy(deepcopy=True), tala.misfits.temperature(simulation, y)
    for target, direction in ((simulation.temperature, waves(mesh, 3)), (lowest, fd.Constant(1))):
        simulation.temperature.assign(start)
        objective = tala.Objective(simulation, misfit, tala.Control(target), step_sizes=[1e-4] * 2)
        difference, slope = central_difference(objective, direction, 1e-7)
        assert simulation.statistics()["raised_nodes"] > 0
        assert slope == pytest.approx(difference, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("memory", "disk", "most_for_mixed", "repeats"), [(0, None, 150, 0), (1, 1, 150, 5), (2, 0, 0, 8)]
)
def test_a_budget_leaves_the_gradient_as_it_is(memory, disk, most_for_mixed, repeats):
    """With 6 steps and 2 places the mixed schedule takes 3 + 3 + 5 steps, the binomial one repeats 2·6 − C(4, 1)."""
    whole = twins.objective(steps=6)
    expected, step_gb = whole.derivative().dat.data_ro, 1.001 * whole._problem.budget.step_gb
    objective = twins.objective(steps=6, memory_gb=memory * step_gb, disk_gb=disk and disk * step_gb)
    with mock.patch.object(storage, "_MOST_FOR_MIXED", most_for_mixed):
        np.testing.assert_allclose(objective.derivative().dat.data_ro, expected, atol=1e-9 * abs(expected).max())
    assert objective._problem.sweep.repeated_steps == repeats


def test_the_objective_runs_what_a_simulation_runs():
    mesh, model, plates = twins.twin()[0].mesh, tala.earth_model(), tala.PlateVelocity(start_age_ma=100)
    simulation = tala.Simulation(mesh, model, surface=plates, stepping=tala.TimeSettings(steps=3))
    start = simulation.temperature.copy(deepcopy=True)
    sizes = [step.size for step in simulation.steps()][1:]
    misfit = tala.misfits.temperature(simulation, simulation.temperature)
    simulation.temperature.assign(start)
    objective = tala.Objective(simulation, misfit, tala.Control(simulation.temperature))
    assert objective.step_sizes == pytest.approx(sizes, rel=1e-9)
    assert objective(start) < 1e-20
    objective(start._ad_mul(1.2))
    assert simulation.step.time == pytest.approx(sum(sizes), rel=1e-9)  # though it now flows faster


def test_a_replay_that_does_not_repeat_its_step_is_noticed():
    objective = twins.objective()
    objective(objective.first_guess)
    with mock.patch.object(redistribution, "PASSES", 0), pytest.raises(RuntimeError, match="than the step itself"):
        objective.derivative()


def refused(match, model=None, control=None, **options):
    mesh = twins.twin()[0].mesh
    simulation = tala.Simulation(mesh, dataclasses.replace(tala.earth_model(), **(model or {})), **options)
    control = tala.Control(simulation.temperature if control is None else control)
    with pytest.raises(tala.InputError, match=match):
        tala.Objective(simulation, simulation.temperature**2 * simulation.state.dx, control, step_sizes=[]).derivative()


def test_what_has_no_gradient_is_refused_by_name():
    x, speed = fd.SpatialCoordinate(twins.twin()[0].mesh), fd.Constant(1)
    spin = speed * fd.as_vector([x[1], -x[0]])
    refused("no gradient for a prescribed flow", flow=spin)
    refused("no gradient for solver.mass_balance = frozen", solver=tala.SolverSettings(mass_balance="frozen"))
    refused("no gradient for a control in a PrescribedVelocity", control=speed, surface=tala.PrescribedVelocity(spin))
    refused("control_1 is not in the model", control=speed)
    refused("at other nodes", {"thermal_density": lambda depths, T: T.mean(axis=0) - T})
    stiff = fd.conditional(x[0] + x[1] > 0.05, 1e5, 1.0)
    refused("no gradient for the averaging of jumps", {"viscosity": stiff}, solver="direct")
