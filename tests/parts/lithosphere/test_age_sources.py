"""Traits of real age grids, continental polygons and published models."""

import functools
import http.server
import json
import shutil
import threading

import numpy as np
import pygplates
import pytest
from mpi4py import MPI
from observed import write_age_grids, write_grid

import gadopt_tala as tala
from gadopt_tala.earth.plates.resolved import even_points
from gadopt_tala.earth.plates.sources import BUILTIN_FOLDER
from gadopt_tala.earth.seafloor.continents import is_continental, read_continents
from gadopt_tala.earth.seafloor.grids import GriddedAges
from gadopt_tala.earth.seafloor.tracked import TrackedAges

POINTS, LAND = even_points(), "ClosedContinentalBoundary"
NO_MOTION = pygplates.RotationModel([])


def gridded(folder):
    return GriddedAges(str(folder), tala.PlateVelocity(start_age_ma=0), MPI.COMM_WORLD)


def test_negative_codes_are_land_and_an_overshoot_is_a_ridge(tmp_path):
    def ages(east, north, _):
        return np.select([north > 25, (north == 0) & (east == 0)], [np.where(east < 0, -1, -3), -0.2], 60)

    places = np.array([pygplates.PointOnSphere(*each).to_xyz() for each in ((50, -90), (50, 90), (0, 0), (-40, 0))])
    found = gridded(write_age_grids(tmp_path, [0], ages)).map(places, 0)
    np.testing.assert_allclose(found, [np.nan, np.nan, 0, 60], atol=1e-9)


def test_spreading_rates_are_no_ages(tmp_path):
    axes = {"lat": (np.arange(-90, 91, 10), {}), "lon": (np.arange(0, 360, 10), {})}
    write_grid(tmp_path / "rates_0.nc", axes, {"z": (40, {"units": "mm/yr"})})
    with pytest.raises(tala.InputError, match="in mm/yr, so it holds no ages"):
        gridded(tmp_path)


def ring(latitude):
    return [(latitude, east) for east in range(-180, 181, 10)]


def continental_share(tmp_path, *outlines):
    create = pygplates.Feature.create_reconstructable_feature
    features = [create(pygplates.FeatureType.create_gpml(kind), shape) for kind, shape in outlines]
    pygplates.FeatureCollection(features).write(path := str(tmp_path / "land.gpml"))
    return is_continental(read_continents([path], NO_MOTION, 0, True), POINTS, 0).mean()


def test_closed_lines_and_static_polygons_outline_the_same_continents(tmp_path):
    caps = pytest.approx(1 - (np.sin(np.radians(40)) + np.sin(np.radians(20))) / 2, abs=0.005)
    north, south = ((LAND, pygplates.PolygonOnSphere(ring(latitude))) for latitude in (40, -20))
    sectors = [
        pygplates.PolygonOnSphere([(41, east), (-21, east), (-21, east + 10), (41, east + 10)])
        for east in range(-180, 180, 10)
    ]
    assert continental_share(tmp_path, north, (LAND, pygplates.PolylineOnSphere(ring(-20)))) == caps
    with pytest.warns(UserWarning, match=r"1 line\(s\) .* not closed"):
        assert continental_share(tmp_path, north, south, (LAND, pygplates.PolylineOnSphere(ring(0)[:9]))) == caps
    with pytest.warns(UserWarning, match="cover the globe"):
        assert continental_share(tmp_path, north, south, *(("OceanicCrust", each) for each in sectors)) == caps
    with pytest.raises(tala.InputError, match=r"cover the globe.*lithosphere\.continents"):
        continental_share(tmp_path, north, south, *((LAND, each) for each in sectors))


@pytest.mark.filterwarnings("ignore:the polygons")
def test_earthbytes_static_polygons_give_its_continents(shared):
    names = "Global_EarthByte_GPlates_PresentDay_StaticPlatePolygons", "Matthews_etal_GPC_2016_ContinentalPolygons"
    static, continental = (
        is_continental(read_continents([str(shared(f"plates/geography/{name}.gpmlz"))], NO_MOTION, 0, True), POINTS, 0)
        for name in names
    )
    assert np.mean(static != continental) < 0.01


