import firedrake as fd
import numpy as np

import gadopt_tala as tala
from gadopt_tala.numerics.matrix_free import nodewise


def test_expressions_at_the_nodes_with_and_without_geometry(monkeypatch):
    monkeypatch.setattr(nodewise, "_BLOCK", 50)
    mesh = tala.annulus(2, 3)
    space, factor = fd.FunctionSpace(mesh, "CG", 2), fd.Constant(1)
    field, x = fd.Function(space), fd.SpatialCoordinate(mesh)[0]
    values = field.dat.data[:] = np.linspace(-1, 2, space.dim())
    variable = fd.variable(field)
    law = fd.exp(factor * fd.max_value(variable, 0.3) ** 2)
    plain, placed = (nodewise.Nodewise([law, fd.diff(law, variable) + extra], space) for extra in (0, x))
    factor.assign(-2)
    size = np.exp(-2 * np.maximum(values, 0.3) ** 2)
    expected, some = np.column_stack([size, -4 * values * size * (values > 0.3)]), np.array([200, 7, 150])
    np.testing.assert_allclose(plain(), expected, atol=1e-14)
    np.testing.assert_allclose(plain(some), expected[some], atol=1e-14)
    expected[:, 1] += fd.Function(space).interpolate(x).dat.data_ro
    np.testing.assert_allclose(placed(some), expected[some], atol=1e-13)


def test_an_adjustable_profile_needs_no_kernel(monkeypatch):
    space, profile = fd.FunctionSpace(tala.annulus(2, 3), "CG", 2), tala.AdjustableProfile([0, 0.4, 1], [1, 1, 1])
    depth = fd.Function(space)
    depths = depth.dat.data[:] = np.linspace(0, 1, space.dim())
    at_nodes = nodewise.Nodewise([profile(depth)], space)
    profile.values.assign([3, -1, 2])
    monkeypatch.delattr(fd, "assemble")
    np.testing.assert_allclose(at_nodes()[:, 0], np.interp(depths, [0, 0.4, 1], [3, -1, 2]), atol=1e-14)
