"""The commands and figures that read a finished run in the shell."""

import csv

import numpy as np
import pygplates
import pytest
import resident
import xarray
from images import assert_shows_a_field

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import places_of
from gadopt_tala.earth.plates.geography import PlateFiles, coastlines_at, ride

pytestmark = pytest.mark.long


def test_the_command_writes_a_grid_for_each_age_and_the_uplift_of_sites(finished, tmp_path):
    (tmp_path / "sites.csv").write_text('name,lat,lon\n"São Tomé, north",10,40\n', encoding="utf-8")
    words = "--output", tmp_path, "--site", "007", -60, -20, "--sites", tmp_path / "sites.csv"
    resident.tala("topography", finished[0], *words, ranks=2)
    run = tala.open_run(finished[0])
    listed = [line.split() for line in (tmp_path / "topography.grids").read_text().splitlines() if line[0] != "#"]
    assert [float(age) for _, age in listed] == pytest.approx(run.ages_ma[::-1], abs=0.005)
    with xarray.open_dataset(tmp_path / listed[0][0], engine="netcdf4") as grid:
        assert grid.z.sel(lon=40, lat=10) == pytest.approx(run.topography_m(40, 10), abs=2e-3 * float(grid.z.std()))
    rows = list(csv.DictReader((tmp_path / "uplift.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["site"] for row in rows[:: len(run)]] == ["007", "São Tomé, north"]
    last = {name: float(value) for name, value in rows[-1].items() if name != "site"}
    assert last["rate_m_per_ma"] == pytest.approx(2 * last["rate_m_per_model_myr"], rel=1e-4)  # at half speed


def test_sites_and_coasts_ride_on_real_plates(shared):
    model = shared("plates/Matthews2016")
    files = PlateFiles(sorted(map(str, model.glob("*.rot"))), None, geography=str(shared("plates/geography")))
    east, north = np.array([78.0, -110]), np.array([20.0, -20])  # India, and the East Pacific Rise
    directions = ride(files, east, north, np.array([0.0, 70]))
    india = pygplates.RotationModel(list(files.paths)).get_rotation(70, 501) * pygplates.PointOnSphere(20, 78)
    assert directions[1, 0] == pytest.approx(india.to_xyz(), abs=0.01)
    assert places_of(directions[1, :1])[1] < -15
    assert np.isnan(directions[:, 1, 0]).tolist() == [False, True]
    assert np.nanmax(coastlines_at(files, 70) @ directions[1, 0]) > np.cos(np.radians(6))


def test_netcdf_has_a_time_axis_and_keeps_the_digits_that_are_asked_for(finished, tmp_path):
    run, east, north = tala.open_run(finished[0]), np.arange(0, 360, 4), np.arange(-88, 90, 4)
    fields = ["temperature_anomaly", "viscosity", "cmb_heat_flux"]
    for digits in (None, 2):
        tala.write_netcdf(tmp_path / f"{digits}.nc", run, east, north, [100, 2000], fields, digits=digits)
    assert (tmp_path / "2.nc").stat().st_size < 0.6 * (tmp_path / "None.nc").stat().st_size
    with xarray.open_dataset(tmp_path / "2.nc", engine="netcdf4") as grid:
        assert (list(grid), grid.cmb_heat_flux.dims) == (fields, ("time", "lat", "lon"))
        assert grid.age.values == pytest.approx(run.ages_ma)
        anomaly, viscosity = (run.at().sample(name, east, north[:, None], 100) for name in fields[:2])
        assert grid.temperature_anomaly.values[-1, 0] == pytest.approx(anomaly, abs=0.005 * np.ptp(anomaly))
        assert grid.viscosity.values[-1, 0] == pytest.approx(viscosity, rel=0.05)


def test_figures_have_their_numbers(finished, tmp_path):
    run = tala.open_run(finished[0])
    section = tala.figures.section(run.at(), (0, 0), (90, 45))
    assert section.data["distance_degrees"][-1] == pytest.approx(90)
    middle = section.data["longitude"][180], section.data["latitude"][180]
    assert middle == pytest.approx((np.degrees(np.arctan(0.5**0.5)), 30))
    assert section.data["values"][180] == pytest.approx(
        run.at().sample("temperature_anomaly", *middle, section.data["depth_km"])
    )
    tala.figures.map(run.at(), depth_km=150, central_longitude=180).savefig(tmp_path / "map.png")
    assert_shows_a_field(tmp_path / "map.png", "diverging")
    assert tala.figures.runs([run, run]).data["vrms_cm_yr"] == pytest.approx([run.statistics["vrms_cm_yr"][-1]] * 2)
