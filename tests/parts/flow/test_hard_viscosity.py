import warnings

import firedrake as fd
import numpy as np
import pytest
from resident import on_ranks
from scripts import benchmark
from stiff_discs import solved

import gadopt_tala as tala
from gadopt_tala.numerics.stokes.jumps import cap_jumps


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the V-cycle runs in float64")
def test_solcx_has_full_order():
    """ASPECT's error with these elements on 16² cells is 1.67e-6."""
    with pytest.warns(UserWarning, match="so grad_div is raised"):
        result = benchmark("solcx.py", "--cells", 8, 16)
    assert (result["orders"][0], result["errors"][1]) == pytest.approx((3, 1.67e-6), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("degree", [None, 1])
def test_sharp_stiff_bodies_on_the_defaults_and_on_three_ranks(degree):
    """By default the heavier smoother is enough. A chosen degree stays, so the stronger solver has to take over."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = solved("fast", degree)
    said = " ".join(str(each.message) for each in caught)
    assert "is averaged in the cells" in said
    assert ("iterates on the velocity block with conjugate gradients" in said) == (degree == 1)
    assert ours["iterations"] <= 120
    assert ours["speed"] == pytest.approx(solved("direct")["speed"], rel=1e-5)
    shared = on_ranks(3, solved, "fast", degree)
    assert shared["speed"] == pytest.approx(ours["speed"], rel=1e-5)
    assert shared["iterations"] <= 120
    if degree is None:  # rounding decides when the other one hands over
        assert shared["iterations"] == pytest.approx(ours["iterations"], abs=2)


def test_only_a_jump_across_a_cell_is_averaged():
    values = np.ones((3, 1, 3, 3))
    values[0, :, :, 2], values[1, :, 2], values[2, :, 2] = 1e6, 999, 1e6
    expected = values.copy()
    expected[2, :, 2] = 3 / (2 / 3 + 1e-6 / 3)
    changed, onset = cap_jumps(values, np.ones((3, 3)))
    np.testing.assert_allclose(values, expected)
    assert (changed.tolist(), onset) == ([24, 25, 26], 1)


@pytest.mark.long
@pytest.mark.parametrize("preset", ["direct", "fast"])
def test_newton_reaches_picards_answer_sooner_with_a_yield_stress_that_follows_the_pressure(preset):
    mesh = tala.box(8, 8)
    x, z = fd.SpatialCoordinate(mesh)

    def law(state):
        strength = 1 + 0.5 * fd.tanh(state.pressure / 10)
        return 1 / (1 + fd.sqrt(state.strain_rate**2) / strength) + 1e-2

    def solution(method):
        settings = tala.SolverSettings(preset=preset, nonlinear=method, nonlinear_tolerance=1e-8)
        start = fd.cos(fd.pi * x) * fd.sin(fd.pi * z)
        simulation = tala.Simulation(mesh, tala.Model(Ra=20, viscosity=law), initial_temperature=start, solver=settings)
        return simulation.solve_stokes().linearisations, simulation.velocity.dat.data_ro

    (newton, ours), (picard, expected) = solution("newton"), solution("picard")
    assert np.linalg.norm(ours - expected) < 1e-6 * np.linalg.norm(expected)
    assert newton <= picard / 2


def test_newton_is_refused_where_it_cannot_follow_the_viscosity():
    with pytest.raises(tala.InputError, match=r"needs solver\.viscosity_field = quadrature"):
        tala.SolverSettings(nonlinear="newton", viscosity_field="linear")
