"""A cross-section and a map of one step on fixed grids: what the summary and the animation draw."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
from firedrake import Function
from scipy.integrate import simpson

from ...earth.geography.coastlines import coastlines
from ...earth.plates.geography import coastlines_at
from ...foundations.files import write_whole
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.layering import Layering, layering_of
from ..diagnostics.snapshot import Snapshot, depth_in, scales_of
from .folder import FRAMES

Frame = dict[str, np.ndarray]
GRID = np.linspace(-180, 180, 361), np.linspace(-90, 90, 181)[:, None]


def section(snapshot: Snapshot, through_poles: bool = False) -> Frame:
    """The temperature and the flow in the equatorial plane, or in that of longitudes 0 and 180."""
    layering, scales = layering_of(snapshot.mesh), snapshot.scales
    plane, axes = _plane(layering, through_poles)
    sparse = plane[6::12, 10::20] if layering.base.is_flat else plane[:-1:15, [20, 50, 80, 105, 120]]
    length, kelvin, speed = (scales.length_km, scales.temperature_k, scales.velocity_cm_yr) if scales else (1, 1, 1)
    rock = [snapshot.at_points(field, plane @ axes) for field in snapshot.composition.values()]
    return ({"section_composition": np.array(rock)} if rock else {}) | {
        "section_points": length * plane,
        "section_temperature": kelvin * snapshot.at_points(snapshot.temperature, plane @ axes),
        "section_arrow_points": length * sparse,
        "section_arrows": speed * snapshot.at_points(snapshot.velocity, sparse @ axes) @ axes.T,
        "has_units": np.array(scales is not None),
    }


def on_section(snapshot: Snapshot, field: Function, through_poles: bool) -> np.ndarray:
    """A scalar at the points of that section."""
    plane, axes = _plane(layering_of(snapshot.mesh), through_poles)
    return snapshot.at_points(field, plane @ axes)


def _plane(layering: Layering, through_poles: bool) -> tuple[np.ndarray, np.ndarray]:
    """Points in two coordinates, and the directions of those."""
    radii = np.linspace(layering.radii[0], layering.radii[-1], 121)
    if layering.base.is_flat:
        base = np.column_stack([np.linspace(0, layering.base.points[:, 0].max(), 241), np.ones(241)])
    else:
        angles = np.linspace(0, 2 * np.pi, 721)
        base = np.column_stack([np.cos(angles), np.sin(angles)])
    return layering.lift(base, radii), np.eye(layering.dimension)[[0, -1 if through_poles else 1]]


def depth_map(snapshot: Snapshot, depth_km: float, arrows_at_km: float = 0) -> Frame:
    """The temperature anomaly at a depth, with horizontal velocities and the plates' outlines."""
    depth_km, arrows_at_km = depth_in(snapshot, depth_km), depth_in(snapshot, arrows_at_km)
    sparse = np.stack(np.meshgrid(np.arange(-172.5, 180, 15), np.arange(-67.5, 70, 15)))
    return {
        "map_depths_km": np.array([depth_km, arrows_at_km]),
        "map_anomaly": snapshot.sample("temperature_anomaly", *GRID, depth_km),
        "map_arrow_points": sparse,
        "map_arrows": np.stack(
            [snapshot.sample(f"velocity_{to}", sparse[0], sparse[1], arrows_at_km) for to in ("east", "north")]
        ),
    } | outlines(snapshot)


def thickness_map(snapshot: Snapshot, name: str) -> Frame:
    """A composition's integral along the radius in km, on the grid of `depth_map`."""
    layering, field = layering_of(snapshot.mesh), snapshot.composition[name]
    heights = scales_of(snapshot).length_km * layering.nodes.radii
    thickness = field.copy(deepcopy=True)
    columns = layering.nodes.writable(thickness)
    columns[:] = simpson(columns, x=heights)[:, None]
    return {"values": snapshot.sample(thickness, *GRID, 0)} | outlines(snapshot)


def outlines(snapshot: Snapshot) -> Frame:
    """Return the plates' boundaries and the coasts, as unit vectors with NaN between the lines. Collective.

    Only real plate models have coasts. Where those cannot be reconstructed, today's are used.
    """
    gap, plates = np.full((1, 3), np.nan), snapshot._context.plates
    frame = {
        "plate_outlines": np.vstack([gap, *(part for outline in snapshot.plate_outlines for part in (outline, gap))])
    }
    if plates is None or plates.is_idealised:
        return frame
    age = snapshot.statistics["plate_age_ma"]
    coasts = on_first_rank(snapshot.mesh.comm, lambda: coastlines_at(plates, age))
    return frame | {
        "coastlines": coastlines() if coasts is None else coasts,
        "has_todays_coasts": np.array(coasts is None and age > 0),
    }


def has_maps(snapshot: Snapshot) -> bool:
    return snapshot.scales is not None and layering_of(snapshot.mesh).dimension == 3


def title_of(snapshot: Snapshot) -> str:
    row = snapshot.statistics
    title = f"Step {snapshot.step}, " + (f"{row['time_myr']:.1f} Myr" if snapshot.scales else f"t = {row['time']:.4g}")
    return title + (f", plate age {row['plate_age_ma']:.1f} Ma" if "plate_age_ma" in row else "")


def frame_of(snapshot: Snapshot, depth_km: float) -> Frame:
    """Return what one frame of the animation shows: the section, and in 3D the map. Collective."""
    frame = {"title": np.array(title_of(snapshot)), **section(snapshot)}
    if not has_maps(snapshot):
        return frame
    speeds = snapshot.statistics
    is_lid_still = snapshot._context.plates is None and speeds["surface_vrms_cm_yr"] < 0.01 * speeds["vrms_cm_yr"]
    return frame | depth_map(snapshot, depth_km, arrows_at_km=depth_km if is_lid_still else 0)


def write_frame(folder: Path, snapshot: Snapshot, depth_km: float) -> None:
    frame = frame_of(snapshot, depth_km)

    def write() -> None:
        content = io.BytesIO()
        small = {name: array.astype(np.float32) if array.dtype == float else array for name, array in frame.items()}
        np.savez(content, allow_pickle=False, **small)
        write_whole(folder / FRAMES / f"step-{snapshot.step:07d}.npz", content.getvalue())

    on_first_rank(snapshot.mesh.comm, write)
