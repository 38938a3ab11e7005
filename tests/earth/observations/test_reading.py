import gzip

import numpy as np
import observed
import pytest
from observed import DEPTHS, percent, write_grid

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import cross_power, cut, synthesised
from gadopt_tala.earth.observations.coefficient_files import SPH_DEPTHS_KM
from gadopt_tala.earth.observations.geoid_files import read_geoid
from gadopt_tala.earth.observations.rock_speeds import pressure_pa
from gadopt_tala.earth.observations.spots import read_spots

POINTS = np.array([-180, -179, -0.7, 0, 33, 179.5, 359.3, 540]), np.array([[-90], [-31], [12], [89], [90]]), 1000
EAST, NORTH = np.arange(-180, 180, 2.0), np.arange(-90, 91, 2.0)


def grid(path, east=EAST, north=NORTH, depths=DEPTHS, order=(0, 1, 2), names=None, variables=None, **options):
    """`variables` makes them from δVs/Vs in per cent. `level` gives the vertical axis another form."""
    names = names or ("depth", "latitude", "longitude")
    axes = [options.pop("level", (depths, {})), (north, {}), (east, {})]
    values = percent(east, north[:, None], depths[:, None, None]).transpose(order)
    made = variables(values) if variables else {"dvs": (values, {"units": "%"})}
    return write_grid(path / "model.nc", {names[axis]: axes[axis] for axis in order}, made, **options)


def with_values(values, where, value):
    values[where] = value
    return values


ORDINARY = {
    "plain": {},
    "NetCDF-4": {"kind": "NETCDF4"},
    "from 0, with the seam twice": {"east": np.arange(0, 361, 2.0)},
    "cell centres, so no poles": {"east": EAST + 1, "north": NORTH[1:] - 1},
    "no rows at the poles": {"north": NORTH[1:-1]},
    "descending": {"east": EAST[::-1], "north": NORTH[::-1], "depths": DEPTHS[::-1]},
    "another order, short names": {"order": (2, 0, 1), "names": ("Depth", "lat", "lon")},
    "depths in metres": {"level": (1000 * DEPTHS, {"units": "m"})},
    "heights": {"level": (-DEPTHS, {"positive": "up"}), "names": ("z", "y", "x")},
    "radii": {"level": (6371 - DEPTHS, {}), "names": ("radius", "lat", "lon")},
    "no unit": {"variables": lambda v: {"v": (v, {})}},
    "padded unit": {"variables": lambda v: {"dVs": (v, {"units": " percent \0"})}},
    "fraction": {"variables": lambda v: {"dlnVs": (v / 100, {})}},
    "km/s": {"variables": lambda v: {"vs": (5 + v / 20, {"units": "km.s-1"}), "vp": (9 + v, {}), "rho": (4 + v, {})}},
    "m/s": {"variables": lambda v: {"VS": (5000 + 50 * v, {})}},
    "anisotropic": {"variables": lambda v: {"vsv": (4.9 + 0.049 * v, {}), "vsh": (5.1 + 0.051 * v, {})}},
    "beside dvp": {"variables": lambda v: {"dvp": (-v, {}), "S40RTS": (v, {})}},
    "declared fill": {"variables": lambda v: {"v": (with_values(v, (1, 51, 106), 7777), {"_FillValue": 7777})}},
    "undeclared fill": {"variables": lambda v: {"v": (with_values(v, (1, 51, 106), 99999), {})}},
    "an empty level": {"variables": lambda v: {"v": (with_values(v, 0, np.nan), {})}},
}


