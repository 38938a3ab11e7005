"""Each action, diagonal and transfer against what Firedrake assembles."""

import firedrake as fd
import numpy as np
import pytest
from firedrake.tsfc_interface import compile_form
from matrices import TOLERANCES, as_scipy, assembled, assert_close
from shapes import KINDS, small_mesh
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import has_type
from ufl.classes import Sqrt

import gadopt_tala as tala
from gadopt_tala.foundations import native
from gadopt_tala.numerics.matrix_free.geometry import factored
from gadopt_tala.numerics.matrix_free.operators import ColumnBands, Vector
from gadopt_tala.numerics.matrix_free.reaction import StoredReaction
from gadopt_tala.numerics.matrix_free.sparse import SparseForm
from gadopt_tala.numerics.mesh.layering import layering_of

pytestmark = pytest.mark.usefixtures("optimised")


def assert_action(form, dtype="float64"):
    matrix = assembled(form)
    x = np.random.default_rng(0).normal(size=matrix.shape[1])
    action, result = tala.Action(form, dtype), np.full(matrix.shape[0], np.nan, dtype)
    assert_close(action(x.astype(dtype), result), matrix @ x, dtype)
    action.add(x.astype(dtype), result)
    assert_close(result, 2 * matrix @ x, dtype)
    return matrix


def viscous(mesh):
    layering, space = layering_of(mesh), fd.VectorFunctionSpace(mesh, "CG", 2)
    viscosity = fd.Function(layering.quadrature_space)
    viscosity.dat.data_wo[:] = np.random.default_rng(1).uniform(1, 9, viscosity.dat.data_ro.shape)
    strain_rate = fd.dev(fd.sym(fd.grad(fd.TrialFunction(space))))
    return 2 * viscosity * fd.inner(strain_rate, fd.grad(fd.TestFunction(space))) * layering.dx


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("kind", KINDS)
def test_viscous_action_and_diagonal(kind, dtype):
    form = viscous(small_mesh(kind))
    assert_close(Vector(form, dtype)(), assert_action(form, dtype).diagonal(), dtype)


@pytest.mark.parametrize("layers", [1, 5, 16, 17, 35])
@pytest.mark.parametrize("dtype", TOLERANCES)
def test_counts_that_do_not_fill_the_lanes(layers, dtype):
    assert_action(viscous(tala.spherical_shell(0, layers)), dtype)


@pytest.mark.parametrize("width", [16, 32, 64])
def test_every_simd_width(width, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_SIMD_BYTES", str(width))
    assert f"W = {width // 4};" in native.preamble("float32")
    assert_action(viscous(small_mesh("annulus", 9)), "float32")


@pytest.mark.parametrize("kind", ["annulus", "shell", "prisms"])
def test_the_tabulated_geometry_replaces_the_coordinates(kind):
    form = viscous(small_mesh(kind))
    u, v = form.arguments()
    weighted = form + fd.SpatialCoordinate(form.ufl_domain())[0] * fd.dot(u, v) * fd.dx(degree=4)
    (kernel,) = compile_form(factored(fd.action(weighted, fd.Function(u.function_space())))[0], "form")
    assert not kernel.kinfo.active_domain_numbers.coordinates


@pytest.mark.parametrize(("kind", "degree"), [("shell", 0), ("prisms", 7)])
def test_the_tabulated_geometry_follows_the_quadrature_degree(kind, degree):
    mesh = small_mesh(kind)
    space, x = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    assert_action(fd.dot(x, fd.grad(fd.TrialFunction(space))) * fd.TestFunction(space) * fd.dx(degree=degree))


def test_second_derivatives_and_other_rules_keep_firedrakes_geometry():
    space = fd.FunctionSpace(small_mesh("annulus"), "CG", 2)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    assert_action(fd.div(fd.grad(u)) * v * fd.dx(degree=4) + u.dx(0) * v * fd.dx)


def test_a_moved_mesh_keeps_its_action_right_and_is_refused_by_the_solvers():
    mesh = tala.annulus(2, 3)
    form = viscous(mesh)
    assert mesh.coordinates.dat.data.any()  # asking for the data is no move
    assert layering_of(mesh).mesh is mesh
    mesh.coordinates.dat.data[:, 0] *= 1.1
    assert_action(form)
    with pytest.raises(tala.InputError, match="coordinates must not be changed"):
        tala.Simulation(mesh, tala.earth_model())


def test_the_depth_and_the_upward_direction_need_no_root():
    layering = layering_of(small_mesh("shell"))
    space = fd.FunctionSpace(layering.mesh, "CG", 1)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    form = layering.depth * fd.dot(layering.up, fd.grad(u)) * v * layering.dx
    assert not has_type(factored(form)[0], Sqrt)
    assert_action(form)


def test_a_stored_reaction_leaves_the_matrix_as_it_was():
    layering = layering_of(small_mesh("annulus"))
    space, rate = fd.FunctionSpace(layering.mesh, "CG", 2), fd.Constant(1)
    u, v, x = fd.TrialFunction(space), fd.TestFunction(space), fd.SpatialCoordinate(layering.mesh)
    mixed = (rate * u + x[0] * u.dx(1)) * (x[1] * v + v.dx(0))
    form = expand_derivatives(mixed * layering.dx + fd.div(fd.grad(u)) * v * layering.dx + u * v * fd.ds_t(degree=4))
    stored = StoredReaction(form, layering)
    assert len(stored.form.coefficients()) == 1
    rate.assign(3)
    stored.update()
    assert_close(assembled(stored.form).toarray(), assembled(form).toarray())


def test_rectangular_blocks():
    mesh = small_mesh("shell")
    u, q = fd.TrialFunction(fd.VectorFunctionSpace(mesh, "CG", 2)), fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1))
    divergence = (fd.div(u) + fd.dot(layering_of(mesh).up, u)) * q * fd.dx(degree=4)
    assert_action(divergence)
    assert_action(fd.adjoint(divergence))


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_functions_conditionals_and_constants_that_change(dtype):
    mesh = small_mesh("annulus")
    x, space = fd.SpatialCoordinate(mesh), fd.FunctionSpace(mesh, "CG", 2)
    T, cellwise = fd.Function(space).interpolate(2 + x[0] / 2), fd.Function(fd.FunctionSpace(mesh, "DG", 0)).assign(2)
    c, direction, real = fd.Constant(0.7), fd.Constant((1, 2)), fd.Function(fd.FunctionSpace(mesh, "R", 0)).assign(3)
    is_chosen = fd.Or(fd.And(fd.gt(T, 2.1), fd.lt(x[1], c)), fd.Not(fd.ge(x[0], -1)))
    weight = fd.exp(-3 * c * T) + T**c + T**-2 + T**1.5 + fd.conditional(is_chosen, fd.ln(T), cellwise) + real
    weight += fd.max_value(abs(x[0]), c) * fd.min_value(T, 2) + fd.erf(T) + fd.tanh(x[0]) + fd.sin(x[1])
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    form = weight * u * v * fd.dx(degree=4) + fd.dot(direction, fd.grad(u)) * v * fd.dx(degree=2)
    action, diagonal, values = tala.Action(form, dtype), Vector(form, dtype), np.cos(np.arange(space.dim()))
    for _ in range(2):
        matrix = assembled(form)
        assert_close(action(values.astype(dtype)), matrix @ values, dtype)
        assert_close(diagonal(), matrix.diagonal(), dtype)
        c.assign(1.3), direction.assign((0, -4)), real.assign(5), T.assign(1.1 * T), cellwise.assign(7)


