import meshio
import numpy as np
import pytest
import resident
from exact_paths import sheared_error, unsteady_error
from launching import ANNULUS
from runs import run

import gadopt_tala as tala


@pytest.mark.long
def test_exact_paths_converge_at_third_order_in_a_steady_flow_and_at_second_in_an_unsteady_one():
    """The velocity is quadratic in space, and linear in time within a step."""
    assert np.log2(sheared_error(3, 20) / sheared_error(4, 40)) > 2.7
    assert np.log2(unsteady_error(4, 10, 0.5) / unsteady_error(5, 20, 0.5)) > 1.8


@pytest.mark.long
@pytest.mark.parametrize("ranks", [2, 3])
def test_exact_paths_are_the_same_on_more_ranks(ranks):
    assert resident.on_ranks(ranks, sheared_error, 3, 20) == pytest.approx(sheared_error(3, 20), rel=1e-9)
    assert resident.on_ranks(ranks, unsteady_error, 4, 10, 0.5) == pytest.approx(unsteady_error(4, 10, 0.5), rel=1e-9)


@pytest.mark.long
def test_tracers_from_a_file_survive_a_resume_on_other_ranks_and_reach_paraview(tmp_path):
    (tmp_path / "seeds.csv").write_bytes(
        "\ufeffDepth (km);Lat;Lon\r\n100;0;10,5\r\n2000;0;-120\r\n700;0;179\r\n".encode()
    )
    keys = f"tracers.file={tmp_path / 'seeds.csv'}", "output.every_steps=1"
    run(tmp_path / "whole", *keys, "time.steps=4"), run(tmp_path / "broken", *keys, "time.steps=2")
    resident.tala("run", "--output", tmp_path / "broken", *ANNULUS, *keys, "time.steps=4", ranks=3)
    first, *_, last = (each.tracers() for each in tala.open_run(tmp_path / "whole"))
    assert first["longitude"] == pytest.approx([10.5, -120, 179])
    assert first["depth_km"] == pytest.approx([100, 2000, 700], abs=0.01)
    assert abs(last["points"] - first["points"]).max() > 0.01
    assert tala.read_snapshot(tmp_path / "broken").tracers()["points"] == pytest.approx(last["points"], abs=1e-5)
    (piece,) = map(meshio.read, (tmp_path / "whole").glob("fields/step-0000004-tracers-0.vtu"))
    assert np.sort(np.linalg.norm(piece.points, axis=1)) == pytest.approx(np.sort(6371 - last["depth_km"]), abs=0.01)


def test_random_tracers_fill_their_depths_evenly_by_volume():
    tracers = tala.Tracers.random(20000, top_km=1000, bottom_km=2800)
    simulation = tala.Simulation(tala.annulus(4, 6, grading=2), tala.earth_model(), tracers=tracers)
    radii = 6371 - simulation.snapshot().tracers()["depth_km"]
    assert np.percentile(radii**2, [0, 25, 50, 100]) == pytest.approx(
        np.interp([0, 1, 2, 4], [0, 4], [3571**2, 5371**2]), rel=0.01
    )


@pytest.mark.parametrize(
    ("tracers", "message"),
    [
        (tala.Tracers(0, 0, 3000), "0 to 2891 km deep"),
        (tala.Tracers.at_points([[0.1, 0.1]]), "within the mesh"),
        (tala.Tracers.at_points([[1.5, 0, 0]]), "2 coordinates each"),
        (tala.Tracers.random(5, top_km=900, bottom_km=800), "must lie above"),
    ],
)
def test_tracers_outside_the_mantle_are_refused(tracers, message):
    with pytest.raises(tala.InputError, match=message):
        tala.Simulation(tala.annulus(4, 6, grading=2), tala.earth_model(), tracers=tracers)
