import firedrake as fd
import numpy as np
import pyadjoint
import pytest
import scipy.optimize
import twins
from adjoint_cases import waves
from scripts import benchmark

import gadopt_tala as tala
from gadopt_tala.inversion.variables import Variables


def damped(simulation, reference, **bounds):
    damping = tala.misfits.damping(simulation, reference)
    return tala.Objective(simulation, damping, tala.Control(simulation.temperature, **bounds), step_sizes=[])


def test_pyadjoint_takes_it_with_a_field_a_number_and_a_profile():
    simulation, observed = twins.twin()
    number, profile, state = fd.Constant(2), tala.AdjustableProfile([0, 0.2, 1], [1, 2]), simulation.state
    form = number**2 * profile(state.depth) * (state.temperature - observed) ** 2 * state.dx
    objective = tala.Objective(
        simulation, form, list(map(tala.Control, (state.temperature, number, profile))), step_sizes=[]
    )
    directions = [waves(simulation.mesh, 3), fd.Constant(1), fd.Constant([1, -1])]
    assert pyadjoint.taylor_test(objective, objective.first_guess, directions) > 1.95


def test_scipy_does_not_stop_at_once_on_a_small_gradient():
    """A weight of w gives the gradient's entries the size that 1/w² times as many nodes would."""
    arguments = twins.objective(weight=1e-3).for_scipy()
    value, gradient = arguments["fun"](arguments["x0"])
    assert abs(gradient).max() < 1e-5  # SciPy's own tolerance
    assert scipy.optimize.minimize(**arguments, method="L-BFGS-B", options={"maxiter": 6}).fun < 0.2 * value


def test_scipy_takes_it_with_its_bounds():
    simulation, observed = twins.twin()
    objective = damped(simulation, observed, upper=0.6)
    result = scipy.optimize.minimize(**objective.for_scipy(), method="L-BFGS-B", options={"maxiter": 15})
    found, wanted = objective.from_scipy(result.x).dat.data_ro, observed.dat.data_ro
    assert found.max() <= 0.6 < wanted.max()
    middle = np.s_[:, 8:10]
    assert (
        abs(found - wanted).reshape(-1, 13)[middle].max()
        < 0.1 * abs(twins.twin()[0].temperature.dat.data_ro - wanted).max()
    )


@pytest.mark.parametrize("grading", [1, 8])
def test_the_gradient_does_not_feel_the_layers(grading):
    """That of the mean of (T − reference)² is twice the difference, over the volume."""
    mesh = tala.box(12, 12, grading=grading)
    insulated = tala.Model(Ra=1.0, surface_temperature=tala.HeatFlux(), cmb_temperature=tala.HeatFlux())
    simulation = tala.Simulation(mesh, insulated, initial_temperature=fd.Constant(0.75), solver="direct")
    objective = damped(simulation, fd.Constant(0.5))
    np.testing.assert_allclose(objective.derivative(apply_riesz=True).dat.data_ro, 0.5, rtol=1e-9)
    problem = objective._problem
    variables = Variables(problem.stepper.layering, problem.controls, problem.guesses)
    gradient = variables.gradient(0 * variables.values(np.zeros(variables.nodes))[0], problem.derivatives())
    np.testing.assert_allclose(variables.values(-gradient)[0], 0.75 - 0.5, rtol=1e-9)


def test_profiles_take_their_values():
    layers, knots = (
        tala.AdjustableProfile([0, 0.2, 1], [1, 4]),
        tala.AdjustableProfile([0.2, 1], [1, 4], logarithmic=True),
    )
    assert [float(layers(fd.Constant(depth))) for depth in (0.1, 0.3, 2)] == [1, 4, 4]
    assert [float(knots(fd.Constant(depth))) for depth in (0.1, 0.6, 2)] == pytest.approx([1, 2, 4])


@pytest.mark.long
def test_three_layers_of_viscosity_from_the_geoid_and_the_surface():
    assert benchmark("viscosity_layers.py", "--mesh", "2x6", "--max-degree", 3, "--iterations", 25)["passed"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda sim: tala.Control(3.0), "a control is simulation.temperature"),
        (lambda sim: tala.Control(sim.temperature, lower=1, upper=0), "lower bound must be below"),
        (lambda sim: tala.AdjustableProfile([0, 1], [1, 2, 3]), "a value for each"),
        (lambda sim: tala.Functional(sim.temperature), "needs a UFL integral"),
        (lambda sim: tala.Functional(sim.temperature * fd.dx, at="final"), "at must be one of"),
        (lambda sim: tala.misfits.surface_velocity(sim, sim.velocity), "only if the surface is FreeSlip"),
        (lambda sim: tala.misfits.geoid(sim, "geoid.ab"), "needs a 3D shell"),
        (lambda sim: tala.misfits.damping(sim, 0.5, weight=-1), "a weight must be"),
        (lambda sim: tala.Objective(sim, sim.pressure * fd.dx, tala.Control(sim.pressure)), "the only Function"),
        (lambda sim: twins.objective(memory_gb=0, disk_gb=0), "room for one step"),
        (lambda sim: twins.objective()(0.5), "must be a Function"),
        (
            lambda sim: tala.Objective(
                sim, sim.temperature * sim.state.dx, tala.Control(sim.temperature), step_sizes=[99]
            ),
            "beyond the plates' end",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(tala.InputError, match=message):
        make(twins.twin()[0])