@pytest.mark.parametrize(("dtype", "largest"), [("float64", 750), ("float32", 100)])
def test_exp_is_exact_to_rounding_over_its_whole_range(dtype, largest):
    mesh = tala.box(64, 64)
    space = fd.FunctionSpace(mesh, "DG", 0)
    x = fd.Function(space)
    x.dat.data_wo[:] = np.linspace(-largest, largest, space.dim()).astype(dtype)
    x.dat.data[:5] = np.nan, np.inf, -np.inf, 1e30, -1e30
    values = Vector(
        fd.exp(x) * fd.TestFunction(space) * (1 / abs(fd.JacobianDeterminant(mesh))) * fd.dx(degree=0), dtype
    )()
    with np.errstate(over="ignore"):
        expected = np.exp(x.dat.data_ro).astype(dtype)
    np.testing.assert_allclose(values, expected, rtol=4 * np.finfo(dtype).eps, atol=np.finfo(dtype).tiny)


def test_a_form_that_lanes_cannot_take_falls_back_and_says_so():
    space = fd.FunctionSpace(small_mesh("annulus"), "CG", 2)
    product = fd.TrialFunction(space) * fd.TestFunction(space)
    with pytest.warns(tala.SlowPathWarning, match="facet integrals"):
        assert_action(product * fd.dx(degree=4) + product * fd.ds_t(degree=4))


@pytest.mark.parametrize("degree", [1, 2])
def test_bands_within_columns(degree):
    space = fd.FunctionSpace(small_mesh("shell"), "CG", degree)
    form = fd.dot(fd.grad(fd.TrialFunction(space)), fd.grad(fd.TestFunction(space))) * fd.dx(degree=4)
    bands, matrix = ColumnBands(form)(), assembled(form)
    height = bands.shape[1]
    for offset in range(degree + 1):
        expected = np.pad(matrix.diagonal(offset), (0, offset)).reshape(-1, height)[:, : height - offset]
        assert_close(bands[:, : height - offset, offset], expected)


@pytest.mark.parametrize(("kind", "layers"), [("shell", 3), ("annulus", 7), ("annulus", 1)])
def test_a_sparse_matrix_read_off_the_action_is_firedrakes(kind, layers):
    mesh = small_mesh(kind, layers)
    u, q = fd.TrialFunction(fd.VectorFunctionSpace(mesh, "CG", 2)), fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1))
    for form in (viscous(mesh), (fd.div(u) + fd.dot(layering_of(mesh).up, u)) * q * fd.dx(degree=4)):
        ours, expected = SparseForm(form), assembled(form)
        ours.update()
        assert abs(as_scipy(ours.matrix) - expected).max() <= 1e-12 * abs(expected).max()
