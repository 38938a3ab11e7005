"""A mesh as settings, which start from one of the named descriptions in meshes/."""

from __future__ import annotations

import dataclasses
import tomllib
from pathlib import Path

import numpy as np

from ...foundations.settings import Section, needs, setting, unless
from .radii import EARTH_RADII, MANTLE_KM, layer_radii
from .zoom import MOST_ZOOM

_FOLDER = Path(__file__).with_name("named")


class MeshSettings(Section, heading="mesh"):
    """The mesh. A key that is unset takes its value from the mesh that mesh.name selects."""

    name: str = setting(
        "demo",
        "A ready-made mesh. Its description is the file of that name in meshes/.",
        choices=tuple(sorted(path.stem for path in _FOLDER.glob("*.toml"))),
    )
    geometry: str | None = setting(
        None,
        "The 3D spherical shell, or the 2D annulus that is its equatorial plane.",
        choices=("shell", "annulus"),
        fixed=True,
    )
    base: str = setting(
        "cubed-sphere",
        "The mesh of the sphere from which the shell is extruded: quadrilaterals on a cubed sphere, or triangles on "
        "an icosahedron.",
        unless("geometry", one_of=("annulus",)),
        choices=("cubed-sphere", "icosahedral"),
        fixed=True,
    )
    refinement: int | None = setting(
        None,
        "The lateral resolution n. Each layer has 6·4ⁿ cells on the cubed sphere, 20·4ⁿ on the icosahedron, and 4·2ⁿ "
        "in the annulus.",
        at_least=0,
        at_most=20,
        fixed=True,
    )
    layers: int | None = setting(
        None, "The number of layers of cells between the core and the surface.", at_least=1, at_most=10_000, fixed=True
    )
    grading: float | None = setting(
        None,
        "The layers in the middle of the mantle are about this many times as thick as those at its boundaries.",
        at_least=1,
        fixed=True,
    )
    refine_at_km: tuple[float, ...] = setting(
        (), "Split the layers around these depths, such as [410, 660].", at_least=0, fixed=True
    )
    refined_layer_km: float = setting(
        40.0,
        "The greatest thickness of a layer at the depths of refine_at_km.",
        needs("refine_at_km"),
        at_least=1,
        fixed=True,
    )
    zoom: float = setting(
        1.0,
        "The cells are this many times smaller at the focus, and as many times larger opposite it.",
        at_least=1,
        at_most=MOST_ZOOM,
        fixed=True,
    )
    focus: tuple[float, ...] = setting(
        (), "The [longitude, latitude] in degrees at which a zoom makes the cells smallest."
    )
    ends: tuple[float, float] = EARTH_RADII
    """The planet's nondimensional radii. Like the next, it is no key."""
    mantle_km: float = MANTLE_KM

    def resolved(self) -> MeshSettings:
        named = tomllib.loads((_FOLDER / f"{self.name}.toml").read_text(encoding="utf-8"))
        return dataclasses.replace(self, **{key: value for key, value in named.items() if getattr(self, key) is None})

    @property
    def base_cells(self) -> int:
        mesh = self.resolved()
        roots, children = (4, 2) if mesh.geometry == "annulus" else (20 if mesh.base == "icosahedral" else 6, 4)
        return int(roots * children ** (mesh.refinement or 0))

    @property
    def refine_at(self) -> dict[float, float]:
        return {depth / self.mantle_km: self.refined_layer_km / self.mantle_km for depth in self.refine_at_km}

    @property
    def radii(self) -> np.ndarray:
        mesh = self.resolved()
        assert mesh.layers is not None and mesh.grading is not None
        return layer_radii(mesh.layers, mesh.grading, self.ends, self.refine_at)

    @property
    def stokes_unknowns(self) -> int:
        mesh, cells = self.resolved(), self.base_cells
        layers = len(self.radii) - 1
        if mesh.geometry == "annulus":
            return cells * (4 * (2 * layers + 1) + layers + 1)
        vertices = (cells // 2 if mesh.base == "icosahedral" else cells) + 2
        return 3 * (4 * vertices - 6) * (2 * layers + 1) + vertices * (layers + 1)
