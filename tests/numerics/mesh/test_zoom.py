import firedrake as fd
import launching
import numpy as np
import pytest
import resident
import trenches
from adjoint_cases import waves
from images import assert_shows_a_field
from runs import KEYS, run
from scripts import benchmark

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import directions_of, places_of
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.mesh.locate import Locator, Points
from gadopt_tala.numerics.mesh.shapes import description_of, mesh_from
from gadopt_tala.results.diagnostics.harmonics import degree_with

ZOOM = ["mesh.zoom=3", "mesh.focus=[40, 0]"]
SHAPES = {
    "annulus": lambda **zoom: tala.annulus(5, 3, **zoom),
    "shell": lambda **zoom: tala.spherical_shell(4, 2, **zoom),
    "prisms": lambda **zoom: tala.spherical_shell(3, 2, base="icosahedral", **zoom),
}


@pytest.mark.parametrize(("kind", "focus"), [("annulus", (135, 0)), ("shell", (-70, -20)), ("prisms", (10, 90))])
def test_cells_shrink_at_the_focus_and_points_are_found_in_them(kind, focus):
    layering, random = layering_of(SHAPES[kind](zoom=4, focus=focus)), np.random.default_rng(0)
    base, towards = layering.base, directions_of(*focus)[: layering.dimension]
    ends = base.cell_nodes[:, :2].T
    widening = np.divide(
        *(np.linalg.norm(each[ends[0]] - each[ends[1]], axis=1) for each in (base.points, base.even_points))
    )
    closeness = base.points[ends].mean(axis=0) @ towards
    assert widening[[closeness.argmax(), closeness.argmin()]] == pytest.approx([1 / 4, 4], rel=0.08)
    assert widening == pytest.approx(base.zoom.widening(closeness), rel=0.03)

    directions = random.normal(size=(2000, layering.dimension))
    points = directions / np.linalg.norm(directions, axis=1, keepdims=True) * random.uniform(1.25, 2.15, (2000, 1))
    points = np.vstack([points, layering.node_points()])
    located = Points(Locator(layering), points, random.integers(base.cell_count, size=len(points)))
    errors = np.linalg.norm(located.read(layering.node_points(), 2) - points, axis=1)
    assert np.percentile(errors[:2000], 98) < 1e-9
    assert errors.max() < 1e-3  # an edge is a circle, and the cell's parabola misses it by that little
    again = mesh_from(description_of(layering.mesh), layering.comm)
    np.testing.assert_array_equal(again.coordinates.dat.data_ro, layering.mesh.coordinates.dat.data_ro)
    assert degree_with(layering, 2) == degree_with(layering_of(SHAPES[kind]()), 2) // 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["mesh.zoom=4"], "needs mesh.focus as"),
        (["mesh.zoom=4", "mesh.focus=[10, 100]"], "longitude, latitude"),
        (["mesh.zoom=4", "mesh.focus=[10, 20]"], "the annulus is the equator"),
        (["mesh.focus=[10, 0]"], "mesh.zoom is 1"),
        (["mesh.zoom=16", "mesh.focus=[10, 0]", "mesh.refinement=3"], "needs mesh.refinement = 4"),
    ],
)
def test_what_is_refused(tmp_path, keys, message):
    with pytest.raises(tala.InputError, match=message):
        run(tmp_path / "run", *keys)
    assert not (tmp_path / "run").exists()


def test_a_zoomed_run_resumes_and_has_its_history_and_may_start_from_an_even_one(tmp_path):
    whole = run(tmp_path / "whole", *ZOOM, "time.steps=3")
    run(tmp_path / "broken", *ZOOM, "time.steps=1")
    assert run(tmp_path / "broken", *ZOOM, "time.steps=3")["vrms_cm_yr"] == pytest.approx(whole["vrms_cm_yr"], rel=1e-9)
    assert layering_of(tala.open_run(tmp_path / "whole").at().mesh).base.zoom.focus == (40, 0)
    run(tmp_path / "even", "time.steps=1", "initial.noise=0")
    for folder, keys in (("whole", []), ("whole", [ZOOM[0], "mesh.focus=[50, 0]"]), ("even", ZOOM)):
        with pytest.raises(tala.InputError, match=r"mesh\.(zoom|focus) differs"):
            run(tmp_path / folder, *keys, *["initial.noise=0"] * (folder == "even"), "time.steps=4")
    run(tmp_path / "from even", *ZOOM, f"initial.checkpoint={tmp_path / 'even'}", "time.steps=0")
    before, after = (tala.read_snapshot(tmp_path / each) for each in ("even", "from even"))
    x, y = layering_of(after.mesh).node_points().T
    longitudes = np.degrees(np.arctan2(y, x))  # the new columns of nodes, at which the old field was interpolated
    places = longitudes[abs(longitudes - 40) < 20], 0, np.array([[100], [1000], [2800]])
    np.testing.assert_allclose(after.sample("temperature", *places), before.sample("temperature", *places), atol=0.05)


