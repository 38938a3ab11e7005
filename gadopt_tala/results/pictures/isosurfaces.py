"""A 3D view of plumes and slabs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import WALLS
from ..diagnostics.snapshot import Snapshot, sampler_of, scales_of
from ..output.frames import Frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIDDEN_TOP_KM = 800
"""The view leaves out the mantle above this depth, whose small-scale flow would hide everything else."""


def sample_volume(snapshot: Snapshot) -> Frame:
    """Return the temperature anomaly on a grid of depth, latitude and longitude. Collective."""
    radii_km = scales_of(snapshot).length_km * layering_of(snapshot.mesh).radii[WALLS]
    depths = np.linspace(min(_HIDDEN_TOP_KM, np.ptp(radii_km) / 3), 0.98 * np.ptp(radii_km), 32)
    longitude, latitude = np.linspace(-180, 180, 181), np.linspace(-90, 90, 91)[:, None]
    sample = sampler_of(snapshot, "temperature_anomaly")
    anomaly = np.array([sample(longitude, latitude, depth) for depth in depths])
    return {"anomaly": anomaly, "depths_km": depths, "radii_km": radii_km}


def draw_isosurfaces(figure: Figure, volume: Frame, outlines: np.ndarray) -> None:
    """Surfaces of equal temperature anomaly above the core, coloured by depth, from two sides."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    core, surface = volume["radii_km"]
    level = float(f"{min(300, 0.5 * abs(volume['anomaly']).max()):.2g}")
    depth_scale = Normalize(0, surface - core)
    cold = "slabs" if np.isfinite(outlines).any() else "cold rock"
    shades = {
        f"{cold}, {-level:g} K": (-level, ListedColormap(colormaps["viridis"](np.linspace(0.65, 0.1, 128)))),
        f"plumes, +{level:g} K": (level, ListedColormap(colormaps["inferno"](np.linspace(0.92, 0.5, 128)))),
    }
    latitude, longitude = np.meshgrid(np.linspace(-90, 90, 31), np.linspace(-180, 180, 61), indexing="ij")
    grid = _cartesian(core, latitude, longitude)
    corners = (grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1])
    faces = [np.stack([corners[i] for i in half], axis=2).reshape(-1, 3, 3) for half in ((0, 1, 2), (0, 2, 3))]
    colours = [np.full((len(part), 3), 0.85) for part in faces]
    for value, shade in shades.values():
        faces.append(_triangles(volume, value))
        colours.append(shade(depth_scale(surface - np.linalg.norm(faces[-1].mean(axis=1), axis=1)))[:, :3])
    triangles = np.concatenate(faces)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)

    views: Any = figure.subplots(1, 2, subplot_kw={"projection": "3d", "proj_type": "ortho", "computed_zorder": False})
    for axes, azimuth in zip(views, (-60, 120), strict=True):
        eye = _cartesian(1, np.array(20), np.array(azimuth))
        lit = (
            np.concatenate(colours)
            * (0.45 + 0.55 * abs(normals @ _cartesian(1, np.array(45), np.array(azimuth - 30))))[:, None]
        )
        axes.add_collection3d(Poly3DCollection(triangles, facecolors=lit, linewidths=0, antialiased=False))
        axes.plot(*np.where((outlines @ eye > 0)[:, None], surface * outlines, np.nan).T, color="black", linewidth=0.8)
        axes.view_init(20, azimuth)
        axes.set(xlim=(-surface, surface), ylim=(-surface, surface), zlim=(-surface, surface))
        axes.set_box_aspect((1, 1, 1), zoom=1.6)
        axes.set_axis_off()
        meridian = f"{abs(azimuth)}°{'W' if azimuth < 0 else 'E'}"
        axes.set_title(f"Above 20°N, {meridian}; below {volume['depths_km'][0]:.0f} km depth")
    for label, (_, shade) in shades.items():
        bar = figure.colorbar(ScalarMappable(depth_scale, shade), ax=views, shrink=0.6, pad=0.01)
        bar.set_label(f"depth of {label} (km)")
        bar.ax.invert_yaxis()


def _triangles(volume: Frame, level: float) -> np.ndarray:
    from skimage.measure import marching_cubes

    anomaly, depths = volume["anomaly"], volume["depths_km"]
    if not anomaly.min() < level < anomaly.max():
        return np.zeros((0, 3, 3))
    # A border of zeros closes the surfaces at the top and the bottom.
    vertices, faces, _, _ = marching_cubes(np.pad(anomaly, [(1, 1), (0, 0), (0, 0)]), level)
    radius = volume["radii_km"][1] - np.interp(vertices[:, 0] - 1, np.arange(len(depths)), depths)
    latitude, longitude = (vertices[:, 1:] / (np.array(anomaly.shape[1:]) - 1) * [180, 360] - [90, 180]).T
    return np.asarray(_cartesian(radius[:, None], latitude, longitude)[faces])


def _cartesian(radius: float | np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.asarray(
        radius * np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
    )
