import json

import numpy as np
import pytest

import gadopt_tala as tala
from gadopt_tala.case.model import model_for, read_profiles
from gadopt_tala.case.read import read_case

DEPTHS, VALUES = [0, 660.5, 660.5, 2891], [2.5e21, 1e21, 3e22, 3e22]


def rows(pattern, x=DEPTHS, y=VALUES):
    return "".join(pattern.format(a, b) + "\n" for a, b in zip(x, y, strict=True))


def line(values, separator=" "):
    return separator.join(map(str, values))


RADII_M = [1000 * (6371 - depth) for depth in DEPTHS]
FORMS = {
    "plain": rows("{} {}"),
    "value first": rows("{1}\t{0}"),
    "title and header": "Model 7, from 2019\n\ndepth (km),viscosity (Pa s)\n" + rows("{},{}") + "Source: a paper\n",
    "decimal commas": "Tiefe;Viskosität\n" + rows("{};{}").replace(".", ","),
    "quoted": '"depth","eta",\n' + rows('"{}","{}",'),
    "rising radius in m": "% r [m]   eta [Pa s]\n" + rows("{} {} ! note", RADII_M[::-1], VALUES[::-1]),
    "Fortran": "4\n" + rows("  {:.6E}  {:.3E}").replace("E", "D"),
    "logarithms": "depth_km log10_viscosity\n" + rows("{} {}", y=np.log10(VALUES)),
    "factor in the header": "depth, viscosity (10^21 Pa s)\n" + rows("{}, {}", y=np.divide(VALUES, 1e21)),
    "nondimensional radius": rows("{} {}", np.divide(RADII_M, 2891e3), np.divide(VALUES, 1e22)),
    "into the core": "depth viscosity\n" + rows("{} {}") + "2891 0\n6371 0\n",
    "sideways": f"# two rows of counts first\nR,1\nC,1\nSpace,{line(RADII_M, ',')}\nViscosity,{line(VALUES, ',')}\n",
    "sideways with units": f"Depth (km)  {line(DEPTHS)}\nViscosity (Pa s) {line(VALUES)}\n",
    "sideways with notes": f"depth,{line(DEPTHS, ',')},from a paper\neta,{line(VALUES, ',')},likewise\n",
    "units below the names": "depth,eta\nkm,1e21 Pa s\n" + rows("{},{}", y=np.divide(VALUES, 1e21)),
    "sideways and bare": f"{line(VALUES)}\n{line(DEPTHS)}\n",
    "sideways JSON": json.dumps([DEPTHS, VALUES]),
    "units in cells": "depth,viscosity\n" + rows("{} km,{} Pa s"),
    "units among spaces": rows("{}km  {} Pa·s"),
    "a title like a header": "# Depth-dependent viscosity\n" + rows("{} {}", np.divide(RADII_M, 6371e3)),
    "a rescaled radius too": "radius_scaled,depth_km,eta\n"
    + rows("{0[0]},{0[1]},{1}", [(1 - depth / 2891, depth) for depth in DEPTHS]),
    "counted rows": "4 2 1\n" + rows("{} {}"),
    "JSON columns": json.dumps({"Radius (m)": RADII_M, "Viscosity (Pa s)": VALUES}),
    "JSON records": json.dumps([{"depth": a, "viscosity": b} for a, b in zip(DEPTHS, VALUES, strict=True)]),
}


