import functools

import firedrake as fd
import numpy as np
import pytest
import transposes
import twins
from resident import on_ranks

import gadopt_tala as tala
from gadopt_tala.foundations.tape import Traced, backward
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.transport.limiter import LocalBounds

products_on = functools.cache(transposes.products_on)


@pytest.mark.parametrize("piece", transposes.PIECES)
@pytest.mark.parametrize("shape", transposes.MESHES)
def test_dot_product(shape, piece):
    forward, back = products_on(shape)[piece]
    assert abs(forward) > 0.01
    assert back == pytest.approx(forward, rel=1e-5)


@pytest.mark.long
def test_three_ranks_give_the_same_transposes_and_gradient():
    for shape in ("annulus", "cubes"):
        for piece, (_, back) in on_ranks(3, transposes.products_on, shape).items():
            assert back == pytest.approx(products_on(shape)[piece][1], rel=1e-9), piece
    assert on_ranks(3, twins.slopes) == pytest.approx(twins.slopes(), rel=1e-3)


def test_nodes_that_tie_share_a_bound_evenly():
    """A layered first guess must not get a gradient with the pattern of its rounding."""
    layering = layering_of(tala.annulus(4, 6, grading=2))
    levels = np.tile(layering.nodes.radii, layering.columns(2).owned_count)
    data = Traced(levels + 1e-15 * layering.noise(0), layering.comm)
    bounds = LocalBounds(layering).at_vertices(data)
    backward([(bounds, np.ones_like(bounds.value))])
    is_vertex = np.isin(layering.owned_numbers(2), layering.owned_numbers(1))
    assert np.ptp(data.adjoint.reshape(len(is_vertex), -1)[is_vertex], axis=0).max() < 1e-12
    assert data.adjoint.sum() == pytest.approx(bounds.value.size)  # a bound rises as all nodes do


@pytest.mark.parametrize("surface", [tala.NoSlip(), tala.FreeSlip()], ids=["fixed", "floating"])
def test_the_transposed_stokes_solve_with_multigrid(surface):
    """w·(K⁻¹f) = (K⁻ᵀw)·f, for a TALA matrix, which is not symmetric, and weights with a torque and a net source."""
    mesh, model = tala.annulus(4, 6, grading=2), tala.earth_model()
    solver = tala.SolverSettings(relative_tolerance=1e-10)
    simulation = tala.Simulation(mesh, model, surface=surface, solver=solver)
    forward, stokes, layering = simulation.solve_stokes(), simulation._stepper.flow.solver, layering_of(mesh)
    spin = (layering.node_points() @ [[0, 1], [-1, 0]]).ravel()
    weights = np.append(layering.noise(1, 2, 2) + spin, 1e-3 * (1 + layering.noise(2, 1)))
    product = weights @ np.append(simulation.velocity.dat.data_ro, simulation.pressure.dat.data_ro)
    before = stokes.linear.krylov.iterations
    multiplier, _ = stokes.problem.system.split(stokes.transposed.solve(weights, 0))
    force = model.buoyancy(model, simulation.state) * simulation.state.up
    forces = fd.assemble(fd.dot(force, fd.TestFunction(simulation.velocity.function_space())) * simulation.state.dx)
    assert multiplier @ forces.dat.data_ro.ravel() == pytest.approx(product, rel=1e-6)
    assert stokes.linear.krylov.iterations - before < 1.5 * forward.iterations
