import gzip

import netCDF4
import numpy as np
import observed
import pytest
from observed import DEPTHS, percent, write_grid

import gadopt_tala as tala
from gadopt_tala.earth.observations.coefficient_files import SPH_DEPTHS_KM
from gadopt_tala.foundations.text import read_text

EAST, NORTH = np.arange(-180, 180, 15.0), np.arange(-90, 91, 15.0)
DEPTH, LATITUDE, LONGITUDE = np.meshgrid(DEPTHS, NORTH, EAST, indexing="ij")
VALUES = percent(LONGITUDE, LATITUDE, DEPTH)
POINTS = np.column_stack([each.ravel() for each in (LONGITUDE, LATITUDE, DEPTH, VALUES)])


def rows(head, pattern, points=POINTS):
    lines = (pattern.format(x=x, y=y, d=d, r=6371e3 - 1e3 * d, v=v, f=v / 100, p=-v) for x, y, d, v in points)
    return "\n".join([head, *lines, ""])


def read(tmp_path, content, **hints):
    (tmp_path / "model").write_bytes(content.encode() if isinstance(content, str) else content)
    return tala.read_tomography(tmp_path / "model", **hints)


PLAIN = rows("# lon lat depth(km) dVs(%)", "{x} {y} {d} {v:.6f}")
FORMS = {
    "plain": PLAIN,
    "gzipped": gzip.compress(PLAIN.encode()),
    "no last newline": PLAIN.rstrip(),
    "no header": rows("", "{d} {y} {x} {v}"),
    "in any order": rows(
        "dvp,dvs,radius (m),Latitude,Longitude", "{p},{f},{r},{y},{x}", POINTS[POINTS[:, 3].argsort()]
    ),
    "decimal commas": rows("lon;lat;depth;dVs/Vs [%]", "{x};{y};{d};{v}").replace(".", ","),
    "GeoCSV": rows(
        "# dataset: GeoCSV2.0\n# delimiter: |\n# a_long_name: P-wave velocity\n# v_column: b\n# v_units: percent\n"
        "# v_long_name: S-wave velocity\nlatitude|longitude|depth|a|b",
        "{y}|{x}|{d}|{p}|{v}",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_of_points_read_alike(tmp_path, form):
    np.testing.assert_allclose(read(tmp_path, FORMS[form]).sample(LONGITUDE, LATITUDE, DEPTH), VALUES, atol=1e-5)


def test_geocsv_declares_a_missing_value(tmp_path):
    points = POINTS.copy()
    points[100, 3] = 777
    tomography = read(tmp_path, rows("# dvs_missing_value: 777.0\nlon,lat,depth,dvs", "{x},{y},{d},{v}", points))
    assert "1 missing" in tomography.description


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("dVs", "dVp"), "no variable that looks like"),
        (PLAIN.replace("depth(km)", "layer"), "no column that is named as the depth"),
        (PLAIN[: PLAIN.rindex("\n", 0, -200) + 1], "is truncated, or is no grid"),
        (PLAIN[:-4], "truncated within its last number"),
        (PLAIN + "0 0 50 1\n", "more than one row for longitude 0, latitude 0 and depth 50"),
        (PLAIN.replace(" 1500.0 ", " 1.500 ").replace(" 2850.0 ", " 2.850 "), "Write it as 1500 or"),
        (rows("", "{x} {y} {d} {v} {p}"), "Name them in a first line"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubtful_table_of_points_is_refused(tmp_path, content, cause):
    with pytest.raises(tala.InputError, match=cause):
        read(tmp_path, content)


def grid(tmp_path, values, **attributes):
    axes = {"depth": (DEPTHS, {}), "lat": (NORTH, {}), "lon": (EAST, {})}
    return write_grid(tmp_path / "model.nc", axes, {"v": (values, attributes)})


@pytest.mark.parametrize("label", ["dVp/Vp", "mass density", "radial anisotropy, xi", "Vs/Vp", "water content"])
def test_a_label_goes_before_the_name_v(tmp_path, label):
    path = grid(tmp_path, VALUES, long_name=label)
    with pytest.raises(tala.InputError, match=f"no variable that looks like .*{label}.*tomography_variable"):
        tala.read_tomography(path)
    assert tala.read_tomography(path, variable="v").sample(30, 15, 500) == pytest.approx(percent(30, 15, 500))


def test_values_of_one_sign_are_no_anomalies(tmp_path):
    with pytest.raises(tala.InputError, match="around 11, which are neither"):
        tala.read_tomography(grid(tmp_path, 11 + VALUES / 100))


@pytest.mark.parametrize("lost", range(2, 10))
def test_harmonics_that_are_cut_within_their_last_number_are_refused(tmp_path, lost):
    for path in (observed.write_ab(tmp_path / "a"), observed.write_sph(tmp_path / "b", SPH_DEPTHS_KM)):
        content = path.read_bytes()
        assert read(tmp_path, content[:-1]).sample(0, 0, 500) == pytest.approx(percent(0, 0, 500), abs=1e-5)
        with pytest.raises(tala.InputError, match="truncated within its last number"):
            read(tmp_path, content[:-lost])


def test_a_small_file_that_asks_for_gigabytes_is_refused(tmp_path):
    (tmp_path / "packed").write_bytes(gzip.compress(b" " * 10**6) * 7000)
    with pytest.raises(tala.InputError, match="more than the limit of 5 MB"):
        read_text(tmp_path / "packed", "tomography", 5)
    with pytest.raises(tala.InputError, match="does not have all degrees"):
        read(tmp_path, f"999999999 111 24 000{'1' * 21}\n1.0 2.0\n")
    with netCDF4.Dataset(tmp_path / "fine.nc", "w") as file:
        axes = {"depth": np.arange(0, 2891, 10), "lat": np.linspace(-90, 90, 1801), "lon": np.arange(3600) / 10}
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file.createVariable("dvs", "f4", tuple(axes), zlib=True)
    with pytest.raises(tala.InputError, match="1,880,244,000 values in 'dvs', and the limit"):
        tala.read_tomography(tmp_path / "fine.nc")
