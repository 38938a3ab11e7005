import dataclasses
import functools
import itertools

import firedrake as fd
import numpy as np
import problems
import pytest

import gadopt_tala as tala

UZAWAS = ("inexact", "adjoint", "symmetric")
SCHURS = ("mass", "mass-darcy", "diagonal-bfbt", "weighted-bfbt", "v-cycle-bfbt")
MODEL = tala.earth_model()
PLAIN = dataclasses.replace(MODEL, grad_div=0)


@functools.cache
def mesh_of(kind):
    if kind == "box":
        return tala.box(16, 8)
    if kind == "annulus":
        return tala.annulus(4, 8, grading=2)
    return tala.spherical_shell(
        1 if kind == "prisms" else 2, 4, base="icosahedral" if kind == "prisms" else "cubed-sphere"
    )


def simulation(kind="annulus", model=MODEL, surface=None, cmb=None, **settings):
    mesh = mesh_of(kind)
    x = fd.SpatialCoordinate(mesh)
    temperature = (
        0.6 + 0.1 * fd.cos(3 * x[0]) * x[1] if kind == "box" else problems.nodal(mesh, problems.earth_temperature)
    )
    solver = tala.SolverSettings(**{"relative_tolerance": 1e-9, "max_iterations": 500, "restart": 100, **settings})
    walls = {"surface": surface or tala.NoSlip(), "cmb": cmb or tala.FreeSlip()}
    return tala.Simulation(mesh, model, initial_temperature=temperature, solver=solver, **walls)


def solution(*arguments, **settings):
    solved = simulation(*arguments, **settings)
    solved.solve_stokes()
    return solved.velocity.dat.data_ro, solved.pressure.dat.data_ro


@functools.cache
def direct(kind="annulus", model=MODEL, surface=None, cmb=None):
    return solution(kind, model, surface, cmb, preset="direct", relative_tolerance=1e-12)


def assert_same(result, expected, tolerance=2e-6):
    for ours, reference in zip(result, expected, strict=True):
        assert np.linalg.norm(ours - reference) < tolerance * np.linalg.norm(reference)


@pytest.mark.parametrize(("uzawa", "schur"), list(itertools.product(UZAWAS, SCHURS)))
def test_every_combination_reaches_the_direct_answer(uzawa, schur):
    assert_same(solution(uzawa=uzawa, schur=schur), direct())


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "paper"},
        {"preset": "paper", "quadrature_refinement": 2, "coarse_solver": "amg"},
        {"preset": "paper", "schur": "weighted-bfbt", "right_scale": 10},
        {"uzawa": "symmetric", "compressible_uzawa": True, "sigma": 0.9, "omega": 0.5},
        {"coarsest_refinement": 3, "precision": "float64"},
        {"coarsest_refinement": 9},
    ],
    ids=str,
)
def test_other_choices_reach_the_direct_answer(settings):
    assert_same(solution(**settings), direct())


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "preset"), [("shell", "fast"), ("shell", "paper"), ("prisms", "fast"), ("box", "fast")]
)
def test_every_mesh_reaches_the_direct_answer(kind, preset):
    assert_same(solution(kind, preset=preset), direct(kind))


@pytest.mark.parametrize("restart", [4, 30])
def test_the_compact_fgmres_follows_petscs(restart):
    settings = {"restart": restart, "relative_tolerance": 1e-4}
    ours, petscs = (
        simulation(**settings, petsc_options=options).solve_stokes() for options in ({}, {"ksp_type": "fgmres"})
    )
    assert ours.iterations == pytest.approx(petscs.iterations, abs=1)
    assert ours.residuals[:15] == pytest.approx(petscs.residuals[:15], rel=0.01)


def test_the_compact_fgmres_restarts_once_four_iterations_have_gained_enough():
    ours, short, long = (
        simulation(restart=restart, relative_tolerance=1e-4, petsc_options=options).solve_stokes()
        for restart, options in ((15, {}), (4, {"ksp_type": "fgmres"}), (15, {"ksp_type": "fgmres"}))
    )
    assert ours.residuals[4] < 0.1
    assert ours.residuals[:9] == pytest.approx(short.residuals[:9], rel=0.01)
    assert ours.iterations == pytest.approx(long.iterations, abs=1)


