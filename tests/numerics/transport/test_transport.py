import itertools

import firedrake as fd
import numpy as np
import pytest
from advection import PAST_A_POLE, carry_round, in_blocks
from launching import ROOT, last_json, python
from resident import on_ranks
from shapes import KINDS, small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.mesh.cells import INTERVAL, QUADRILATERAL, TRIANGLE
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.mesh.locate import Locator, Points
from gadopt_tala.numerics.transport.limiter import Bounded, LocalBounds
from gadopt_tala.numerics.transport.projection import MASSES, Projection, midpoints
from gadopt_tala.numerics.transport.redistribution import Redistribution

INSULATED = tala.Model(Ra=0, conductivity=0, surface_temperature=tala.HeatFlux(), cmb_temperature=tala.HeatFlux())


def carried(mesh, flow, start, end, model=INSULATED, **stepping):
    settings = tala.TimeSettings(end=end, max_step=9, **stepping)
    simulation = tala.Simulation(mesh, model, flow=flow, initial_temperature=start, stepping=settings)
    list(simulation.steps())
    return simulation.temperature


def test_the_limiter_keeps_third_order_at_smooth_peaks():
    def error(refinement):
        layering = layering_of(tala.annulus(refinement, 2 ** (refinement - 1)))
        points = layering.node_points()
        turn = 0.3 * np.pi / 4 / 2**refinement
        moved = points @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        data, exact = (np.sin(3 * x[:, 0] + 1) * np.cos(2 * x[:, 1]) for x in (points, moved))
        return abs(LocalBounds(layering).reader([data], [(-1, 1)])(Points(Locator(layering), moved))[0] - exact).max()

    assert np.log2(error(5) / error(7)) / 2 > 2.85


