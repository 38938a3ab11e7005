"""A map of one region, sampled finely enough for a mesh that zooms on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np

from ...errors import InputError
from ...numerics.mesh.zoom import Zoom
from ..diagnostics.snapshot import Snapshot
from ..output.frames import Frame, outlines
from .maps import Map

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

_SAMPLES = 301


def region_of(zoom: Zoom) -> tuple[float, float, float, float]:
    """West, east, south and north around the focus, as far as the cells are smaller than without the zoom."""
    reach, (east, north) = np.degrees(2 * np.arctan(zoom.factor**-0.5)), zoom.focus
    across = min(180, reach / np.cos(np.radians(north)))
    return east - across, east + across, max(-90, north - reach), min(90, north + reach)


def sample_region(snapshot: Snapshot, field: str | fd.Function, depth_km: float, region: Sequence[float]) -> Frame:
    """Return a field on a fine grid over a region, with the plates' boundaries and the coasts. Collective."""
    if np.shape(region) != (4,) or not (0 < region[1] - region[0] <= 360 and -90 <= region[2] < region[3] <= 90):
        raise InputError(
            "a region is west, east, south and north in degrees, with each pair rising as in (150, 210, -40, 0), "
            f"not {region}."
        )
    east, north = np.linspace(region[0], region[1], _SAMPLES), np.linspace(region[2], region[3], _SAMPLES)
    values = snapshot.sample(field, east, north[:, None], depth_km)
    return {"longitude": east, "latitude": north, "values": values} | outlines(snapshot)


def draw_region(figure: FigureBase, frame: Frame, label: str, colours: Any, norm: Any, *position: Any) -> Map:
    east, north = frame["longitude"], frame["latitude"]
    globe = Map(figure, *position, projection="rectangular", central_longitude=east.mean())
    globe.region(east, north, frame["values"], label, colours, norm)
    globe.outlines(frame)
    return globe


def draw_depths(figure: FigureBase, frames: Mapping[float, Frame], styles: Mapping[float, tuple[Any, ...]]) -> None:
    for index, (depth, frame) in enumerate(frames.items(), 1):
        label, colours, norm = styles[depth]
        globe = draw_region(figure, frame, label, colours, norm, (len(frames) + 1) // 2, 2, index)
        globe.axes.set_title(f"At {depth:g} km depth", loc="left")