def read(tmp_path, content, encoding="utf-8", quantity="viscosity", **hints):
    (tmp_path / "η profile.txt").write_bytes(content.encode(encoding))
    return tala.read_profile(tmp_path / "η profile.txt", quantity, **hints)


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_alike(tmp_path, form):
    profile = read(tmp_path, FORMS[form])
    np.testing.assert_allclose(profile.depths_km, DEPTHS, atol=1e-6)
    np.testing.assert_allclose(profile.values, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_windows_line_ends(tmp_path, encoding):
    profile = read(tmp_path, FORMS["decimal commas"].replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose(profile.values, VALUES)
    assert "column 1 ('Tiefe') is depth-km, column 2 ('Viskosität') is the viscosity in Pa s" in profile.description


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        ("0 1e21\n1 1e22\n", r"line 1: .* depth or .* height.* Set viscosity\.coordinate", {"coordinate": "depth"}),
        ("0 1e21\n660 1e22\n", r"only 0 to 660 km \(lines 1 and 2\).* viscosity\.extend", {"extend": True}),
        ("0 21\n2891 22\n", r"viscosity\.log10", {"log10": True}),
        ("0 1e21 1e20\n2891 1e22 1e20\n", r"viscosity\.value_column", {"value_column": 2}),
        ("0 1e21\n660 nan\n2891 1e22\n", "line 2: column 2 holds no finite number", None),
        ("0 1e21\n660 -1e21\n2891 1e22\n", "line 2: the viscosity must be positive", None),
        ("0 1e21\n900 1e21\n660 1e21\n2891 1e22\n", "line 3: the depths must rise or fall", None),
        ("0 1e21\n660 lx1e21\n2891 1e22\n", "line 2: expected 2 numbers", None),
        ("top,1e21 Pa s\n50 km,1e21 Pa s\n2891 km,1e22 Pa s\n", "line 1: expected 2 numbers", None),
        ("0,N/A\n50,1e21\n2891,1e22\n", "line 1: expected 2 numbers", None),
        ("depth density\n0 3300\n2891 5500\n", "seems to be the density", None),
        ("depth vs\n0 4.5\n2891 7.2\n", "seems to be the wave speed", None),
        ("depth vp eta\n0 8 1\n2891 13 1\n", r"not clear which column .* viscosity\.value_column", None),
        (
            "depth eta\n1 1e21\n0.5462 1e22\n",
            "fits the mantle as radius-over-surface",
            {"coordinate": "radius-over-surface"},
        ),
        (
            "r eta\n1 1e21\n0 1e22\n",
            r"fits the mantle as depth or height\. Set viscosity\.coordinate",
            {"coordinate": "height"},
        ),
        (
            "0 21 20\n660 22 20\n",
            r"value_column; and .*log10 or unit; and .*extend",
            {"value_column": 2, "log10": True, "extend": True},
        ),
        ("0 km,1e21\n660000 m,1e21\n2891 km,1e22\n", "line 2: column 1 changes its unit from km to m", None),
        ("0 miles,1e21\n1796 miles,1e22\n", "Put any units in a header", None),
        ("depth,0,660,2000,2891\neta,1e21,1e22,1e22\n", "4 on line 1 and 3 on line 2", None),
        ("depth,0,660,2891\neta,1e21,-1,1e22\n", "line 2, value 2: the viscosity must be positive", None),
        ("depth,radius,eta\n0,6371,1e21\n660,5000,1e21\n2891,3480,1e22\n", r"viscosity\.coordinate_column", None),
        ("", "at least two rows", None),
        ("0 1e21\n" * 400_000, "limit of 2 MB", None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_unclear_is_refused_with_its_remedy(tmp_path, content, message, remedy):
    with pytest.raises(tala.InputError, match=r"η profile\.txt.*" + message):
        read(tmp_path, content)
    if remedy:
        assert read(tmp_path, content, **remedy).values.tolist() == pytest.approx([1e21, 1e22])


# An invented Earth: depth in km, density, and the speeds of P and S waves, in SI units.
EARTH = np.array(
    [
        [0, 3300, 8000, 4450],
        [660, 4000, 10200, 5500],
        [660, 4400, 10800, 6000],
        [2891, 5560, 13700, 7260],
        [2891, 9900, 8060, 0],
        [5150, 12150, 10350, 0],
        [6371, 13090, 11260, 3670],
    ]
)
RISING = np.column_stack([1000 * (6371 - EARTH[:, 0]), EARTH[:, 1:]])[::-1]
BY_DEPTH = [line([depth, vp / 1000, vs / 1000, rho / 1000]) + "\n" for depth, rho, vp, vs in EARTH]
WHOLE_EARTHS = {
    "Mineos": "Model 7 at 1 s\n 1 1.0 1\n 7 1 3\n"
    + "".join(line([*row, 57823, 300, *row[2:], 1]) + "\n" for row in RISING),
    "nd": "".join([*BY_DEPTH[:4], "outer-core\n", *BY_DEPTH[4:]]),
    "tvel": "".join(["model P\nmodel S\n", *BY_DEPTH]),
    "csv": "".join(line(row, ",") + "\n" for row in RISING),
    "bm": "NAME x\nUNITS m\nCOLUMNS radius rho vp vs\n" + "".join(line(row) + "\n" for row in RISING[::-1]),
    "fractions": "".join(line([radius / 6371e3, rho / 1000]) + "\n" for radius, rho in RISING[:, :2]),
}


@pytest.mark.parametrize("form", WHOLE_EARTHS)
def test_the_density_of_a_whole_earth_is_read_at_once(tmp_path, form):
    profile = read(tmp_path, WHOLE_EARTHS[form], quantity="density")
    np.testing.assert_allclose([profile.depths_km, profile.values], EARTH[:4, :2].T, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "pressure_gpa,temperature_c,density\n0,10,3300\n24,1650,4380\n136,2900,5550\n",
            "no column looks like a depth",
        ),
        ("0,10,3300\n24,1650,4380\n136,3600,5550\n", "ends within the core"),
        ("depth density\n0 5500\n2891 3300\n", "it would fall with depth"),
        ("0 4.5\n2891 7.26\n", "seems to be the speed of shear waves"),
    ],
)
def test_a_guess_that_no_mantle_fits_is_refused(tmp_path, content, message):
    with pytest.raises(tala.InputError, match=message):
        read(tmp_path, content, quantity="density")


def test_layers_stay_layers(tmp_path):
    upwards = rows("{} {}", np.divide([3480, 5711, 6321], 6371), [3e22, 1e21, 5e22])
    downwards = rows("{} {}", [0, 50, 660], [5e22, 1e21, 3e22])
    for content, hints, way in ((upwards, {}, "above"), (upwards, {"extend": True}, "above"), (downwards, {}, "below")):
        with pytest.raises(tala.InputError, match=f'may be layers.*viscosity.interpolation = "constant-{way}"'):
            read(tmp_path, content, **hints)
    with pytest.warns(UserWarning, match="may be layers"):
        read(tmp_path, downwards, extend=True)
    assert read(tmp_path, upwards, interpolation="linear").values.tolist() == [5e22, 1e21, 3e22]
    for profile in (
        read(tmp_path, upwards, interpolation="constant-above"),
        read(tmp_path, downwards, interpolation="constant-below"),
        read(tmp_path, "top,bottom,eta\n0,50,5e22\n50,660,1e21\n660,2891,3e22\n"),
    ):
        np.testing.assert_allclose(profile.depths_km, [0, 50, 50, 660, 660, 2891], atol=1e-6)
        assert profile.values.tolist() == [5e22, 5e22, 1e21, 1e21, 3e22, 3e22]


@pytest.mark.parametrize(
    ("name", "quantity", "at_cmb"),
    [
        ("aspect_prem.txt", "density", 5566),
        ("burnman_ak135.txt", "density", 5772),
        ("gadopt_mu2_radial.rad", "viscosity", None),
    ],
)
def test_files_as_their_owners_keep_them(shared, name, quantity, at_cmb):
    path = shared(f"profiles/{name}")
    profile = tala.read_profile(path, quantity)
    assert profile.depths_km[[0, -1]] == pytest.approx([0, 2891], abs=1)
    assert profile.values[-1] == pytest.approx(at_cmb or 1e22 * np.loadtxt(path, delimiter=",")[-1, 1], rel=1e-3)


def test_a_case_interpolates_viscosity_in_its_logarithm_and_keeps_the_densitys_jump(tmp_path):
    (tmp_path / "eta").write_text("0 1e20\n2891 1e24\n")
    (tmp_path / "rho").write_text("0 3.5\n660 3.5\n660 4.5\n2891 4.5\n")
    keys = [f"viscosity.profile={tmp_path}/eta", f"density.profile={tmp_path}/rho"]
    case = read_case(None, [*keys, "viscosity.activation_energy=0", "viscosity.activation_volume=0"])
    model = model_for(case, read_profiles(case), np.linspace(0, 1, 17))
    middle = tala.State(temperature=1, depth=0.5, velocity=None, pressure=None, time=None, up=None, dx=None)
    assert float(model.viscosity(middle)) == pytest.approx(1)
    densities = 4686 * np.array([float(model.density(depth)) for depth in np.linspace(0, 1, 401)])
    assert densities[[0, -1]] == pytest.approx([3500, 4500], rel=2e-3)
    assert abs(np.diff(densities)).max() < 60  # the jump has become a slope, which the mass balance can see