@pytest.mark.parametrize("options", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_netcdf_files_read_alike(tmp_path, options):
    np.testing.assert_allclose(
        tala.read_tomography(grid(tmp_path, **options)).sample(*POINTS), percent(*POINTS), atol=0.04
    )


REFUSED = {
    "regional: its longitudes run from -130 to -62": {"east": np.arange(-130, -60, 2.0)},
    "regional: its latitudes run from -60 to 90": {"north": NORTH[15:]},
    "regional or has holes": {"variables": lambda v: {"v": (with_values(v, np.s_[:, :, :90], np.nan), {})}},
    "several variables .* one of a, b": {"variables": lambda v: {"a": (v, {}), "b": (v, {})}},
    "no variable that looks like": {"variables": lambda v: {"dvp": (v, {})}},
    "looks like the speed of shear": {"variables": lambda v: {"v": (v, {"long_name": "P-wave Velocity"})}},
    "has no unit.* in doubt": {"variables": lambda v: {"v": (v / 10, {})}},
    "labelled as percent.* in doubt": {"variables": lambda v: {"v": (v / 100, {"units": "%"})}},
    "differences from a reference": {"variables": lambda v: {"dvs": (v / 20, {"units": "km/s"})}},
    "no axis of latitudes": {"names": ("depth", "row", "lon")},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubt_is_named(tmp_path, cause):
    with pytest.raises(tala.InputError, match=f"model.nc.*{cause}"):
        tala.read_tomography(grid(tmp_path, **REFUSED[cause]))


def test_a_doubt_can_be_settled(tmp_path):
    path = grid(tmp_path, variables=lambda v: {"a": (v, {}), "b": (v / 10, {})})
    values = tala.read_tomography(path, variable="b", unit="percent").sample(*POINTS)
    np.testing.assert_allclose(values, percent(*POINTS) / 10, atol=1e-3)


def test_depths_that_a_model_does_not_cover(tmp_path):
    upper = tala.read_tomography(grid(tmp_path, depths=np.array([60.0, 400, 700])))
    np.testing.assert_allclose(upper.sample(30, 10, [0, 700, 701]), [*percent(30, 10, [60, 700]), 0], atol=1e-6)
    assert "from 60 to 700 km, continued above and zero below" in upper.description
    with pytest.raises(tala.InputError, match="depths must lie"):
        upper.sample(0, 0, 3000)


SAVED = {
    "as it is": lambda content: content,
    "Windows": lambda content: b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n") + b"\r\n",
    "gzipped": gzip.compress,
    "Fortran": lambda content: content.replace(b"E", b"D").replace(b"e", b"d"),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_harmonic_files_whatever_their_name(tmp_path, saved):
    for path, kind in (
        (observed.write_ab(tmp_path / "a"), "HC's"),
        (observed.write_sph(tmp_path / "b", SPH_DEPTHS_KM), "Ritsema's"),
    ):
        path.write_bytes(saved(path.read_bytes()))
        tomography = tala.read_tomography(path)
        np.testing.assert_allclose(tomography.sample(*POINTS), percent(*POINTS), atol=1e-5)
        assert kind in tomography.description


def test_truncated_and_foreign_files_are_refused(tmp_path):
    files = observed.write_ab(tmp_path / "a.ab"), observed.write_sph(tmp_path / "b.sph", SPH_DEPTHS_KM), grid(tmp_path)
    for path in files:
        content = path.read_bytes()
        path.write_bytes(content[: content.rindex(b"\n", 0, len(content) * 3 // 4)])
        with pytest.raises(tala.InputError, match=f"{path.name}.*truncated"):
            tala.read_tomography(path)
    for text, cause in (("<html>Not found</html>", "neither NetCDF"), ("", "empty")):
        files[0].write_text(text)
        with pytest.raises(tala.InputError, match=cause):
            tala.read_tomography(files[0])
    with pytest.raises(tala.InputError, match="cannot read the tomography"):
        tala.read_tomography(tmp_path / "absent.nc")


def test_a_written_file_reads_back_exactly(tmp_path):
    tala.write_tomography(
        tmp_path / "out.nc", tala.read_tomography(observed.write_ab(tmp_path / "a")), spacing_degrees=10
    )
    np.testing.assert_allclose(tala.read_tomography(tmp_path / "out.nc").sample(*POINTS), percent(*POINTS), atol=1e-5)


def test_the_geoid_as_harmonics_or_a_grid(tmp_path):
    (tmp_path / "g.ab").write_text(f"4 0 2891 2 1 0\n{observed.ab_lines(3)}4 1 0 2 1 0\n{observed.ab_lines(20)}")
    values = 20 * observed.pattern(EAST, NORTH[:, None])
    write_grid(tmp_path / "g.nc", {"lat": (NORTH, {}), "lon": (EAST, {})}, {"z": (values, {})})
    for name in ("g.ab", "g.nc"):
        geoid = synthesised(read_geoid(tmp_path / name).coefficients, *POINTS[:2])
        np.testing.assert_allclose(geoid, 20 * observed.pattern(*POINTS[:2]), atol=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "10 100 0.5 0.1\n-20 -170 -1.25 0.1\n30 5 0 0.1\n",
        "lon,lat,height_m\r\n100,10,500\r\n-170,-20,-1250\r\n5,30,0\r\n",
        "error,topography,longitude,latitude\n9,0.5,10,10\n9,-1.25,-170,-20\n9,0,5,30\n",
        "# spots\nlat;lon;z\n10,0;100,0;0,5\n-20,0;-170,0;-1,25\n30,0;5,0;0,0\n",
    ],
)
def test_points_of_topography(tmp_path, text):
    (tmp_path / "spots").write_text(text)
    spots = read_spots(tmp_path / "spots")
    assert np.array([spots.latitudes, spots.longitudes, spots.heights_m])[:, 1].tolist() == [-20, -170, -1250]


def test_points_that_leave_a_doubt_or_lack_a_value_are_refused(tmp_path):
    for text, cause in (("1 2 3\n4 5 6\n7 8 9\n", "either column"), ("1,120,3\n4,,6\n7,8,9\n", "line 2: column 2")):
        (tmp_path / "spots").write_text(text)
        with pytest.raises(tala.InputError, match=cause):
            read_spots(tmp_path / "spots")


# The check values were computed independently of this code, from the formats' definitions.
@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [
        ("S40RTS.sph", (20, -20, 2800), -1.053),
        ("S40RTS.sph", (-85, 30, 1000), 0.341),
        ("smean.31.m.ab", (20, -20, 2850), -2.451),
        ("HMSL-S06_dvs.nc", (22, -20, 2798), -1.987),
        ("HMSL-S06_dvs.nc", (180, -10, 2700), -1.813),
    ],
)
def test_real_tomography(shared, name, point, expected):
    assert tala.read_tomography(shared(f"observations/{name}")).sample(*point) == pytest.approx(expected, abs=5e-4)


def test_real_geoids_and_topography(shared):
    geoids = [
        read_geoid(shared(f"observations/{name}")).coefficients
        for name in ("egm2008-hc-geoid.chambat.31.ab", "geoid.2.ab")
    ]
    assert [synthesised(each, 80, 0) for each in geoids] == pytest.approx([-67.96, -46.40], abs=5e-3)
    powers = np.array([[cross_power(cut(a, 20), cut(b, 20))[2:].sum() for a in geoids] for b in geoids])
    assert np.sqrt(powers.diagonal()) == pytest.approx([44.54, 42.15], abs=5e-3)
    assert powers[0, 1] / np.sqrt(powers.diagonal().prod()) == pytest.approx(0.787, abs=5e-4)
    heights = read_spots(shared("observations/spot.dat")).heights_m
    assert (len(heights), round(np.sqrt(np.mean(heights**2)))) == (2030, 669)


def test_real_scalings(shared):
    steinberger = tala.read_profile(shared("observations/vs_to_density_Steinberger.txt"), "scaling")
    assert (steinberger.values[0], steinberger.values[-1]) == (0.2, 0.1063)
    with pytest.raises(tala.InputError, match=r"layers, as in HC.*constant-above"):
        tala.read_profile(shared("observations/scale.2.dat"), "scaling")
    layers = tala.read_profile(shared("observations/scale.2.dat"), "scaling", interpolation="constant-above")
    assert np.interp([290, 310], layers.depths_km, layers.values).tolist() == [0, 0.15]


def test_the_pressures_are_the_weight_of_prem(shared):
    numbers = np.array(shared("observations/prem.dat").read_text().split()[:68], float)
    r = np.arange(500, 6371e3, 1000)
    rho = 1000 * np.polynomial.polynomial.polyval(
        r / 6371e3, numbers[16:].reshape(13, 4)[np.searchsorted(numbers[3:16], r)].T, False
    )
    weights = np.cumsum((rho * 6.674e-11 * np.cumsum(4e3 * np.pi * r**2 * rho) / r**2)[::-1]) * 1000
    np.testing.assert_allclose(pressure_pa(np.arange(1, 2892)), weights[:2891], atol=0.5e9)
