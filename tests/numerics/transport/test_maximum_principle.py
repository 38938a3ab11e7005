"""With no sources, a node never leaves the range of what has reached it."""

import firedrake as fd
import numpy as np
import pytest
from shapes import KINDS, small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.mesh.locate import Locator, Points
from gadopt_tala.numerics.transport.limiter import LocalBounds


@pytest.mark.parametrize("end", [0, -1])
@pytest.mark.parametrize("kind", KINDS)
def test_a_boundary_layer_that_is_thinner_than_a_cell_is_no_trough(kind, end):
    layering = layering_of(small_mesh(kind))
    radii, points = layering.nodes.radii, layering.node_points()
    spacing = radii[1] - radii[0] if end == 0 else radii[-2] - radii[-1]
    data = np.tile(np.exp(-4 * (radii - radii[end]) / spacing), len(points) // len(radii))
    between = layering.lift(layering.base.points[layering.owned_numbers(2)], radii + spacing / 2)
    located = Points(Locator(layering), between)
    assert located.read(data, 2).min() < -0.1
    assert LocalBounds(layering).reader([data], [(-9, 9)])(located)[0].min() >= 0


def test_rock_beside_a_hot_wall_and_behind_a_front_gets_no_colder_than_it_was():
    """The cold blob in the third cell of the flow widens the field's range, but never reaches the first cell.

    Once the warm blob is drawn out, the troughs between its coils are smooth, and may dip by 1% of its height.
    """
    mesh = tala.box(36, 12, width=3)
    x, y = fd.SpatialCoordinate(mesh)
    warm, cold = (fd.conditional(fd.lt((x - centre) ** 2 + (y - 0.4) ** 2, 0.03), 0.5, 0) for centre in (0.5, 2.5))
    simulation = tala.Simulation(
        mesh,
        tala.Model(Ra=0, conductivity=0, surface_temperature=0.5, cmb_temperature=1),
        flow=fd.curl(fd.sin(fd.pi * x) * fd.sin(fd.pi * y) ** 2 / fd.pi),
        initial_temperature=0.5 + warm - cold,
        stepping=tala.TimeSettings(steps=40, max_step=9, courant=0.75),
    )
    is_left = layering_of(mesh).node_points()[:, 0] < 0.9
    coldest = [simulation.temperature.dat.data_ro[is_left].min() for _ in simulation.steps()]
    assert simulation.temperature.dat.data_ro.min() < 0.3
    assert min(coldest) > 0.5 - 0.01 * 0.5


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the viscosity jumps")
def test_the_earths_lowest_cell_gets_no_colder_than_what_has_come_down_to_it():
    mesh, plates = tala.annulus(4, 16, grading=3), tala.PlateVelocity(start_age_ma=100, speed_factor=1)
    simulation = tala.Simulation(mesh, tala.earth_model(activation_energy=20), surface=plates, solver="direct")
    arrived = np.inf
    for _ in simulation.steps(until=35):
        columns = simulation.temperature.dat.data_ro.reshape(-1, 33)
        arrived = min(arrived, columns[:, 5:12].min())
        assert columns[:, 1:3].min() > arrived
