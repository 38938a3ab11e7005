import functools
import hashlib
import http.server
import json
import shutil
import threading

import launching
import numpy as np
import pygplates
import pytest
from plate_models import rigid_velocity_cm_yr, write_model

import gadopt_tala as tala
from gadopt_tala.plates.sources import BUILTIN_FOLDER


def directions(latitude, longitude):
    north, east = np.radians(np.broadcast_arrays(latitude, longitude)).reshape(2, -1)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


GRID = directions(np.linspace(-90, 90, 19)[:, None], np.linspace(-180, 180, 25) + np.r_[0, np.full(23, 0.5), 0])
RANDOM = directions(np.degrees(np.arcsin(np.linspace(-1, 1, 6000))), 137.508 * np.arange(6000))


def plates(model, age=20, **options):
    return tala.PlateVelocity(model, start_age_ma=age, **{"speed_factor": 1, **options})


def rms(velocity):
    return np.sqrt(np.mean(np.sum(velocity**2, axis=1)))


@pytest.mark.parametrize("age", [0, 12.3, 50])
def test_one_global_plate_is_a_rigid_rotation_at_poles_and_date_line(tmp_path, age):
    model = plates(write_model(tmp_path))
    np.testing.assert_allclose(model.velocity_cm_yr(GRID, age), rigid_velocity_cm_yr(GRID), atol=1e-6)


def test_anchoring_stops_a_plate_and_net_rotation_can_be_removed(tmp_path):
    north, two = GRID[:, 2] > 0.2, write_model(tmp_path / "two", numbers=(1, 2))
    anchored = plates(two, anchor_plate=1).velocity_cm_yr(GRID, 20)
    np.testing.assert_allclose(anchored[north], 0, atol=1e-9)
    np.testing.assert_allclose(anchored[GRID[:, 2] < 0], -rigid_velocity_cm_yr(GRID[GRID[:, 2] < 0]), atol=1e-6)
    one = plates(write_model(tmp_path / "one"), remove_net_rotation=True)
    np.testing.assert_allclose(one.velocity_cm_yr(GRID, 20), 0, atol=1e-6)
    with pytest.raises(tala.InputError, match="anchor plate 77"):
        plates(two, anchor_plate=77)


def test_speed_tapers_towards_a_jump_and_scales_with_the_factor(tmp_path):
    points = directions(5 + np.degrees([30 / 6371, 100 / 6371]), 40)
    velocity = plates(write_model(tmp_path, numbers=(1, 2)), speed_factor=0.5).velocity_cm_yr(points, 20)
    np.testing.assert_allclose(velocity, 0.5 * np.array([[30 / 67], [1]]) * rigid_velocity_cm_yr(points), rtol=0.02)


def test_small_holes_are_counted_and_filled_and_large_ones_refused(tmp_path):
    model, points = plates(write_model(tmp_path / "small", gap_degrees=1), edge_taper_km=0), directions([5, 40], 33)
    assert model.holes(points, 20).tolist() == [True, False]
    np.testing.assert_allclose(model.velocity_cm_yr(points, 20), rigid_velocity_cm_yr(points), atol=0.1)
    with pytest.raises(tala.InputError, match=r"leaves \d+\.\d% of the surface without a plate at 20 Ma"):
        plates(write_model(tmp_path / "large", gap_degrees=12))


def test_a_hole_in_the_middle_of_a_run_is_refused_at_its_start(tmp_path):
    model, output = write_model(tmp_path / "model", missing=(16, 15)), tmp_path / "run"
    assert plates(model, end_age_ma=17).end_age_ma == 17
    assert plates(model, age=14).end_age_ma == 0
    keys = f"plates.model={model}", "plates.start_age_ma=20"
    result = launching.tala("run", "--output", output, "--set", *keys, ranks=3, check=False)
    assert result.stderr.count("without a plate at") == result.stderr.count("without a plate at 16 Ma") == 1
    assert (result.returncode, output.exists()) == (2, False)


def test_the_builtin_model_is_whole_at_every_age():
    assert plates(BUILTIN_FOLDER, age=400).end_age_ma == 0


def test_a_deforming_network_moves_with_its_edge_and_stays_level(tmp_path):
    model, points = plates(write_model(tmp_path, network=True), age=0), directions(7, np.arange(2, 360, 10))
    assert rms(model.velocity_cm_yr(points, 0) - rigid_velocity_cm_yr(points)) < 0.05 * rms(
        rigid_velocity_cm_yr(points)
    )
    assert abs(np.sum(model.velocity_cm_yr(GRID, 0) * GRID, axis=1)).max() < 1e-12


def test_ages_outside_the_model_are_refused_and_it_may_end_early(tmp_path):
    folder = write_model(tmp_path, ages=(50, 10))
    assert plates(folder).end_age_ma == 10
    for options in ({"age": 50.5}, {"age": 5}, {"end_age_ma": 0}):
        with pytest.raises(tala.InputError, match=r"age_ma = .* covers 50 to 10 Ma"):
            plates(folder, **options)


