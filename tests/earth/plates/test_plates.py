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
from plate_models import POLE, rigid_velocity_cm_yr, write_model

import gadopt_tala as tala
from gadopt_tala.earth.plates import download
from gadopt_tala.earth.plates.sources import BUILTIN_FOLDER
from gadopt_tala.earth.plates.velocity import mean_velocity_cm_yr, require_span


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


def simulation(surface, **stepping):
    mesh = tala.annulus(2, 2)
    return tala.Simulation(mesh, tala.earth_model(), surface=surface, stepping=tala.TimeSettings(**stepping))


def look_at_all_ages(model):
    require_span(model, model.start_age_ma, np.inf)


@pytest.mark.long
def test_a_hole_in_the_middle_of_a_run_is_refused_at_its_start(tmp_path):
    model, output = write_model(tmp_path / "model", missing=(16, 15)), tmp_path / "run"
    keys = f"plates.model={model}", "plates.start_age_ma=20"
    result = launching.tala("run", "--output", output, "--set", *keys, ranks=3, check=False)
    assert result.stderr.count("without a plate at") == result.stderr.count("without a plate at 16 Ma") == 1
    assert (result.returncode, output.exists(), "plates.end_age_ma = 17" in result.stderr) == (2, False, True)


def test_only_the_ages_that_a_run_reaches_count(tmp_path):
    model = write_model(tmp_path / "model", missing=(16, 1))
    for stepping, age in (({"end_myr": 3}, 17), ({"steps": 2, "max_step_myr": 1}, 18)):
        assert list(simulation(plates(model), **stepping).steps())[-1].plate_age_ma == pytest.approx(age)
    with pytest.raises(tala.InputError, match="at 16 Ma"):
        next(simulation(plates(model), end_myr=3.5).steps())
    with pytest.raises(tala.InputError, match=r"plates\.end_age_ma = 17"):
        simulation(plates(model), steps=5, max_step_myr=1).run(tmp_path / "run")
    assert tala.read_snapshot(tmp_path / "run").statistics["plate_age_ma"] == pytest.approx(17)


def rotation_file(*rows):
    return "".join(f"{plate} {age} {POLE[0]} {POLE[1]} {angle} {fixed} !\n" for plate, age, angle, fixed in rows)


def test_rotation_files_must_agree_where_they_overlap(tmp_path):
    other = write_model(tmp_path) / "another.rot"
    other.write_text(rotation_file((1, 10, -8, 2), (1, 30, -24.001, 2)))  # the same motion, by way of plate 2
    look_at_all_ages(plates(tmp_path))
    other.write_text(rotation_file((1, 10, -8, 0), (1, 30, -30, 0)))
    look_at_all_ages(plates(tmp_path, age=9))
    with pytest.raises(
        tala.InputError, match=r"another\.rot and .*rotations\.rot both rotate plate 1 at 21 Ma.* 3\.3°"
    ):
        plates(tmp_path)
    (tmp_path / "rotations.rot").write_text((tmp_path / "rotations.rot").read_text() + other.read_text())
    other.unlink()
    with pytest.warns(UserWarning, match=r"two sequences in .*rotations\.rot"):
        plates(tmp_path, speed_limit_cm_yr=1000)


def test_a_jump_in_the_rotations_is_named(tmp_path):
    rows = [(1, 0, 0, 0), (1, 12, 0, 0), (1, 13, 12, 0), (1, 50, 12, 0), (2, 0, 0, 0), (2, 50, 0, 0)]
    (write_model(tmp_path, numbers=(1, 2)) / "rotations.rot").write_text(rotation_file(*rows))
    with pytest.raises(
        tala.InputError, match=r"jump between 13 and 12 Ma: plate 1 leaps by 12\.0°, which is 133 cm/yr"
    ):
        look_at_all_ages(plates(tmp_path))
    look_at_all_ages(plates(tmp_path, speed_limit_cm_yr=200))


