from unittest import mock

import firedrake as fd
import launching
import many_ranks
import numpy as np
import pytest
from matrices import assembled, assert_close
from shapes import KINDS, small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.matrix_free.constraints import Condition, Constraints
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.multigrid.averaging import Average
from gadopt_tala.numerics.multigrid.coarsening import coarser_meshes
from gadopt_tala.numerics.multigrid.levels import Level
from gadopt_tala.numerics.multigrid.smoothers import LineSmoother

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.mark.parametrize("width", [16, 64])
def test_the_line_smoother_solves_each_column_exactly(width, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_SIMD_BYTES", str(width))
    space = fd.FunctionSpace(tala.spherical_shell(0, 9), "CG", 2)
    form = fd.dot(fd.grad(fd.TrialFunction(space)), fd.grad(fd.TestFunction(space))) * fd.dx(degree=4)
    smoother = LineSmoother(form, Constraints(space, Condition.OPEN, Condition.FIXED), "float64")
    smoother.update()
    r, d, x = np.random.default_rng(0).normal(size=(3, 26, 19))
    blocks = np.einsum("iaib->iab", assembled(form).toarray().reshape(26, 19, 26, 19))
    expected = 0.3 * d
    expected[:, :-1] -= 0.7 * np.linalg.solve(blocks[:, :-1, :-1], r[:, :-1, None])[..., 0]
    total = x + expected
    smoother.step(0.3, 0.7, r, d, x)
    assert_close(np.stack([d, x]), np.stack([expected, total]))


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


@pytest.mark.long
def test_more_ranks_than_coarse_cells_take_the_same_iterations_and_share_the_base_mesh(monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_CXXFLAGS", launching.ENVIRONMENT["GADOPT_TALA_CXXFLAGS"])
    one, seven = many_ranks.solved(), launching.last_json(launching.python(many_ranks.__file__, ranks=7))
    assert seven["residuals"] == pytest.approx(one["residuals"], rel=0.01)
    assert seven["speed"] == pytest.approx(one["speed"], rel=1e-6)
    assert (one["copies"], seven["copies"]) == (1, 0)


@pytest.mark.long
def test_eigenvalues_are_reused_once_they_are_steady_but_not_for_good(monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_CXXFLAGS", launching.ENVIRONMENT["GADOPT_TALA_CXXFLAGS"])
    mesh, plates = tala.annulus(4, 6, grading=2), tala.PlateVelocity(start_age_ma=400)
    simulation, name = tala.Simulation(mesh, tala.earth_model(), surface=plates), "_estimate_largest_eigenvalue"
    with mock.patch.object(Level, name, autospec=True, side_effect=getattr(Level, name)) as estimate:
        counts = [estimate.call_count for _ in simulation.steps(16)]
    pattern = "".join("e" if count else "-" for count in np.diff([0, *counts]))
    assert pattern.startswith("ee")
    assert "e-------e" in pattern
