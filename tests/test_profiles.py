import json

import numpy as np
import pytest

import gadopt_tala as tala
from gadopt_tala.case.model import model_for, read_profiles
from gadopt_tala.case.read import read_case

DEPTHS, VALUES = [0, 660.5, 660.5, 2891], [2.5e21, 1e21, 3e22, 3e22]


def rows(pattern, x=DEPTHS, y=VALUES):
    return "".join(pattern.format(a, b) + "\n" for a, b in zip(x, y, strict=True))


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
    "JSON columns": json.dumps({"Radius (m)": RADII_M, "Viscosity (Pa s)": VALUES}),
    "JSON records": json.dumps([{"depth": a, "viscosity": b} for a, b in zip(DEPTHS, VALUES, strict=True)]),
}


def read(tmp_path, content, encoding="utf-8", **hints):
    (tmp_path / "η profile.txt").write_bytes(content.encode(encoding))
    return tala.read_profile(tmp_path / "η profile.txt", "viscosity", **hints)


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
        ("0,N/A\n50,1e21\n2891,1e22\n", "line 1: expected 2 numbers", None),
        ("depth density\n0 3300\n2891 5500\n", "seems to be the density", None),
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
