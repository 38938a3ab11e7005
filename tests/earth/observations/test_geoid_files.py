"""HC's EGM2008, after Chambat et al. (2010), has zonal terms of −115.41 and −10.09 m in degrees 2 and 4."""

import gzip

import numpy as np
import pytest
from observed import write_grid

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import cross_power, cut, synthesised
from gadopt_tala.earth.observations.geoid_files import read_geoid

EAST, NORTH = np.arange(-180, 180, 2.0), np.arange(-90, 91, 2.0)
SINE, COSINE = np.sin(np.radians(NORTH))[:, None], np.cos(np.radians(NORTH))[:, None]
SECTORAL = 30 * COSINE**2 * np.cos(np.radians(2 * EAST))
FLATTENING = -115.41 * np.sqrt(5 / (4 * np.pi)) * (3 * SINE**2 - 1) / 2
EGM2008 = {(2, 0): (-4.84165143790815e-4, 0), (2, 2): (2.43938357e-6, -1.40027370e-6), (4, 0): (5.39965867e-7, 0)}


def grid(tmp_path, values, **attributes):
    return write_grid(tmp_path / "g.nc", {"lat": (NORTH, {}), "lon": (EAST, {})}, {"z": (values, attributes)})


def gfc(terms=EGM2008, record="gfc {} {} {:.12e} {:.12e}\n", top=4):
    head = f"A model\nradius 6378136.3\nmax_degree {top}\nnorm fully_normalized\nkey L M C S\nend_of_head ====\n"
    return head + "".join(record.format(n, m, *terms.get((n, m), (0, 0))) for n in range(5) for m in range(n + 1))


def read(tmp_path, content):
    (tmp_path / "g.gfc").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_geoid(tmp_path / "g.gfc").coefficients


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("cm", 100)])
def test_a_grid_over_the_ellipsoid_gains_the_flattening(tmp_path, unit, size):
    """Over GRS80, whose normalised C40 is 7.903e-7, EGM2008 already has a part of its zonal term of degree 4."""
    degree_4 = 6371e3 * np.sqrt(4 * np.pi) * (EGM2008[4, 0][0] - 7.903e-7)
    with pytest.warns(UserWarning, match="over the reference ellipsoid"):
        geoid = read_geoid(grid(tmp_path, size * SECTORAL, units=unit, refsysname="GRS80")).coefficients
    assert geoid[[2, 4]].real == pytest.approx([-115.41, -10.09 - degree_4], abs=0.1)
    assert np.sqrt(cross_power(geoid, geoid)[2]) == pytest.approx(np.hypot(32.56, 30 * np.sqrt(4 / 15)), rel=2e-3)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("values", "label"), [(SECTORAL + FLATTENING, "geoid over WGS84"), (SECTORAL, "over the hydrostatic ellipsoid")]
)
def test_a_corrected_grid_stays_as_it_is(tmp_path, values, label):
    geoid = read_geoid(grid(tmp_path, values, long_name=label)).coefficients
    np.testing.assert_allclose(synthesised(geoid, EAST[::9], NORTH[::9, None]), values[::9, ::9], atol=0.1)


def test_the_earths_geoid_over_the_ellipsoid_needs_no_label(tmp_path):
    values = synthesised(read(tmp_path, gfc(EGM2008 | {(4, 0): (9.867e-7, 0)})), EAST, NORTH[:, None]) - FLATTENING
    with pytest.warns(UserWarning, match="over the reference ellipsoid"):
        assert read_geoid(grid(tmp_path, values)).coefficients[2].real == pytest.approx(-115.41, rel=2e-3)


@pytest.mark.parametrize(
    ("attributes", "cause"), [({"units": "mGal"}, "in mGal"), ({"long_name": "free-air"}, "no geoid")]
)
def test_gravity_is_no_geoid(tmp_path, attributes, cause):
    with pytest.raises(tala.InputError, match=cause):
        read_geoid(grid(tmp_path, SECTORAL, **attributes))


FORMS = {
    "plain": gfc(),
    "gzipped": gzip.compress(gfc().encode()),
    "Fortran, from Windows": gfc().replace("e-0", "D-0").replace("\n", "\r\n"),
    "with errors and trends": gfc(record="gfct {0} {1} {2} {3} 1e-12 1e-12 20050101\ntrnd {0} {1} 1e-11 0 0 0\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_gravity_model_loses_the_hydrostatic_figure(tmp_path, form):
    assert read(tmp_path, FORMS[form])[[2, 4]].real == pytest.approx([-115.41, -10.09], abs=0.01)


def test_a_gravity_model_has_no_condon_shortley_phase(tmp_path):
    """The normalised P_33 is √(35/8) on the equator."""
    change = read(tmp_path, gfc(EGM2008 | {(3, 3): (1e-6, 2e-6)})) - read(tmp_path, gfc())
    assert synthesised(change, [0, 30], 0) == pytest.approx(6.371 * np.sqrt(35 / 8) * np.array([1, 2]))


def test_egm2008_gives_the_geoid_that_hc_has(tmp_path, shared):
    theirs = read_geoid(shared("observations/egm2008-hc-geoid.chambat.31.ab")).coefficients
    np.testing.assert_allclose(cut(read(tmp_path, gfc()), 2), cut(theirs, 2), atol=0.1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gfc(top=2190), "no coefficients of degree 5 and order 0"),
        (gfc()[:-6], "truncated within its last number"),
        (gfc().replace("fully_normalized", "unnormalized"), "has the norm unnormalized"),
        (gfc().replace("6378136.3", "3396000"), "the Earth's radius"),
        ("lon lat height\n", "neither NetCDF, nor a .gfc"),
    ],
    ids=lambda value: value[:20],
)
def test_a_gravity_model_that_cannot_be_used_is_refused(tmp_path, content, cause):
    with pytest.raises(tala.InputError, match=cause):
        read(tmp_path, content)
