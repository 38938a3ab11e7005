import numpy as np
import pytest
from scripts import benchmark
from shapes import small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.mesh.layering import layering_of


@pytest.mark.long
def test_latent_heat_in_one_dimension():
    result = benchmark("latent_heat.py", "--layers", 100)
    assert result["exact_k"] == pytest.approx(1108.15, abs=0.01)
    assert result["bottom_temperature_k"] == pytest.approx(1108.15, abs=0.1)


@pytest.mark.long
def test_christensen_and_yuen():
    """Too coarse and short for layers to form, but a negative slope must hinder the flow and a positive one help it."""
    result = benchmark("christensen_yuen.py", "--cells", 12, "--ra", 1e4, "--buoyancies", 0.4, 0, -0.4, "--end", 0.1)
    helped, neutral, hindered = (found["mass_flux"] for found in result.values())
    assert helped > 1.05 * neutral > 1.2 * hindered


def test_a_transition_that_the_layers_miss_is_reported():
    with pytest.warns(UserWarning, match="660 km has a width of 40 km, too narrow for layers of"):
        tala.Simulation(small_mesh("annulus"), tala.earth_model(transitions=tala.earth_transitions()[1:]))


def test_layers_are_refined_around_a_depth_and_nowhere_else():
    depths = 1 - layering_of(tala.box(2, 10, refine_at={0.33: 0.02})).radii[::-1]
    assert np.diff(depths)[np.searchsorted(depths, 0.33) - 1] == pytest.approx(0.02)
    assert np.diff(depths)[-3:] == pytest.approx(0.1)
    assert set(np.round(np.linspace(0, 1, 11), 9)) <= set(depths.round(9))


def test_physical_units():
    """γ/(ρ g) = −2e6/(4686 × 9.81) m/K, and Δρ is counted in ρ α ΔT = 365.5 kg/m³."""
    transition = tala.earth_transitions()[1]
    assert transition.clapeyron_slope * 2891e3 / 3900 == pytest.approx(-43.507, rel=1e-4)
    assert transition.density_jump == pytest.approx(389 / 365.508)