def test_unrelated_files_do_no_harm_and_damaged_ones_are_named(tmp_path):
    folder = write_model(tmp_path / "mod èle")
    coast = pygplates.Feature()
    coast.set_geometry(pygplates.PolygonOnSphere([(0, 0), (0, 50), (50, 0)]))
    pygplates.FeatureCollection([coast]).write(str(folder / "coastlines.gpmlz"))
    (folder / "._rotations.rot").write_bytes(b"\0\5\26\7")
    model = plates(folder)
    np.testing.assert_allclose(model.velocity_cm_yr(GRID, 20), rigid_velocity_cm_yr(GRID), atol=1e-6)
    rotations, topologies = folder / "rotations.rot", folder / "topologies" / "plates.gpml"
    assert model.file_hashes[str(rotations)] == hashlib.sha256(rotations.read_bytes()).hexdigest()
    topologies.write_bytes(topologies.read_bytes()[:-2000])
    with pytest.raises(tala.InputError, match=r"plates\.gpml is damaged"):
        plates(folder)
    topologies.unlink()
    with pytest.raises(tala.InputError, match="no topological plates"):
        plates(folder)


def test_the_builtin_model_converges_at_its_trenches():
    eastward = plates("builtin", 60).velocity_cm_yr(directions(0, [-60, -35, 110, 135])[:, :2], 60)
    signs = np.sign(np.sum(eastward * directions(0, [30, 55, 200, 225])[:, :2], axis=1))
    assert signs.tolist() == [1, -1, 1, -1]


def test_a_gplately_reconstruction_imported_without_litter(tmp_path):
    script = f"""
import logging, numpy, gadopt_tala as tala
gplately = tala.import_gplately()
stem = {str(BUILTIN_FOLDER / "idealised")!r}
model = gplately.PlateReconstruction(stem + ".rot", [stem + ".gpmlz"])
ours, theirs = (tala.PlateVelocity(m, start_age_ma=9).velocity_cm_yr(numpy.eye(3), 7.5) for m in ("builtin", model))
assert abs(ours).max() > 1 and (ours == theirs).all() and not logging.root.handlers
"""
    result = launching.python("-c", script, cwd=tmp_path)
    assert (result.stdout, result.stderr, list(tmp_path.iterdir())) == ("", "", [])


def test_a_published_name_is_downloaded_once_then_read_from_the_cache(tmp_path, monkeypatch):
    from plate_model_manager import PlateModelManager

    source, site = write_model(tmp_path / "source"), tmp_path / "site"
    for layer, file in (("Rotations", source / "rotations.rot"), ("Topologies", source / "topologies/plates.gpml")):
        (site / layer).mkdir(parents=True)
        shutil.copy(file, site / layer)
        shutil.make_archive(str(site / layer), "zip", site, layer)
    server = http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    )
    url = f"http://127.0.0.1:{server.server_port}"
    entry = {"Rotations": f"{url}/Rotations.zip", "Layers": {"Topologies": f"{url}/Topologies.zip"}}
    (site / "models.json").write_text(json.dumps({"muller2022": entry | {"BigTime": 50, "SmallTime": 0}}))
    monkeypatch.setattr(PlateModelManager, "get_default_repo_url", lambda: f"{url}/models.json")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        plates("Muller2022", cache=tmp_path / "cache")
        with pytest.raises(tala.InputError, match="neither a folder nor a published model: muller2022"):
            plates("Muller2023", cache=tmp_path / "cache")
    finally:
        server.shutdown()
        server.server_close()
    cached = plates("Muller2022", cache=tmp_path / "cache")
    np.testing.assert_allclose(cached.velocity_cm_yr(GRID, 20), rigid_velocity_cm_yr(GRID), atol=1e-6)
    with pytest.raises(tala.InputError, match="could not be downloaded"):
        plates("Merdith2021", cache=tmp_path / "cache")


@pytest.fixture(scope="module")
def matthews(shared):
    return plates(shared("plates/Matthews2016"), 410, end_age_ma=400, edge_taper_km=0)


# The expected values were measured with pygplates 1.0.0 directly, over 1 Myr and with anchor plate 0.
@pytest.mark.parametrize(("age", "speed"), [(0, 4.786), (50, 5.314), (200, 6.273), (400, 8.958), (410, 8.86)])
def test_matthews_rms_speeds_also_at_the_oldest_age(matthews, age, speed):
    assert rms(matthews.velocity_cm_yr(RANDOM, age)) == pytest.approx(speed, rel=5e-3)


@pytest.mark.parametrize(
    ("latitude", "longitude", "age", "east", "north"),
    [(19.5, -155.5, 0, -7.069, 2.897), (-25, 135, 0, 1.688, 7.732), (-10, 70, 55, 6.751, 12.652)],
)
def test_matthews_velocities(matthews, latitude, longitude, age, east, north):
    expected = east * directions(0, longitude + 90) + north * directions(latitude + 90, longitude)
    np.testing.assert_allclose(matthews.velocity_cm_yr(directions(latitude, longitude), age), expected, atol=5e-3)


def test_matthews_has_no_holes_at_fractional_ages_and_few_at_its_worst(matthews):
    assert not matthews.holes(RANDOM, 100.05).any()
    holes = matthews.holes(RANDOM, 319)
    assert 0 < holes.mean() < 0.01
    assert np.linalg.norm(matthews.velocity_cm_yr(RANDOM, 319)[holes], axis=1).min() > 0