def test_the_compact_fgmres_reports_true_residuals_and_stops_at_nan(capfd):
    report = simulation(restart=15, petsc_options={"ksp_monitor_true_residual": None}).solve_stokes()
    true = [float(line.split()[-1]) for line in capfd.readouterr().out.splitlines() if "true resid" in line]
    assert true == pytest.approx(report.residuals, rel=0.01)
    with pytest.raises(tala.SolverError, match="DIVERGED_NANORINF"):
        simulation(petsc_options={"uzawa_sigma": "nan"}).solve_stokes()


def test_a_direct_solve_that_is_too_large_is_refused_at_once():
    with pytest.raises(tala.InputError, match="at most 100,000 unknowns"):
        tala.Simulation(tala.spherical_shell(3, 11), MODEL, solver="direct")


def test_the_annulus_with_the_other_deviatoric_factor():
    model = dataclasses.replace(PLAIN, deviatoric_factor=1 / 3)
    assert_same(solution(model=model), direct(model=model))
    usual = direct(model=PLAIN)[0]
    assert np.linalg.norm(direct(model=model)[0] - usual) > 1e-3 * np.linalg.norm(usual)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["annulus", "shell"])
def test_two_slipping_walls_leave_no_angular_momentum(kind):
    solved = simulation(kind, surface=tala.FreeSlip())
    solved.solve_stokes()
    u, x = solved.velocity, fd.SpatialCoordinate(solved.mesh)
    momentum = fd.assemble((x[0] * u[1] - x[1] * u[0]) * fd.dx(degree=4))
    assert abs(momentum) < 1e-12 * fd.assemble(fd.sqrt(u**2) * fd.dx(degree=4))
    assert_same([u.dat.data_ro], direct(kind, surface=tala.FreeSlip())[:1])


@pytest.mark.parametrize("driven", ["surface", "cmb"])
def test_a_turning_wall_turns_the_mantle_rigidly(driven):
    x = fd.SpatialCoordinate(mesh_of("annulus"))
    rotation = fd.as_vector([-x[1], x[0]])
    walls = {"surface": tala.FreeSlip(), "cmb": tala.FreeSlip(), driven: tala.PrescribedVelocity(rotation)}
    solved = simulation(model=tala.Model(Ra=0), **walls)
    solved.solve_stokes()
    assert fd.errornorm(rotation, solved.velocity) < 1e-6


def test_the_frozen_mass_balance_converges_to_the_implicit_one():
    frozen = simulation(mass_balance="frozen")
    errors = []
    for _ in range(12):
        frozen.solve_stokes()
        errors.append(np.linalg.norm(frozen.velocity.dat.data_ro - direct()[0]) / np.linalg.norm(direct()[0]))
    assert errors[0] > 1e-2
    assert errors[-1] < 1e-5


@pytest.mark.long
@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_a_reused_solver_takes_the_iterations_of_a_new_one(preset):
    reused, new = simulation(preset=preset), simulation(preset=preset)
    before = reused.solve_stokes()
    for each in (reused, new):
        each.temperature.dat.data[:] = each.temperature.dat.data_ro**3 * 2
        each.velocity.zero(), each.pressure.zero()
    again, first = reused.solve_stokes(), new.solve_stokes()
    assert len(reused._stepper.flow.solver.problem.system.A.hierarchy.multigrid.meshes) >= 3
    assert (again.iterations, again.inner_iterations) == (first.iterations, first.inner_iterations)
    assert again.inner_iterations != before.inner_iterations