@pytest.mark.long
def test_a_zoomed_shell_runs_alike_on_three_ranks(tmp_path):
    keys = [
        *KEYS,
        "mesh.geometry=shell",
        "mesh.layers=4",
        "mesh.refinement=2",
        "mesh.zoom=2",
        "mesh.focus=[-70, -20]",
        "time.steps=2",
    ]
    alone = run(tmp_path / "one", *keys)
    resident.tala("run", "--output", tmp_path / "three", "--set", *keys, ranks=3)
    for name in ("vrms_cm_yr", "surface_heat_flow_tw"):
        assert launching.statistics(tmp_path / "three")[name] == pytest.approx(alone[name], rel=1e-4)
    history = tala.open_run(tmp_path / "three")
    drawn = tala.figures.map(history.at(), "temperature", 500, region=(150, 210, -40, 0)).data
    assert drawn["values"][0, -1] == pytest.approx(history.at().sample("temperature", -150, -40, 500))
    tala.figures.gallery(history)["maps_of_the_focus"].savefig(tmp_path / "focus.png")
    assert_shows_a_field(tmp_path / "focus.png", "diverging")


@pytest.mark.long
def test_a_zoom_lowers_the_error_at_its_focus():
    results = benchmark("zoom.py", "--refinement", 4, "--layers", 12, "--ages", 100, 70)
    assert results["zoomed"]["error"] < 0.5 * results["uniform"]["error"]


@pytest.mark.long
def test_a_slab_keeps_its_deficit_and_a_weak_zone_its_resistance(tmp_path):
    model, zones = trenches.write_model(tmp_path), tala.WeakZoneSettings(viscosity_pa_s=1e20, depth_km=100)
    mesh = tala.spherical_shell(3, 16, grading=3, zoom=4, focus=(2, 0))
    snapshot = trenches.with_slab(mesh, model, weak_zones=zones).snapshot()
    deficits = [trenches.across_the_trench(snapshot, 200, latitude)[0] for latitude in range(0, 20, 2)]
    assert np.mean(deficits) == pytest.approx(2**0.5, rel=0.05)
    nodes = layering_of(mesh).base.points
    (east,), (north,) = places_of(nodes[[np.argmax(nodes @ directions_of(-120, 0))]])  # on the ridge
    widening = (17 - 15 * directions_of(east, north) @ directions_of(2, 0)) / 2  # over the cells at the focus
    assert snapshot.sample("viscosity", [1.3, east], [0, north], 0) == pytest.approx([1e20, widening * 1e20], rel=0.05)


@pytest.mark.long
def test_the_gradient_on_a_zoomed_mesh():
    mesh, model = tala.annulus(4, 8, grading=2, zoom=4, focus=(40, 0)), tala.earth_model()
    start = tala.initial_temperature(mesh, model, noise=0) + 0.02 * waves(mesh, 2)
    simulation = tala.Simulation(mesh, model, surface=tala.PlateVelocity(start_age_ma=50), initial_temperature=start)
    term = simulation.temperature**2 * (2 + waves(mesh, 5)) * simulation.state.dx
    objective = tala.Objective(simulation, term, tala.Control(simulation.temperature), step_sizes=[0.02] * 3)
    guess, direction = objective.first_guess, waves(mesh, 3)
    ahead, behind = (objective(fd.Function(guess).assign(guess + each * direction)) for each in (1e-4, -1e-4))
    objective(guess)
    assert direction._ad_dot(objective.derivative()) == pytest.approx((ahead - behind) / 2e-4, rel=0.01)


@pytest.mark.long
def test_a_zoom_of_four_takes_at_most_three_tenths_more_iterations():
    def iterations(**zoom):
        mesh, plates = tala.spherical_shell(4, 12, grading=3, **zoom), tala.PlateVelocity(start_age_ma=60)
        return next(tala.Simulation(mesh, tala.earth_model(), surface=plates).steps()).stokes.iterations

    assert iterations(zoom=4, focus=(-68, -20)) <= 1.3 * iterations()


@pytest.mark.long
def test_the_smoother_stays_definite_in_the_widest_cells():
    """If it does not, the solve makes no progress, and the stronger solver's warning fails this test."""
    mesh = tala.spherical_shell(4, 12, grading=3, zoom=8, focus=(-62, -20))
    assert next(tala.Simulation(mesh, tala.earth_model(), surface=tala.FreeSlip()).steps()).stokes.iterations <= 30
