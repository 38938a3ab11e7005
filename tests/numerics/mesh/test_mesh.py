import firedrake as fd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from shapes import KINDS, small_mesh

import gadopt_tala as tala
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.mesh.locate import Locator, Points
from gadopt_tala.numerics.mesh.settings import MeshSettings
from gadopt_tala.numerics.mesh.shapes import description_of, mesh_for, mesh_from
from gadopt_tala.numerics.multigrid.coarsening import coarser_meshes


def volume(mesh):
    return fd.assemble(1 * fd.dx(mesh, degree=4))


def test_every_level_is_curved_to_fourth_order():
    finest = layering_of(tala.spherical_shell(3, 4, radii=(1, 2)))
    levels = [finest, *coarser_meshes(finest, 1, keep_layers=False)]
    errors = np.array([abs(volume(level.mesh) / (4 / 3 * np.pi * 7) - 1) for level in levels])
    assert [(level.base.cell_count, level.layers) for level in levels] == [(384, 4), (96, 2), (24, 2)]
    assert np.log2(errors[1:] / errors[:-1]).min() > 3.7


def test_grading_thins_the_layers_at_both_boundaries():
    thickness = np.diff(layering_of(tala.annulus(1, 40, grading=4)).radii)
    assert thickness.sum() == pytest.approx(1)
    assert thickness[0] == pytest.approx(thickness[-1])
    assert thickness.max() / thickness[0] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_our_nodes_are_firedrakes(kind):
    mesh = small_mesh(kind)
    theirs = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).interpolate(fd.SpatialCoordinate(mesh))
    np.testing.assert_allclose(layering_of(mesh).node_points(), theirs.dat.data_ro, atol=1e-14)
    again = mesh_from(description_of(mesh), mesh.comm)
    np.testing.assert_allclose(again.coordinates.dat.data_ro, mesh.coordinates.dat.data_ro, atol=1e-14)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_fields_are_exact_at_nodes_edges_and_boundaries(kind, degree):
    layering = layering_of(small_mesh(kind))
    field = fd.Function(fd.FunctionSpace(layering.mesh, "CG", degree))
    field.dat.data_wo[:] = layering.noise(1, degree)
    expected = fd.Function(fd.FunctionSpace(layering.mesh, "CG", 2)).interpolate(field).dat.data_ro
    np.testing.assert_allclose(Points(Locator(layering), layering.node_points()).evaluate(field), expected, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@given(
    directions=arrays(float, (20, 3), elements=st.floats(-1, 1, allow_subnormal=False), fill=st.just(0.0)),
    heights=arrays(float, 20, elements=st.floats(0.05, 0.95)),
    seed=st.integers(0, 2**32),
)
def test_a_located_point_maps_back_to_itself_from_any_first_guess(kind, directions, heights, seed):
    """Hypothesis favours zeros and ones, which are on edges and corners."""
    layering, random = layering_of(small_mesh(kind)), np.random.default_rng(seed)
    directions = np.vstack([directions, random.uniform(-1, 1, (20, 3)), np.eye(3)])[:, : layering.dimension]
    directions = directions[np.linalg.norm(directions, axis=1) > 1e-3]
    radii = layering.radii[0] + np.resize(heights, len(directions))
    if kind == "box":
        points = np.column_stack([1 + directions[:, 0], radii])
    else:
        points = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    located = Points(Locator(layering), points, random.integers(layering.base.cell_count, size=len(points)))
    np.testing.assert_allclose(located.read(layering.node_points(), 2), points, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "outside", "expected"),
    [
        ("shell", [[0, 0, 9], [0, 0, -0.1]], [[0, 0, 6371 / 2891], [0, 0, -3480 / 2891]]),
        ("box", [[-1, 0.5], [3, 2]], [[0, 0.5], [2, 1]]),
    ],
)
def test_points_outside_move_onto_the_boundary(kind, outside, expected):
    mesh = small_mesh(kind)
    position = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).interpolate(mesh.coordinates)
    np.testing.assert_allclose(
        Points(Locator(layering_of(mesh)), np.array(outside)).evaluate(position), expected, atol=1e-9
    )


@pytest.mark.parametrize("changes", [{}, {"base": "icosahedral", "refinement": 1}, {"geometry": "annulus"}])
def test_unknowns_are_counted_without_the_mesh(changes):
    settings = MeshSettings(name="tiny", **changes)
    mesh = mesh_for(settings, fd.COMM_WORLD)
    assert settings.stokes_unknowns == (fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)).dim()


def test_the_papers_mesh_has_the_papers_unknowns():
    assert MeshSettings(name="paper").stokes_unknowns == pytest.approx(2.106e9, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"refinement": -1}, "refinement"),
        ({"layers": 0}, "layers"),
        ({"layers": [1, -1]}, "layers"),
        ({"radii": (2, 1)}, "radii"),
    ],
)
def test_a_bad_mesh_is_refused_by_name(arguments, named):
    with pytest.raises(tala.InputError, match=named):
        tala.spherical_shell(**{"refinement": 1, "layers": 2, **arguments})
