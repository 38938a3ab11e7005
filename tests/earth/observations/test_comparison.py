import csv
import dataclasses

import numpy as np
import observed
import pytest
import resident
import xarray
from images import assert_shows_a_field
from observed import table

import gadopt_tala as tala
from gadopt_tala.earth.geography.coastlines import coastlines
from gadopt_tala.earth.geography.expansion import places_of

EAST, NORTH = (each.ravel() for each in np.meshgrid(np.arange(-175, 180, 20), np.arange(-75, 90, 15)))


@pytest.fixture(scope="module")
def tomography(tmp_path_factory):
    return tala.read_tomography(observed.write_ab(tmp_path_factory.mktemp("data") / "model.ab"))


@pytest.fixture(scope="module")
def mesh():
    return tala.spherical_shell(3, 8, grading=2)


def snapshot_of(mesh, start):
    return tala.Simulation(mesh, tala.earth_model(), surface=tala.FreeSlip(), initial_temperature=start).snapshot()


@pytest.fixture(scope="module")
def snapshot(mesh, tomography):
    return snapshot_of(mesh, tala.temperature_from_tomography(mesh, tala.earth_model(), tomography))


@pytest.mark.long
@pytest.mark.parametrize("source", [0.2, table()], ids=["scaling", "table"])
def test_temperature_to_speeds_to_a_file_and_back(mesh, tomography, snapshot, source, tmp_path):
    scaling, model = tala.SpeedScaling(source), tala.earth_model()
    tala.write_tomography(tmp_path / "dvs.nc", tala.tomography_of(snapshot, scaling, 12), spacing_degrees=6)
    back = tala.temperature_from_tomography(mesh, model, tala.read_tomography(tmp_path / "dvs.nc"), scaling)
    anomaly = snapshot.anomaly(snapshot.temperature).dat.data_ro
    assert np.linalg.norm(back.dat.data_ro - snapshot.temperature.dat.data_ro) < 0.01 * np.linalg.norm(anomaly)
    with xarray.open_dataset(tmp_path / "dvs.nc", engine="netcdf4") as file:
        assert (file.dvs.dims, file.dvs.units) == (("depth", "latitude", "longitude"), "%")


@pytest.mark.long
def test_density_in_physical_units(mesh, tomography, snapshot):
    density = tala.density_from_tomography(mesh, tala.earth_model(), tomography)
    expected = 0.002 * observed.percent(EAST, NORTH, 1445.5) * 3381 * np.exp(0.5 * tala.Scales().Di / 1.2)
    for field in (density, "density_anomaly"):
        np.testing.assert_allclose(snapshot.sample(field, EAST, NORTH, 1445.5), expected, atol=0.1)


@pytest.mark.long
def test_a_state_fits_the_tomography_that_it_came_from(snapshot, tomography):
    """With half the scaling its speeds are twice the observed, which explains none of their variance."""
    for value, reduction in ((0.2, 1), (0.1, 0)):
        rows = tala.compare_tomography(snapshot, tomography, tala.SpeedScaling(value)).table
        chosen = (rows["depth_km"] == 1500) & (rows["to_degree"] - rows["from_degree"] + (rows["to_degree"] < 4) > 0)
        np.testing.assert_allclose(rows["correlation"][chosen], [1] * 4, atol=1e-4)
        np.testing.assert_allclose(rows["variance_reduction"][chosen], [reduction] * 4, atol=5e-3)
        powers = [np.sum(np.square(pair)) / (4 * np.pi) for pair in observed.TERMS.values()]
        np.testing.assert_allclose(rows["rms_observed_percent"][chosen], np.sqrt([*powers, sum(powers)]), rtol=1e-6)


