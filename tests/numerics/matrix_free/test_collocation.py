"""Our own cell kernels, against Firedrake's assembly of the same forms."""

import firedrake as fd
import numpy as np
import pytest
from matrices import assert_close
from shapes import small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.matrix_free import kernels
from gadopt_tala.numerics.matrix_free.axes import Lines
from gadopt_tala.numerics.matrix_free.collocation import collocated_kernel
from gadopt_tala.numerics.matrix_free.geometry import factored
from gadopt_tala.numerics.matrix_free.lifting import lifted
from gadopt_tala.numerics.matrix_free.operators import Vector
from gadopt_tala.numerics.matrix_free.translate import Unsupported
from gadopt_tala.numerics.mesh.layering import layering_of


def collocated(form):
    form, _ = factored(lifted(form))
    return [collocated_kernel(form, integral) for integral in form.integrals()]


def random_function(space):
    function = fd.Function(space)
    function.dat.data_wo[:] = np.random.default_rng(space.dim()).uniform(1, 2, function.dat.data_ro.shape)
    return function


@pytest.mark.parametrize("kind", ["annulus", pytest.param("shell", marks=pytest.mark.long), "prisms"])
def test_a_form_with_every_kind_of_field_and_of_index(kind):
    mesh = small_mesh(kind)
    layering, v = layering_of(mesh), fd.TestFunction(fd.VectorFunctionSpace(mesh, "CG", 1))
    u, stress = (random_function(make(mesh, "CG", 2)) for make in (fd.VectorFunctionSpace, fd.TensorFunctionSpace))
    p, cellwise = (random_function(fd.FunctionSpace(mesh, *element)) for element in (("CG", 1), ("DG", 0)))
    stored = random_function(layering.quadrature_space)
    twisted = fd.dot(fd.skew(fd.grad(u)).T, stress) / stored
    pushed = fd.conditional(fd.gt(p, 1.5), cellwise * fd.div(v), fd.dot(fd.grad(p), v) / p)
    form = (fd.inner(twisted, fd.grad(v)) + pushed - layering.depth * fd.dot(layering.up, v) + 3 * v[1]) * layering.dx
    assert collocated(form)
    assert_close(Vector(form)(), fd.assemble(form).dat.data_ro.ravel())


def test_a_branch_that_is_not_taken_may_hold_nan():
    layering = layering_of(small_mesh("annulus"))
    space = fd.FunctionSpace(layering.mesh, "CG", 1)
    negative, v = fd.Function(space).assign(-1), fd.TestFunction(space)
    form = fd.conditional(fd.gt(negative, 0), fd.sqrt(negative) * v, 2 * v) * layering.dx
    assert collocated(form)
    assert_close(Vector(form)(), 2 * Vector(v * layering.dx)())


def test_too_few_points_for_a_slope_are_left_to_tsfc():
    space = fd.FunctionSpace(small_mesh("annulus"), "CG", 2)
    form = random_function(space).dx(0) * fd.TestFunction(space) * fd.dx(degree=2)
    with pytest.raises(Unsupported, match="do not determine a slope"):
        collocated(form)
    assert_close(Vector(form)(), fd.assemble(form).dat.data_ro)


def test_no_linear_form_of_the_earths_time_step_is_left_to_tsfc(monkeypatch):
    seen, make = [], kernels.kernels_of
    spy = lambda form, bands: seen.append(form) or make(form, bands)  # noqa: E731
    monkeypatch.setattr("gadopt_tala.numerics.matrix_free.lanes.kernels_of", spy)
    simulation = tala.Simulation(
        tala.named_mesh("tiny"), tala.earth_model(), surface=tala.PlateVelocity(start_age_ma=9)
    )
    list(simulation.steps(1))
    linear = [form for form in seen if len(form.arguments()) == 1]
    assert len(linear) > 10
    assert all(collocated_kernel(form, integral) for form in linear for integral in form.integrals())


@pytest.mark.parametrize("shape", [(3, 3), (3, 2), (2, 3), (4, 3), (3, 1), (1, 3), (6, 6)])
@pytest.mark.parametrize("symmetry", [1, -1, 0])
def test_the_statements_along_an_axis_are_its_matrix(shape, symmetry):
    random = np.random.default_rng(0)
    matrix, x = random.normal(size=shape), random.normal(size=shape[1])
    matrix += symmetry * matrix[::-1, ::-1]
    lines, values = Lines("y"), {"real": float, "zero": 0.0, "x": x}
    results = lines.along(0, matrix, np.array([f"x[{j}]" for j in range(len(x))], object))
    exec("\n".join(line.removeprefix("const lanes ") for line in lines.statements()), values)
    np.testing.assert_allclose([values[name] for name in results], matrix @ x, atol=1e-14)
