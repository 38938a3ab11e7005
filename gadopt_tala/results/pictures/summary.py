"""summary.png: a cross-section, a map at depth and the time series."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...foundations.parallel import on_first_rank
from ..diagnostics.snapshot import Snapshot
from ..output.frames import Frame, frame_of
from ..output.table import read_table
from ..settings import OutputSettings
from . import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SERIES = {
    "rms speed": {"vrms": "mantle", "surface_vrms": "surface"},
    "mean temperature": {"temperature_mean": "mantle", "cmb_temperature": "CMB"},
    "heat flow": {
        "surface_heat_flow": "surface",
        "cmb_heat_flow": "CMB",
        "lithosphere_heat": "blend with the ages",
        "slab_heat": "blend with the slabs",
        "radiogenic_heat": "radiogenic",
    },
}


def plot_snapshot(snapshot: Snapshot, depth_km: float = OutputSettings.map_depth_km) -> Figure:
    """Return a Matplotlib figure with a cross-section of the temperature and the flow. Collective.

    Args:
        snapshot: The `Snapshot` to draw.
        depth_km: A 3D shell with `scales` also gets a map of the temperature anomaly at this depth.
    """
    return panels.figure_of(frame_of(snapshot, depth_km))


def draw_summary(folder: Path, snapshot: Snapshot, depth_km: float) -> None:
    """Write summary.png into a run's folder. Collective."""
    frame = frame_of(snapshot, depth_km)
    on_first_rank(snapshot.mesh.comm, lambda: _draw(folder, frame))


def _draw(folder: Path, frame: Frame) -> None:
    figure = panels.new_figure(15, 8.5)
    figure.suptitle(str(frame["title"]))
    upper, lower = figure.subfigures(2, 1, height_ratios=(2, 1), squeeze=False).flat
    panels.draw_frame(upper, frame)
    table = read_table(folder)
    for axes, (quantity, curves) in zip(lower.subplots(1, len(SERIES)), SERIES.items(), strict=True):
        panels.draw_series(axes, table, quantity, curves)
    panels.save(figure, folder / "summary.png")