@pytest.mark.long
def test_the_geoid_against_its_own_negative(snapshot, tmp_path):
    east, north = np.arange(0, 360, 2.0), np.arange(-90, 91, 2.0)
    values = {"z": (-tala.geoid_m(snapshot, east, north[:, None], 4), {})}
    observed.write_grid(tmp_path / "geoid.nc", {"lat": (north, {}), "lon": (east, {})}, values)
    fit = tala.compare_geoid(snapshot, tmp_path / "geoid.nc", 4).overall
    assert (fit["correlation"], fit["variance_reduction"]) == pytest.approx((-1, -3), abs=0.01)
    old = dataclasses.replace(snapshot, statistics={"plate_age_ma": 30})
    with pytest.warns(UserWarning, match="state is at 30 Ma"), pytest.raises(tala.InputError, match="between 2 and"):
        tala.compare_geoid(old, tmp_path / "geoid.nc", 60)


def write_spots(path, heights):
    np.savetxt(path, np.column_stack([NORTH, EAST, heights]))
    return path


@pytest.mark.long
def test_topography_is_water_loaded_and_without_the_lithosphere(mesh, snapshot, tmp_path):
    in_air = snapshot.sample(tala.dynamic_topography_m(snapshot), EAST, NORTH, 0)
    spots = write_spots(tmp_path / "spots", in_air * 3381 / (3381 - 1030))
    assert tala.compare_topography(snapshot, spots, lithosphere_km=0).overall["variance_reduction"] > 0.999
    start = tala.initial_temperature(mesh, tala.earth_model(), noise=0)
    start.dat.data.reshape(-1, 17)[:, -2:-1] += 1e-2 * mesh.coordinates.dat.data_ro.reshape(-1, 9, 3)[:, :1, 0]
    cooling = snapshot_of(mesh, start)
    whole, left = (tala.compare_topography(cooling, spots, lithosphere_km=km).overall["rms_model_m"] for km in (0, 250))
    assert left < 0.1 * whole


def test_the_coastlines_pass_the_cape_of_good_hope():
    east, north = places_of(coastlines())
    assert np.nanmin(np.hypot(east - 18.5, north + 34.3)) < 1
    assert np.nanmax(abs(np.diff(east))) < 40


@pytest.mark.long
def test_the_command_on_three_ranks_gives_the_numbers_of_python(finished, tmp_path):
    folder, _ = finished
    (tmp_path / "geoid.ab").write_text(f"4\n{observed.ab_lines(20)}")
    files = {
        "tomography": observed.write_ab(tmp_path / "model.ab"),
        "geoid": tmp_path / "geoid.ab",
        "topography": write_spots(tmp_path / "spots", observed.pattern(EAST, NORTH)),
    }
    flags = [word for name, path in files.items() for word in (f"--{name}", path)]
    flags += ["--section", -90, -20, -35, 10]
    printed = resident.tala("compare", folder, *flags, "--netcdf", "--set", "scaling.value=0.3", ranks=3)
    snapshot, output = tala.read_snapshot(folder), folder / "plots/comparison"
    with pytest.warns(UserWarning, match="observations are of today's Earth"):
        expected = {
            "tomography": tala.compare_tomography(
                snapshot, tala.read_tomography(files["tomography"]), tala.SpeedScaling(0.3)
            ),
            "geoid": tala.compare_geoid(snapshot, files["geoid"]),
            "topography": tala.compare_topography(snapshot, files["topography"]),
        }
        again = tala.compare_topography(tala.solve_again(snapshot), files["topography"], lithosphere_km=0)
    (row,) = csv.DictReader((output / "dynamic_topography.csv").read_text().splitlines())
    assert float(row["rms_model_m"]) == pytest.approx(again.overall["rms_model_m"], rel=0.01)
    for name, comparison in expected.items():
        rows = list(csv.DictReader((output / f"{name}.csv").read_text().splitlines()))
        for column, values in comparison.table.items():
            np.testing.assert_allclose([float(row[column]) for row in rows], values, rtol=1e-5, atol=1e-7)
        assert printed.count(comparison.description) == 1
        assert_shows_a_field(output / f"{name}.png", "diverging", least_share=0.003 if name == "topography" else 0.1)
    assert_shows_a_field(output / "sections.png", "diverging")
    assert tala.read_tomography(output / "dvs.nc").max_degree == 4
