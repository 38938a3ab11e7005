import firedrake as fd
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from matrices import assembled, assert_close
from shapes import KINDS, small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.matrix_free.transfer import Transfer, interpolation
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.multigrid.coarsening import coarser_meshes

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.mark.parametrize("keep_layers", [True, False])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(layers=st.sampled_from([5, 1, 2, 3, 4, 17]), seed=st.integers(0, 2**32))
def test_transfers_are_adjoint_and_keep_constants(kind, degree, keep_layers, layers, seed):
    fine = layering_of(small_mesh(kind, layers))
    coarse = coarser_meshes(fine, 0, keep_layers)[0]
    shapes = [(mesh.columns(degree).owned_count, 2 * mesh.columns(degree).height) for mesh in (fine, coarse)]
    r, x = (np.random.default_rng(seed).normal(size=shape).astype("float32") for shape in shapes)
    prolonged, restricted = np.empty_like(r), np.empty_like(x)
    transfer = Transfer(interpolation(fine, coarse, degree), 2, fine.comm, "float32")
    transfer.prolong(x, prolonged), transfer.restrict(r, restricted)
    rounding = 1e-6 * float(np.linalg.norm(prolonged) * np.linalg.norm(r))
    assert np.vdot(prolonged, r) == pytest.approx(np.vdot(x, restricted), abs=rounding)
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


@pytest.mark.long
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
