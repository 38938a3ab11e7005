"""A cross-section along any great circle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np

from ...earth.geography.expansion import directions_of, places_of
from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import Wall
from ...parts.places import points_at
from ..diagnostics.snapshot import Snapshot, is_of_earth, scales_of
from ..output.frames import Frame, outlines
from . import panels
from .maps import Map

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

_ALONG, _DOWN = 361, 121
_MARKED_KM = (410, 660)


def sample_section(
    snapshot: Snapshot,
    field: str | fd.Function,
    start: Sequence[float],
    end: Sequence[float],
    length_degrees: float | None,
) -> Frame:
    """Sample a field and the flow from `start` towards `end`, each a longitude and a latitude. Collective."""
    layering, scales = layering_of(snapshot.mesh), scales_of(snapshot)
    if np.shape(start) != (2,) or np.shape(end) != (2,):
        raise InputError("a section's start and end are each a longitude and a latitude.")
    first, last = directions_of(*start), directions_of(*end)
    towards = last - (first @ last) * first
    if np.linalg.norm(towards) < 1e-6:
        raise InputError(
            "a section's ends must be neither the same place nor antipodes, since no single great circle joins those."
        )
    towards /= np.linalg.norm(towards)
    length = np.degrees(np.arctan2(last @ towards, last @ first)) if length_degrees is None else length_degrees
    if not 0 < length <= 360:
        raise InputError(f"a section's length must lie between 0 and 360 degrees, not {length}.")
    angles = np.radians(np.linspace(0, length, _ALONG))[:, None]
    track, along = np.cos(angles) * first + np.sin(angles) * towards, np.cos(angles) * towards - np.sin(angles) * first
    (east, north), depths = places_of(track), np.linspace(0, scales.length_km * np.ptp(layering.radii), _DOWN)
    north = north * (layering.dimension == 3 or bool(abs(north).max() > 1e-9))
    velocity = scales.velocity_cm_yr * snapshot.at_points(
        snapshot.velocity, points_at(layering, scales, east[:, None], north[:, None], depths)
    )
    return {
        "distance_degrees": np.degrees(angles[:, 0]),
        "longitude": east,
        "latitude": north,
        "depth_km": depths,
        "marked_depths_km": np.array(_MARKED_KM if is_of_earth(snapshot) else ()),
        "radius_km": scales.length_km * layering.radii[Wall.SURFACE] - depths,
        "values": snapshot.sample(field, east[:, None], north[:, None], depths),
        **{
            f"velocity_{name}_cm_yr": np.einsum("ikc,ic->ik", velocity, unit[:, : layering.dimension])
            for name, unit in (("along", along), ("up", track))
        },
    } | outlines(snapshot)


def draw_wedge(figure: FigureBase, section: Frame, label: str, colours: Any, norm: Any) -> None:
    """The section with its start on the left, and beside it a small map of its track."""
    length, radii = section["distance_degrees"][-1], section["radius_km"]
    angles = np.radians(90 + (length / 2 if length < 360 else 0) - section["distance_degrees"])
    up, along = np.array([np.cos(angles), np.sin(angles)]), np.array([np.sin(angles), -np.cos(angles)])
    grid = figure.add_gridspec(2, 2, width_ratios=(3.4, 1), height_ratios=(1, 1.3))
    axes, (x, y) = figure.add_subplot(grid[:, 0], aspect="equal"), up[..., None] * radii
    axes.set_axis_off()
    image = axes.pcolormesh(x, y, section["values"], cmap=colours, norm=norm, shading="gouraud", rasterized=True)
    figure.colorbar(image, ax=axes, label=label, orientation="horizontal", shrink=0.5, pad=0.02, extend="both")
    for line in (np.s_[:, 0], np.s_[:, -1], 0, -1):
        axes.plot(x[line], y[line], color="black", linewidth=0.8)
    for depth in section["marked_depths_km"]:
        axes.plot(*((radii[0] - depth) * up), color="0.3", linewidth=0.5, linestyle="--")
    for depth in np.arange(0, section["depth_km"][-1], 1000) if length < 360 else ():
        axes.annotate(
            f"{depth:.0f} km",
            (radii[0] - depth) * up[:, 0],
            -14 * along[:, 0] - [8, 0],
            textcoords="offset points",
            ha="center",
            va="center",
            size="small",
        )
    every = max(1, round(_ALONG / min(40, 12 + length / 6)))
    sparse = np.s_[every // 2 :: every, 8::15]
    vectors = (section["velocity_up_cm_yr"] * up[..., None] + section["velocity_along_cm_yr"] * along[..., None])[
        :, *sparse
    ]
    if fastest := float(np.hypot(*vectors).max()):
        arrows = axes.quiver(x[sparse], y[sparse], *vectors, color="0.15", scale=22 * fastest, width=0.0018)
        panels.arrow_key(axes, arrows, fastest, " cm/yr", height=0.03)
    ticks = np.linspace(0, _ALONG - 1, 5).astype(int)[: 5 - (length == 360)]
    globe = Map(figure, grid[0, 1], central_longitude=section["longitude"][_ALONG // 2])
    globe.axes.set(yticklabels=[])
    globe.outlines(section, width=0.5)
    globe.line(section["longitude"], section["latitude"], "crimson", 1.8)
    for tick, letter in zip(ticks, "ABCDE", strict=False):
        east, north = section["longitude"][tick], section["latitude"][tick]
        place = f"{abs(east):.0f}°{'EW'[int(east < 0)]} {abs(north):.0f}°{'NS'[int(north < -0.5)]}"
        axes.annotate(
            f"{letter}\n{place}",
            radii[0] * up[:, tick],
            24 * up[:, tick] * [1.5, 0.8],
            textcoords="offset points",
            ha="center",
            va="center",
            size="small",
        )
        if tick in ticks[[0, -1]]:
            x, y = globe.xy(east, north)
            globe.axes.annotate(
                letter, (float(x), float(y)), (0, 3), textcoords="offset points", ha="center", weight="bold"
            )
    axes.margins(0.08)