@pytest.mark.parametrize("preset", ["fast", "paper", "direct"])
def test_scaling_viscosity_and_force_changes_nothing(preset):
    factor, results = fd.Constant(1), []
    model = dataclasses.replace(MODEL, Ra=factor * MODEL.Ra, viscosity=lambda state: factor * MODEL.viscosity(state))
    for value in (1, 1e20):
        factor.assign(value)
        scaled = simulation(model=model, preset=preset, relative_tolerance=1e-7)
        results.append(
            (scaled.solve_stokes().iterations, scaled.velocity.dat.data_ro, scaled.pressure.dat.data_ro / value)
        )
    assert abs(results[0][0] - results[1][0]) <= 1
    assert_same(results[1][1:], results[0][1:], 1e-5)


def test_the_direct_solver_keeps_no_factors_that_have_failed():
    solved = simulation(preset="direct")
    temperature = solved.temperature.copy(deepcopy=True)
    solved.temperature.assign(np.nan)
    with pytest.raises(tala.SolverError):
        solved.solve_stokes()
    solved.temperature.assign(temperature), solved.velocity.zero(), solved.pressure.zero()
    solved.solve_stokes()
    assert_same([solved.velocity.dat.data_ro], direct()[:1])


def test_zero_force_returns_zero_from_any_guess():
    still = simulation(model=tala.Model(Ra=0))
    still.velocity.assign(1)
    assert still.solve_stokes().iterations == 0
    assert not still.velocity.dat.data_ro.any()


def test_no_solve_if_the_guess_passes_and_an_absolute_tolerance():
    solved = simulation()
    strict = solved.solve_stokes()
    assert strict.residuals[-1] <= 1e-9 < strict.residuals[-2]
    again = solved.solve_stokes()
    assert again.iterations == 0
    assert not any(again.inner_iterations.values())
    assert 0 < simulation(relative_tolerance=0, absolute_tolerance=1e-3).solve_stokes().iterations < strict.iterations


def test_inner_solves_at_their_cap_are_counted():
    report = simulation(velocity_tolerance=1e-12, petsc_options={"velocity_ksp_max_it": 2}).solve_stokes()
    assert report.inner_shortfalls == {"stokes_velocity_": report.iterations}


def test_failures_name_the_solver_and_the_step():
    with pytest.raises(tala.SolverError, match=r"step 0: the Stokes solver .* DIVERGED_MAX_IT after 3 iterations"):
        next(simulation(max_iterations=3).steps())
    with pytest.raises(tala.SolverError, match=r"step 0: .* viscosity is NaN, infinite or not positive"):
        next(simulation(model=dataclasses.replace(MODEL, viscosity=lambda state: state.temperature - 0.5)).steps())
    with pytest.raises(tala.InputError, match="-stokes_uzawa_type must be one of"):
        simulation(petsc_options={"uzawa_type": "exact"}).solve_stokes()


def test_a_high_contrast_switches_to_float64_and_says_so():
    model = dataclasses.replace(MODEL, viscosity=tala.laws.frank_kamenetskii(20))
    with pytest.warns(tala.SlowPathWarning, match="float64"):
        assert_same(solution(model=model, relative_tolerance=1e-7), direct(model=model), 1e-3)


@pytest.mark.long
def test_viscosity_fields_agree_where_the_mesh_resolves_the_law():
    model = dataclasses.replace(MODEL, viscosity=lambda state: fd.exp(2 * state.depth))
    assert_same(solution(model=model, viscosity_field="log-linear"), direct(model=model), 1e-3)
    for field in ("linear", "harmonic"):
        error = np.linalg.norm(solution(model=model, viscosity_field=field)[0] - direct(model=model)[0])
        assert 1e-3 < error / np.linalg.norm(direct(model=model)[0]) < 3e-2