def tracked(model, start_age_ma, spin_up_myr):
    settings = tala.LithosphereSettings(ages="tracked", spin_up_myr=spin_up_myr)
    return TrackedAges(settings, tala.PlateVelocity(model, start_age_ma=start_age_ma), MPI.COMM_WORLD)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_stray_old_topology_does_not_change_the_ages(tmp_path):
    shutil.copytree(BUILTIN_FOLDER, tmp_path, dirs_exist_ok=True)
    features = pygplates.FeatureCollection(str(tmp_path / "idealised.gpmlz"))
    stray = next(feature for feature in features if feature.get_all_topological_geometries()).clone()
    stray.set_valid_time(405, 404)  # the model itself starts at 400 Ma
    pygplates.FeatureCollection(stray).write(str(tmp_path / "stray.gpml"))
    np.testing.assert_array_equal(*(tracked(model, 399, 100).map(POINTS, 399) for model in (tmp_path, "builtin")))


def test_much_seafloor_without_an_age_gets_a_note():
    """Points north of 30°N reach 5.4° further, which leaves (1 + sin 24.6°)/2 of the surface."""
    ages, cap = tracked("builtin", 0, 0), even_points(40_000)[:10_000]
    ages._clouds = {0: np.column_stack([cap, np.ones(len(cap))])}
    with pytest.warns(UserWarning, match="7[01]% of the surface is seafloor that no tracked point"):
        ages.map(POINTS, 0)


@pytest.fixture
def published(tmp_path, monkeypatch):
    """Serves one model with the given entry. It yields a function that loads its ages, and the files fetched."""
    from plate_model_manager import PlateModelManager

    site, fetched = tmp_path / "site", []
    for layer, name in (("Rotations", "idealised.rot"), ("Topologies", "idealised.gpmlz")):
        (site / layer).mkdir(parents=True)
        shutil.copy(BUILTIN_FOLDER / name, site / layer)
        shutil.make_archive(str(site / layer), "zip", site, layer)
    write_age_grids(site / "short", (0, 1), lambda *_: 30)
    write_age_grids(site / "long", (0, 1, 2), lambda *_: 70)

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            fetched.append(self.path.split("/")[1])
            super().do_GET()

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=site))
    url = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr(PlateModelManager, "get_default_repo_url", lambda: f"{url}/models.json")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def load(start_age_ma=2, layers=("Topologies",), **rasters):
        entry = {"BigTime": 400, "SmallTime": 0, "Rotations": f"{url}/Rotations.zip"}
        entry["Layers"] = {layer: f"{url}/{layer}.zip" for layer in layers}
        entry["TimeDepRasters"] = {kind: f"{url}/{pattern}" for kind, pattern in rasters.items()}
        (site / "models.json").write_text(json.dumps({"model1999": entry}))
        plates = tala.PlateVelocity("model1999", start_age_ma=start_age_ma, cache=tmp_path / "cache")
        return GriddedAges("published", plates, MPI.COMM_WORLD)

    yield load, fetched
    server.shutdown()
    server.server_close()


def test_what_a_published_model_lacks_is_found_before_it_is_downloaded(published):
    load, fetched = published
    with pytest.raises(tala.InputError, match="published without topologies"):
        load(layers=())
    assert set(fetched) == {"models.json"}
    with pytest.raises(tala.InputError, match=r"its AgeGrids are \.png files, not NetCDF grids"):
        load(AgeGrids="pictures/{:.0f}.png")
    kinds = {
        "AgegridsUsingIsochronsMantleFrame": "short/Model2016_v1.17_AgeGrid-{:.0f}.nc",
        "AgegridsUsingTopologiesMantleFrame": "long/Model2016_v1.17_AgeGrid-{:.0f}.nc",
    }
    with pytest.raises(tala.InputError, match=r"Isochrons\w+ do not reach 3 Ma, and its \w+Topologies\w+ do not"):
        load(3, **kinds)
    assert load(**kinds).map(POINTS[:1], 2) == pytest.approx(70)
    assert set(fetched) == {"models.json", "Rotations.zip", "Topologies.zip", "long"}