@pytest.mark.parametrize(
    ("folder", "file", "is_noted"),
    [
        ("Merdith2021", "rotations.rot", True),
        ("SM2", "1000_0_rotfile_Merdith_et_al.rot", True),
        ("matthews2016_pmag_ref", "rotations.rot", True),
        ("SM2", "1000_0_rotfile_Merdith_et_al_optimised.rot", False),
        ("Muller2022", "1000_0_rotfile_MantleOpt.rot", False),
    ],
)
def test_a_palaeomagnetic_frame_is_pointed_out(tmp_path, recwarn, folder, file, is_noted):
    (write_model(tmp_path / folder) / "rotations.rot").rename(tmp_path / folder / file)
    plates(tmp_path / folder)
    assert any("palaeomagnetic frame" in str(warning.message) for warning in recwarn) == is_noted


def test_the_builtin_model_is_whole_at_every_age():
    model = plates(BUILTIN_FOLDER, age=400)
    look_at_all_ages(model)
    assert model._motions._sound_ages == set(range(401))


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


@pytest.mark.long
def test_a_gplately_reconstruction_imported_without_litter(tmp_path):
    script = f"""
import logging, numpy, gadopt_tala as tala
gplately = tala.import_gplately()
stem = {str(BUILTIN_FOLDER / "idealised")!r}
model = gplately.PlateReconstruction(stem + ".rot", [stem + ".gpmlz"])
ours, theirs = (tala.PlateVelocity(m, start_age_ma=9).velocity_cm_yr(numpy.eye(3), 7.5) for m in ("builtin", model))
assert list(tala.PlateVelocity(model, start_age_ma=9)._motions.topologies.rotation_files) == [stem + ".rot"]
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
    is_well = threading.Event()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def copyfile(self, source, output):
            if "Topologies" in self.path and not is_well.is_set():
                output.write(source.read(100))
                is_well.wait(60)
            super().copyfile(source, output)

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=site))
    url = f"http://127.0.0.1:{server.server_port}"
    entry = {"Rotations": f"{url}/Rotations.zip", "Layers": {"Topologies": f"{url}/Topologies.zip"}}
    (site / "models.json").write_text(json.dumps({"muller2022": entry | {"BigTime": 50, "SmallTime": 0}}))
    monkeypatch.setattr(PlateModelManager, "get_default_repo_url", lambda: f"{url}/models.json")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        with monkeypatch.context() as patch, pytest.raises(tala.InputError, match=r"be downloaded: .*timed out"):
            patch.setattr(download, "PATIENCE_SECONDS", 2)
            plates("Muller2022", cache=tmp_path / "cache")
        assert list((tmp_path / "cache").iterdir()) == []
        is_well.set()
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


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("age", [360, 257, 250])
def test_matthews_passes_at_its_fastest_and_where_its_files_meet(shared, age):
    look_at_all_ages(plates(shared("plates/Matthews2016"), age + 1, end_age_ma=age - 1))


def test_matthews_has_no_holes_at_fractional_ages_and_few_at_its_worst(matthews):
    assert not matthews.holes(RANDOM, 100.05).any()
    holes = matthews.holes(RANDOM, 319)
    assert 0 < holes.mean() < 0.01
    assert np.linalg.norm(matthews.velocity_cm_yr(RANDOM, 319)[holes], axis=1).min() > 0


@pytest.mark.parametrize(("older", "younger"), [(44.3, 27.6), (40, 39), (30.7, 30.2), (20, 20)])
def test_the_mean_over_a_step_is_that_of_many_moments(older, younger):
    model, edges = plates("builtin", 60), np.linspace(older, younger, 301)
    expected = np.mean([model.velocity_cm_yr(GRID, age) for age in (edges[1:] + edges[:-1]) / 2], axis=0)
    np.testing.assert_allclose(mean_velocity_cm_yr(model, GRID, older, younger), expected, atol=1e-3 * rms(expected))
