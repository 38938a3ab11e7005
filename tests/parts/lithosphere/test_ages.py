import functools
import http.server
import json
import shutil
import threading

import numpy as np
import pygplates
import pytest
from mpi4py import MPI
from observed import write_age_grids

import gadopt_tala as tala
from gadopt_tala.earth.plates.sources import BUILTIN_FOLDER
from gadopt_tala.earth.seafloor.grids import GriddedAges
from gadopt_tala.earth.seafloor.tracked import TrackedAges


def directions(*places):
    return np.array([pygplates.PointOnSphere(north, east).to_xyz() for east, north in places])


def tracked(plates, spin_up_myr, **settings):
    return TrackedAges(
        tala.LithosphereSettings(ages="tracked", spin_up_myr=spin_up_myr, **settings), plates, MPI.COMM_WORLD
    )


def write_continent(path):
    """It rides on the idealised model's western plate."""
    outline = pygplates.PolygonOnSphere([(-10, -100), (-10, -80), (10, -80), (10, -100)])
    kind = pygplates.FeatureType.gpml_closed_continental_boundary
    path.parent.mkdir(parents=True, exist_ok=True)
    feature = pygplates.Feature.create_reconstructable_feature(kind, outline, reconstruction_plate_id=101)
    pygplates.FeatureCollection([feature]).write(str(path))


def test_tracked_ages_are_the_time_since_the_ridge_and_continents_come_with_the_model(tmp_path):
    shutil.copytree(BUILTIN_FOLDER, tmp_path / "model")
    write_continent(tmp_path / "model/ContinentalPolygons/land.gpml")
    plates = tala.PlateVelocity(tmp_path / "model", start_age_ma=0)
    ages, ridge = tracked(plates, 12), pygplates.PointOnSphere(0, -132.5)
    carried = [(pygplates.FiniteRotation((80, 20), np.radians(myr)) * ridge).to_xyz() for myr in (3, 6, 10)]
    np.testing.assert_allclose(ages.map(np.array(carried), 0), [3, 6, 10], atol=0.4)
    land, pole = ages.map(directions((-90, 0), (0, 90)), 0)
    assert np.isnan(land)
    assert pole == pytest.approx(12 + 5000 / 37.5)  # gtrack's first age on a plate without a ridge
    assert "land.gpml" in ages.description
    assert "Continents: none" in tracked(plates, 0, continents="none").description
    with pytest.raises(tala.InputError, match="no polygon"):
        tracked(plates, 0, continents=BUILTIN_FOLDER / "idealised.rot")


def test_tracked_ages_are_in_the_frame_of_the_anchor():
    """Held still, the western plate leaves its ridge behind, which has moved 1° a Myr."""
    ages = tracked(tala.PlateVelocity(start_age_ma=20, anchor_plate=101), 3)
    places = directions(*((east, 0) for east in np.arange(-150, -100.0)))
    ridge = pygplates.FiniteRotation((80, 20), np.radians(20)) * pygplates.PointOnSphere(0, -132.5)
    assert -150 + ages.map(places, 20).argmin() == pytest.approx(ridge.to_lat_lon()[1], abs=2)


def test_age_grids(tmp_path):
    folder = write_age_grids(
        tmp_path / "grids", (0, 5, 10), lambda east, north, age: np.where(north > 50, np.nan, 100 + age + north)
    )
    ages = GriddedAges(str(folder), tala.PlateVelocity(start_age_ma=8), MPI.COMM_WORLD)
    assert ages.around(7) == [10, 5]
    np.testing.assert_allclose(ages.map(directions((179, 13), (-20, 51), (0, 70)), 5), [118, 155, np.nan])
    with pytest.raises(tala.InputError, match="cover 10 to 0 Ma, and the plates run from 60"):
        GriddedAges(str(folder), tala.PlateVelocity(start_age_ma=60), MPI.COMM_WORLD)
    write_age_grids(folder, [60], lambda *_: 50)
    with pytest.raises(tala.InputError, match="no age grid between 60 and 10 Ma"):
        GriddedAges(str(folder), tala.PlateVelocity(start_age_ma=60), MPI.COMM_WORLD)
    with pytest.raises(tala.InputError, match="needs a published plate model"):
        GriddedAges("published", tala.PlateVelocity(start_age_ma=60), MPI.COMM_WORLD)


def test_a_published_models_grids_and_continents_are_fetched_once(tmp_path, monkeypatch):
    from plate_model_manager import PlateModelManager

    site, cached = write_age_grids(tmp_path / "site", (0, 1), lambda *_: 70), tmp_path / "cache/muller2022"
    write_continent(site / "ContinentalPolygons/land.gpml")
    shutil.make_archive(str(site / "land"), "zip", site, "ContinentalPolygons")
    for layer, name in (("Rotations", "idealised.rot"), ("Topologies", "idealised.gpmlz")):
        (cached / layer).mkdir(parents=True)
        shutil.copy(BUILTIN_FOLDER / name, cached / layer)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
    url = f"http://127.0.0.1:{server.server_port}"
    entry = {
        "Layers": {"ContinentalPolygons": f"{url}/land.zip"},
        "TimeDepRasters": {"AgeGrids": url + "/Model2016_v1.17_AgeGrid-{:d}.nc"},
    }
    (site / "models.json").write_text(json.dumps({"muller2022": entry | {"BigTime": 50, "SmallTime": 0}}))
    monkeypatch.setattr(PlateModelManager, "get_default_repo_url", lambda: f"{url}/models.json")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def load(age=1):
        plates = tala.PlateVelocity("Muller2022", start_age_ma=age, cache=cached.parent)
        assert "land.gpml" in tracked(plates, 0).description
        assert GriddedAges("published", plates, MPI.COMM_WORLD).map(directions((0, 0)), 1) == pytest.approx(70)

    try:
        load()
    finally:
        server.shutdown()
        server.server_close()
    load()
    with pytest.raises(tala.InputError, match="AgeGrids could not be downloaded"):
        load(age=2)