def test_the_limiter_allows_no_ripple_beside_a_front():
    layering = layering_of(tala.box(16, 2))
    points = layering.node_points()
    front, located = 1.0 * (points[:, 0] > 0.52), Points(Locator(layering), points + np.array([0.013, 0]))
    assert np.ptp(located.read(front, 2)) > 1.05
    assert np.ptp(LocalBounds(layering).reader([front], [(-9, 9)])(located)[0]) == pytest.approx(1, abs=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("courant", [0.5, 3])
def test_a_sharp_front_goes_round_the_shell_within_its_bounds(courant):
    result = carry_round(3, courant)
    assert -1e-12 <= result["lowest"] <= result["highest"] <= 1 + 1e-12
    assert result["overlap"] > 0.7
    assert result["kept"] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_redistribution_adds_what_is_asked_nearby_and_within_bounds(kind):
    layering = layering_of(small_mesh(kind))
    weights = fd.assemble(fd.TestFunction(fd.FunctionSpace(layering.mesh, "CG", 2)) * layering.dx).dat.data_ro
    redistribution, points = Redistribution(layering, 1), layering.node_points()
    start = (1 + layering.noise(1)) / 2
    field = Bounded(start.copy(), np.zeros_like(start), np.ones_like(start))
    is_east = points[:, 0] > 0.8 * points[:, 0].max()
    amounts = redistribution.contents(0.1 * is_east)
    field, placed = redistribution.add_locally(field, amounts)
    assert placed == pytest.approx(0.1 * weights @ is_east)
    assert weights @ (field.values - start) == pytest.approx(amounts.sum())
    assert not (field.values - start)[points[:, 0] < 0].any()
    content = weights @ field.values
    field, placed = redistribution.add_globally(field, -2 * content)
    assert placed == pytest.approx(-content)
    assert abs(field.values).max() < 1e-14


def test_heat_is_put_back_where_it_was_lost():
    """Two cells of flow exchange nothing. One holds a hot blob and the other a cold one, so their losses cancel."""
    mesh = tala.box(24, 12, width=2)
    x, y = fd.SpatialCoordinate(mesh)
    flow = fd.curl(fd.sin(fd.pi * x) * fd.sin(fd.pi * y) / fd.pi)
    hot, cold = (fd.conditional(fd.lt((x - centre) ** 2 + (y - 0.3) ** 2, 0.01), 1, 0) for centre in (0.5, 1.5))
    on_left = fd.conditional(fd.lt(x, 1), 1, 0)
    before = fd.assemble(fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(hot) * on_left * fd.dx(degree=4))
    plain, conservative = (
        fd.assemble(carried(mesh, flow, hot - cold, 2, transport=name) * on_left * fd.dx(degree=4)) / before - 1
        for name in ("plain", "conservative")
    )
    assert abs(plain) > 0.01
    assert abs(conservative) < abs(plain) / 5


def test_reading_between_the_nodes_smears_a_thin_slab_less(monkeypatch):
    """The annulus turns rigidly, with a radial sheet that is about as wide as the nodes are apart."""
    mesh = tala.annulus(3, 2)
    x, y = fd.SpatialCoordinate(mesh)

    def sheet(angle):
        return fd.exp(-(((fd.atan2(y, x) - angle) / 0.12) ** 2))

    def error():
        arrived = carried(mesh, fd.as_vector([-y, x]), sheet(0), 1, courant=0.2)
        return fd.assemble((arrived - sheet(1)) ** 2 * fd.dx(degree=12)) ** 0.5

    projected = error()
    monkeypatch.setattr(Projection, "correction", lambda self, old, arrived, shifts: 0 * arrived)
    assert projected < 0.9 * error()


def test_a_shift_of_half_a_cell_in_each_step_keeps_a_sheet_in_shape():
    """Each node then lands on the next, so interpolation damps nothing and any growth of ripples shows."""
    mesh, step = tala.annulus(3, 2), np.pi / 32
    x, y = fd.SpatialCoordinate(mesh)

    def sheet(angle):
        return fd.exp(-(((fd.atan2(y, x) - angle) / 0.25) ** 2))

    settings = tala.TimeSettings(end=40 * step, max_step=step, courant=9)
    flow = fd.as_vector([-y, x])
    simulation = tala.Simulation(mesh, INSULATED, flow=flow, initial_temperature=sheet(-20 * step), stepping=settings)
    list(simulation.steps())
    exact, dx = sheet(20 * step), fd.dx(degree=12)
    assert fd.assemble((simulation.temperature - exact) ** 2 * dx) < 0.08**2 * fd.assemble(exact**2 * dx)


@pytest.mark.parametrize("cell", [INTERVAL, QUADRILATERAL, TRIANGLE], ids=lambda cell: cell.name)
def test_the_projection_lets_no_wave_grow_by_half_a_percent_in_a_step(cell):
    """A von Neumann analysis of uniform flow over a lattice of unit squares, each of which holds two triangles."""
    axes = cell.dimension
    nodes, halves = np.array(list(itertools.product([0, 0.5], repeat=axes))), 2 ** np.arange(axes)[::-1]
    waves = np.array(list(itertools.product(np.linspace(0, 2 * np.pi, 12, endpoint=False), repeat=axes)))

    def kind_of(places):
        return np.rint(2 * places).astype(int) % 2 @ halves

    def with_mirror(places):
        return np.concatenate([places, 1 - places]) if cell is TRIANGLE else places

    def reading(points):
        """As [wave, point, node of the first square]."""
        corners, local = np.divmod(points, 1)
        is_mirrored = ((local.sum(axis=1) > 1) & (cell is TRIANGLE))[:, None]
        result = np.zeros((len(waves), len(points), len(nodes)), complex)
        for node, values in zip(cell.nodes, cell.basis(2, np.where(is_mirrored, 1 - local, local)).T, strict=True):
            places = corners + np.where(is_mirrored, 1 - node, node)
            result[:, np.arange(len(points)), kind_of(places)] += values * np.exp(1j * waves @ np.floor(places).T)
        return result

    kinds, points = kind_of(with_mirror(cell.nodes)), with_mirror(midpoints(cell))
    masses, spread = np.bincount(kinds, np.resize(MASSES[cell.name], len(kinds))), reading(points)

    def growth(shift):
        nodal = reading(nodes - shift)
        correction = spread.conj().mT @ (reading(points - shift) - spread @ nodal) / masses[:, None]
        return abs(np.linalg.eigvals(nodal + correction)).max()

    assert 1 - 1e-12 < max(map(growth, itertools.product(np.linspace(0, 1, 16, endpoint=False), repeat=axes))) < 1.005


def test_conservative_transport_has_order_three():
    """Each circle of the annulus turns at its own rate."""

    def error(refinement):
        mesh = tala.annulus(refinement, 2 ** (refinement - 1))
        x = fd.SpatialCoordinate(mesh)
        spin = fd.sqrt(x**2)

        def exact(time):
            cosine, sine = fd.cos(spin * time), fd.sin(spin * time)
            return fd.sin(2 * (cosine * x[0] + sine * x[1])) * fd.cos(cosine * x[1] - sine * x[0])

        result = carried(mesh, spin * fd.perp(x), exact(0), 0.3)
        return fd.assemble((result - exact(0.3)) ** 2 * fd.dx(degree=6)) ** 0.5

    assert np.log2(error(4) / error(5)) > 2.8


@pytest.mark.parametrize("kind", ["through the walls", "with sources"])
def test_a_flow_that_does_not_keep_its_mass_is_not_made_to_keep_its_heat(kind):
    mesh = tala.box(2, 32)
    y = fd.SpatialCoordinate(mesh)[1]
    if kind == "through the walls":
        speed, came_from = 1, fd.max_value(y - 0.25, 0)
    else:  # the logistic equation
        speed, came_from = y * (1 - y), y / (y + (1 - y) * np.exp(0.25))
    result = carried(mesh, fd.as_vector([0, speed]), y**3, 0.25)
    assert fd.assemble(abs(result - came_from**3) * fd.dx(degree=4)) < 1e-4


@pytest.mark.long
def test_a_sharp_front_is_the_same_on_1_2_and_8_ranks_and_in_blocks():
    alone = [carry_round(3, courant, PAST_A_POLE) for courant in (0.5, 3)]
    for result in (on_ranks(2, in_blocks), last_json(python(ROOT / "tests/helpers/advection.py", ranks=8))):
        assert result == [pytest.approx(expected, abs=1e-10) for expected in alone]
