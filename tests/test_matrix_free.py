"""Each action, diagonal and transfer against what Firedrake assembles."""

import firedrake as fd
import numpy as np
import pytest
from firedrake.tsfc_interface import compile_form
from scipy import sparse
from shapes import KINDS, small_mesh

import gadopt_tala as tala
from gadopt_tala.foundations import native
from gadopt_tala.matrix_free.constraints import Constraints, Wall
from gadopt_tala.matrix_free.geometry import factored
from gadopt_tala.matrix_free.operators import ColumnBands, Vector
from gadopt_tala.matrix_free.transfer import Transfer, interpolation
from gadopt_tala.mesh.layering import layering_of
from gadopt_tala.multigrid.averaging import Average
from gadopt_tala.multigrid.coarsening import coarser_meshes
from gadopt_tala.multigrid.smoothers import LineSmoother

TOLERANCES = {"float64": 1e-12, "float32": 2e-5}


def assembled(form):
    matrix = fd.assemble(form, mat_type="aij").petscmat
    return sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())


def assert_close(result, expected, dtype="float64"):
    assert result.dtype == dtype
    assert abs(result - expected).max() <= TOLERANCES[dtype] * abs(expected).max()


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


@pytest.mark.parametrize("width", [16, 64])
def test_the_line_smoother_solves_each_column_exactly(width, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_SIMD_BYTES", str(width))
    space = fd.FunctionSpace(tala.spherical_shell(0, 9), "CG", 2)
    form = fd.dot(fd.grad(fd.TrialFunction(space)), fd.grad(fd.TestFunction(space))) * fd.dx(degree=4)
    smoother = LineSmoother(form, Constraints(space, Wall.OPEN, Wall.FIXED), "float64")
    smoother.update()
    r, d, x = np.random.default_rng(0).normal(size=(3, 26, 19))
    blocks = np.einsum("iaib->iab", assembled(form).toarray().reshape(26, 19, 26, 19))
    expected = 0.3 * d
    expected[:, :-1] -= 0.7 * np.linalg.solve(blocks[:, :-1, :-1], r[:, :-1, None])[..., 0]
    total = x + expected
    smoother.step(0.3, 0.7, r, d, x)
    assert_close(np.stack([d, x]), np.stack([expected, total]))


@pytest.mark.parametrize("keep_layers", [True, False])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_transfers_are_adjoint_and_keep_constants(kind, degree, keep_layers):
    fine = layering_of(small_mesh(kind, 5))
    coarse = coarser_meshes(fine, 0, keep_layers)[0]
    shapes = [(mesh.columns(degree).owned_count, 2 * mesh.columns(degree).height) for mesh in (fine, coarse)]
    r, x = (np.random.default_rng(0).normal(size=shape).astype("float32") for shape in shapes)
    prolonged, restricted = np.empty_like(r), np.empty_like(x)
    transfer = Transfer(interpolation(fine, coarse, degree), 2, fine.comm, "float32")
    transfer.prolong(x, prolonged), transfer.restrict(r, restricted)
    assert np.vdot(prolonged, r) == pytest.approx(np.vdot(x, restricted), rel=1e-4)
    transfer.prolong(np.ones_like(x), prolonged)
    np.testing.assert_allclose(prolonged, 1, rtol=1e-6)


@pytest.mark.parametrize("degree", [1, 2])
def test_prolongation_gives_firedrakes_coarse_matrix(degree):
    """In a box the spaces nest exactly, so Pᵀ A P is the coarse mesh's own matrix."""
    fine = layering_of(tala.box(6, [1, 2, 1, 3, 1]))
    coarse = coarser_meshes(fine, 0, keep_layers=False)[0]
    spaces = [fd.FunctionSpace(level.mesh, "CG", degree) for level in (fine, coarse)]
    pairs = ((fd.TrialFunction(space), fd.TestFunction(space)) for space in spaces)
    A, expected = (assembled((u * v + fd.dot(fd.grad(u), fd.grad(v))) * fd.dx(degree=4)).toarray() for u, v in pairs)
    transfer, P = (
        Transfer(interpolation(fine, coarse, degree), 1, fine.comm, "float64"),
        np.empty((len(expected), len(A))),
    )
    for unit, column in zip(np.eye(len(expected)), P, strict=True):
        transfer.prolong(
            unit.reshape(-1, coarse.columns(degree).height), column.reshape(-1, fine.columns(degree).height)
        )
    assert_close(P @ A @ P.T, expected)


@pytest.mark.parametrize("kind", ["shell", "prisms"])
def test_prolongation_on_the_sphere_is_firedrakes_point_evaluation(kind):
    """Up to the distance between the two curved meshes, which is of third order."""
    fine = layering_of(tala.spherical_shell(3, 3, base="icosahedral" if kind == "prisms" else "cubed-sphere"))
    coarse = coarser_meshes(fine, 0, keep_layers=False)[0]
    field = fd.Function(fd.FunctionSpace(coarse.mesh, "CG", 2))
    field.dat.data_wo[:] = coarse.noise(0)
    prolonged = np.empty((fine.columns(2).owned_count, 7))
    Transfer(interpolation(fine, coarse, 2), 1, fine.comm, "float64").prolong(field.dat.data.reshape(-1, 5), prolonged)
    points = fine.node_points().reshape(-1, 7, 3)[::11, 1:-1]
    expected = fd.PointEvaluator(coarse.mesh, points.reshape(-1, 3)).evaluate(field)
    np.testing.assert_allclose(prolonged[::11, 1:-1].ravel(), expected, atol=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_averaged_coefficients_stay_in_place_and_within_bounds(kind):
    fine = layering_of(small_mesh(kind, 4))
    coarse = coarser_meshes(fine, 0, keep_layers=False)[0]
    for axis in range(fine.dimension):
        here, there = (
            fd.Function(m.quadrature_space).interpolate(fd.SpatialCoordinate(m.mesh)[axis]) for m in (fine, coarse)
        )
        average = Average(here, coarse)
        average.update()
        assert here.dat.data_ro.min() <= average.function.dat.data_ro.min()
        assert abs(average.function.dat.data_ro - there.dat.data_ro).max() < 0.1 * np.ptp(here.dat.data_ro)


def test_a_kernel_is_compiled_once(tmp_path, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_CACHE", str(tmp_path))
    source = 'extern "C" int answer() { return 6 * 7; }'
    assert native.load(source, fd.COMM_WORLD).answer() == 42
    (library,) = tmp_path.glob("kernels/*.so")
    written = library.stat().st_mtime_ns
    native.load(source, fd.COMM_WORLD)
    assert library.stat().st_mtime_ns == written
    with pytest.raises(tala.InputError, match="compiler failed"):
        native.load("not C++", fd.COMM_WORLD)
    assert list(tmp_path.glob("kernels/*.so")) == [library]