@pytest.mark.long
def test_power_law_couette_flow_and_a_nonlinear_failure():
    """With η ∝ ε^(1/n − 1) between cylinders, the angular velocity is linear in r^(−2n). Here n = 3."""
    x = fd.SpatialCoordinate(mesh_of("annulus"))
    rotation, inner, outer = fd.as_vector([-x[1], x[0]]), 3480 / 2891, 6371 / 2891
    model = tala.Model(Ra=0, viscosity=lambda state: (1e-12 + state.strain_rate**2) ** (-1 / 3))
    problem = {"model": model, "surface": tala.PrescribedVelocity(rotation), "cmb": tala.NoSlip(), "preset": "direct"}
    solved = simulation(**problem, nonlinear_tolerance=1e-8)
    linearisations = solved.solve_stokes().linearisations
    exact = rotation * ((x**2) ** -3 - inner**-6) / (outer**-6 - inner**-6)
    assert fd.errornorm(exact, solved.velocity) < 1e-3 * fd.norm(exact)
    assert linearisations < np.log(1e-8) / np.log(2 / 3)  # what Picard's iteration alone would need
    with pytest.raises(tala.SolverError, match="max_nonlinear_iterations = 2"):
        simulation(**problem, max_nonlinear_iterations=2).solve_stokes()


def test_a_term_added_to_the_momentum_reaches_every_level():
    def with_drag(model, state, v):
        return tala.forms.momentum(model, state, v) + 1e3 * fd.dot(state.velocity, v) * state.dx

    model = dataclasses.replace(MODEL, momentum=with_drag)
    dragged = simulation(model=model, velocity_tolerance=1e-6, relative_tolerance=1e-7)
    report = dragged.solve_stokes()
    assert_same([dragged.velocity.dat.data_ro], direct(model=model)[:1], 1e-4)
    assert np.linalg.norm(direct(model=model)[0]) < 0.5 * np.linalg.norm(direct()[0])
    assert report.inner_iterations["stokes_velocity_"] < 12 * report.iterations


def mass_source(u):
    """The L2 norm of div ρu / ρ."""
    x = fd.SpatialCoordinate(u.function_space().mesh())
    density = MODEL.density(6371 / 2891 - fd.sqrt(x**2))
    return fd.assemble((fd.div(density * u) / density) ** 2 * fd.dx(degree=4)) ** 0.5


@pytest.mark.long
def test_the_grad_div_term_stays_with_other_forms():
    def solved(**changes):
        result = simulation(model=dataclasses.replace(MODEL, **changes), preset="direct")
        result.solve_stokes()
        return result.velocity

    default = solved()
    assert mass_source(default) < 0.5 * mass_source(solved(grad_div=0))
    own = solved(momentum=lambda *given: tala.forms.momentum(*given), mass=lambda *given: 3 * tala.forms.mass(*given))
    assert_same([own.dat.data_ro], [default.dat.data_ro])

    def incompressible(model, state, q):
        return -fd.div(state.velocity) * q * state.dx

    def without_compression(model, state, v):
        return tala.forms.momentum(MODEL, state, v)

    expected = solved(density=1, momentum=without_compression)
    assert_same([solved(mass=incompressible).dat.data_ro], [expected.dat.data_ro])
    with pytest.warns(UserWarning, match="grad-div term is left out"):
        simulation(model=dataclasses.replace(MODEL, mass=lambda _, s, q: fd.dot(s.velocity, fd.grad(q)) * s.dx))
    with pytest.raises(tala.InputError, match="grad_div must be"):
        dataclasses.replace(MODEL, grad_div=-1)


def test_a_solve_that_passes_the_weighted_norm_passes_the_plain_one():
    weighted, plain = (simulation(relative_tolerance=1e-4, residual_norm=norm) for norm in ("weighted", "plain"))
    assert weighted.solve_stokes().iterations > 0
    plain.velocity.assign(weighted.velocity), plain.pressure.assign(weighted.pressure)
    assert plain.solve_stokes().iterations == 0


@pytest.mark.long
def test_a_boundary_term_falls_back_to_firedrake_and_says_so():
    def with_friction(model, state, v):
        return tala.forms.momentum(model, state, v) + 50 * fd.dot(state.velocity, v) * fd.ds_b(degree=4)

    model = dataclasses.replace(MODEL, momentum=with_friction)
    with pytest.warns(tala.SlowPathWarning, match="facet integrals"):
        assert_same(solution(model=model, relative_tolerance=1e-7), direct(model=model), 1e-4)


