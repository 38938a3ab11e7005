import firedrake as fd
import numpy as np
import observed
import pytest
from scripts import benchmark

import gadopt_tala as tala
from gadopt_tala.inversion.anomalies import AnomalyMisfit, Spectrum
from gadopt_tala.numerics.mesh.layering import layering_of

INNER, OUTER = 3480, 6371


@pytest.fixture(scope="module", params=["annulus", "shell"])
def simulation(request):
    mesh = tala.annulus(4, 6, grading=2) if request.param == "annulus" else tala.spherical_shell(2, 6, grading=2)
    return tala.Simulation(mesh, tala.earth_model(), surface=tala.FreeSlip())


def field(simulation, long, short=0.0):
    """Degrees 1 and 5 on a mean of 0.5. The first has the mean square long²/dimension."""
    x, y = layering_of(simulation.mesh).normals(2).T[:2]
    result = fd.Function(simulation.temperature.function_space())
    result.dat.data.reshape(len(x), -1)[:] = (0.5 + long * x + short * ((x + 1j * y) ** 5).real)[:, None]
    return result


def test_the_spectrum_s_transpose(simulation):
    spectrum, random = Spectrum(layering_of(simulation.mesh), 4), np.random.default_rng(0)
    values = random.normal(size=len(simulation.temperature.dat.data_ro))
    other = spectrum(random.normal(size=len(values)))
    assert np.vdot(other, spectrum(values)).real == pytest.approx(values @ spectrum.transposed(other), rel=1e-8)


@pytest.mark.parametrize(
    ("ours", "least_recovery", "residual"),
    [(1, 0.05, 0), (8, 0.05, 0), (40, 0.05, 1), (0.25, 0.05, 0.75), (-2, 0.05, 1.1), (0, 0.05, 1), (8, 1, 7)],
)
def test_only_short_waves_and_a_surplus_of_amplitude_go_free(simulation, ours, least_recovery, residual):
    dimension = layering_of(simulation.mesh).dimension
    share = ((OUTER - 300) ** dimension - INNER**dimension) / (OUTER**dimension - INNER**dimension)
    variance = share * 0.002**2 / dimension
    term = AnomalyMisfit(field(simulation, 0.002), simulation.model, 300, 3, least_recovery, 1 / variance)
    simulation.temperature.assign(field(simulation, 0.002 * ours, short=0.002))
    objective = tala.Objective(simulation, term, tala.Control(simulation.temperature), step_sizes=[])
    # The CMB keeps its own temperature, and in Simpson's rule stands for a sixth of the lowest layer.
    sixth = (OUTER - INNER) * np.diff(layering_of(simulation.mesh).radii)[0] / 6
    wall = ((INNER + sixth) ** dimension - INNER**dimension) / ((OUTER - 300) ** dimension - INNER**dimension)
    assert term.variance == pytest.approx(variance, rel=1e-3)
    assert objective(objective.first_guess) == pytest.approx((1 - wall) * residual**2 + wall, rel=1e-3, abs=1e-4)


@pytest.mark.long
def test_tomography_that_is_too_weak_does_not_reverse_the_past():
    """Fitting its amplitudes gives correlations down to −0.7 here, and errors up to 2."""
    result = benchmark("weak_tomography.py", "--mesh", "2x6", "--degree", 8, "--iterations", 6, "--first-age-ma", 120)
    assert min(result["start_correlation"]) > 0.4
    assert max(result["start_error"]) < 1
    assert sum(result["start_error"]) < sum(result["guess_error"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"least_recovery": 0}, "least_recovery must be above 0"),
        ({"below_km": 3000}, "below_km must lie between"),
        ({"max_degree": 5}, "max_degree must lie between 2 and 4"),
    ],
)
def test_bad_input(simulation, tmp_path, options, message):
    tomography = tala.read_tomography(observed.write_ab(tmp_path / "speeds.ab"))
    with pytest.raises(tala.InputError, match=message):
        tala.misfits.tomography(simulation, tomography, **options)
