import base64
import itertools
import re
import types

import firedrake as fd
import meshio
import numpy as np
import pytest

import gadopt_tala as tala
from gadopt_tala.results.output.paraview import write_fields


@pytest.fixture(autouse=True)
def base64_that_stops_at_padding(monkeypatch):
    """meshio joins raw arrays as pieces of Base64, and relies on this. Recent Pythons read on."""
    decode = base64.b64decode
    monkeypatch.setattr(base64, "b64decode", lambda text: decode(re.match("[^=]*=*", text)[0]))


def test_paraview_files_hold_the_fields(finished):
    folder, _ = finished
    assert re.findall(r"step-0*(\d+)\.pvtu", (folder / "fields.pvd").read_text()) == ["0", "4"]
    piece = meshio.read(folder / "fields/step-0000004-0.vtu")
    radius, temperature = np.linalg.norm(piece.points, axis=1), piece.point_data["temperature_k"]
    assert set(temperature[radius > 6370]) == {300}
    assert set(temperature[radius < 3481]) == {4200}
    corners = piece.points[piece.cells_dict["hexahedron"]]
    assert len(corners) == 8 * 96 * 4
    assert np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]).min() > 0


def test_wedges_reach_paraview_as_tetrahedra_that_fit(tmp_path):
    mesh = tala.spherical_shell(1, 2, base="icosahedral")
    scalars = fd.FunctionSpace(mesh, "CG", 2)
    fields = dict.fromkeys(("temperature", "log_viscosity", "buoyancy"), fd.Function(scalars))
    fields["pressure"] = fd.Function(fd.FunctionSpace(mesh, "CG", 1))
    rest = {"scales": None, "plate_outlines": [], "_context": types.SimpleNamespace(tracers=None, maps={}, fields={})}
    velocity = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2))
    write_fields(tmp_path, tala.Snapshot(step=0, statistics={"time": 0}, velocity=velocity, **fields, **rest))
    piece = meshio.read(tmp_path / "fields/step-0000000-0.vtu")
    cells = piece.cells_dict["tetra"]
    volumes = np.linalg.det(piece.points[cells[:, 1:]] - piece.points[cells[:, :1]]) / 6
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(4 / 3 * np.pi * (6371**3 - 3480**3) / 2891**3, rel=0.04)
    faces = np.sort(cells[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3))
    assert (np.unique(faces, axis=0, return_counts=True)[1] == 1).sum() == 2 * 20 * 4**2  # those of the two walls