@pytest.mark.long
def test_iterations_on_the_earth_problem():
    mesh = tala.spherical_shell(4, 16)
    assert problems.earth(mesh, "fast").solve_stokes().iterations <= 40
    once = tala.SolverSettings(velocity_tolerance=1e-6, relative_tolerance=0.9, schur="mass", residual_norm="plain")
    report = problems.earth(mesh, once, PLAIN).solve_stokes()
    assert report.iterations == 1
    assert report.inner_iterations["stokes_velocity_"] <= 12


@pytest.mark.long
@pytest.mark.parametrize("walls", [("bottom", "top"), ("bottom",)])
def test_preconditioners_in_a_plain_firedrake_solve(walls):
    mesh = mesh_of("annulus")
    x, space = fd.SpatialCoordinate(mesh), fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
    viscosity = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.exp(x[0]))
    (u, p), (v, q) = fd.TrialFunctions(space), fd.TestFunctions(space)
    a = (2 * viscosity * fd.inner(fd.sym(fd.grad(u)), fd.grad(v)) - p * fd.div(v) - q * fd.div(u)) * fd.dx(degree=4)
    force, conditions = x[0] * v[1] * fd.dx(degree=4), fd.DirichletBC(space.sub(0), fd.as_vector([-x[1], x[0]]), walls)
    ours = {"mat_type": "matfree", "ksp_type": "fgmres", "ksp_rtol": 1e-10, "ksp_max_it": 60}
    ours |= {"pc_type": "python", "pc_python_type": "gadopt_tala.Uzawa"}
    result, expected = fd.Function(space), fd.Function(space)
    fd.solve(a == force, result, conditions, solver_parameters=ours, appctx={"viscosity": viscosity})
    fd.solve(a - 1e-12 * p * q * fd.dx(degree=4) == force, expected, conditions)
    assert_same([result.sub(0).dat.data_ro], [expected.sub(0).dat.data_ro])


def test_cg_from_an_option_gets_a_symmetric_v_cycle():
    def is_symmetric(**options):
        solved = simulation(petsc_options=options)
        solved.solve_stokes()
        velocity = solved._stepper.flow.solver.linear.krylov.preconditioner.inner["the velocity block"]
        return "is_symmetric=True" in velocity.preconditioner.describe()[0]

    assert not is_symmetric()
    assert is_symmetric(velocity_ksp_type="cg", velocity_ksp_rtol=0.1)


def test_a_solve_that_fails_leaves_a_velocity_to_start_from():
    failing = simulation(max_iterations=5)
    with pytest.raises(tala.SolverError, match="DIVERGED_MAX_IT"):
        failing.solve_stokes()
    exact = simulation()
    exact.solve_stokes()
    assert (
        fd.errornorm(exact.velocity, fd.Function(exact.velocity, val=failing.velocity.dat.data_ro))
        < fd.norm(exact.velocity) / 2
    )


@pytest.mark.long
def test_very_flat_cells_take_no_more_than_twice_the_iterations():
    def iterations(layers):
        mesh = tala.spherical_shell(1, layers)
        start = problems.nodal(mesh, problems.earth_temperature)
        return tala.Simulation(mesh, MODEL, surface=tala.NoSlip(), initial_temperature=start).solve_stokes().iterations

    assert iterations(214) <= 2 * iterations(8)


@pytest.mark.long
def test_one_v_cycle_serves_a_stiff_lid_that_slips_freely():
    """Cutting a coarse correction off at the surface's nodes would stall it, and warn of the stronger solver."""
    mesh = tala.spherical_shell(3, 16, grading=3)
    start = problems.nodal(mesh, problems.earth_temperature)
    simulations = [
        tala.Simulation(mesh, tala.earth_model(), surface=surface, initial_temperature=start)
        for surface in (tala.FreeSlip(), tala.NoSlip())
    ]
    slipping, held = (each.solve_stokes().iterations for each in simulations)
    assert slipping < 1.5 * held
