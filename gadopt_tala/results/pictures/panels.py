"""The panels that pictures are made of. They draw on Matplotlib axes, and need no screen."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...foundations.files import write_whole
from ..output.frames import Frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

SEQUENTIAL, SECTION_ARROWS, OUTLINES = "inferno", "deepskyblue", "darkgreen"
_GLOBE = (-180, 180, -90, 90)
_UNIT_LABELS = {
    "_myr": "Myr",
    "_cm_yr": "cm/yr",
    "_k": "K",
    "_tw": "TW",
    "_w_m": "W/m",
    "_km": "km",
    "_pa_s": "Pa s",
}


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure  # slow to import, and only rank 0 draws

    return Figure(figsize=(width, height), layout="constrained", dpi=110)


def save(figure: Figure, path: Path) -> None:
    content = io.BytesIO()
    figure.savefig(content, format="png")
    write_whole(path, content.getvalue())


def diverging_colours() -> Any:
    """Blue to red through white, with lightness linear on each side."""
    from matplotlib.colors import LinearSegmentedColormap

    # Even steps along two straight lines in the perceptual space OKLab (Ottosson 2020).
    side = np.linspace(-1, 1, 255)[:, None]
    white = np.array([0.97, 0, 0])
    lab = white + abs(side) * (np.where(side < 0, [0.40, -0.03, -0.115], [0.40, 0.105, 0.056]) - white)
    cones = (lab @ np.array([[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]]).T) ** 3
    linear = (
        cones @ np.array([[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.0042, -0.70342, 1.70761]]).T
    )
    return LinearSegmentedColormap.from_list("cold_hot", np.clip(linear, 0, 1) ** (1 / 2.2))


def figure_of(frame: Frame, limit: float | None = None) -> Figure:
    figure = new_figure(15 if "map_anomaly" in frame else 7.5, 5.8)
    figure.suptitle(str(frame["title"]))
    draw_frame(figure, frame, limit)
    return figure


def draw_frame(figure: FigureBase, frame: Frame, limit: float | None = None) -> None:
    """The cross-section, and beside it the map if there is one."""
    if "map_anomaly" in frame:
        left, right = figure.subplots(1, 2, width_ratios=(2, 3))
        draw_section(left, frame, "Equatorial plane; x is longitude 0°")
        draw_map(right, frame, limit)
    else:
        draw_section(figure.subplots(), frame, "")


def draw_section(axes: Axes, frame: Frame, title: str) -> None:
    x, y = np.moveaxis(frame["section_points"], -1, 0)
    length, kelvin, speed = (" (km)", " (K)", " cm/yr") if frame["has_units"] else ("", "", "")
    image = axes.pcolormesh(x, y, frame["section_temperature"], cmap=SEQUENTIAL, shading="gouraud", rasterized=True)
    _colour_bar(axes, image, f"temperature{kelvin}")
    for values in frame.get("section_composition", ()):
        if np.ptp(values) > 0.1 * abs(values).max():
            axes.contour(x, y, values, [(values.min() + values.max()) / 2], colors=OUTLINES, linewidths=1)
    points, arrows = (np.moveaxis(frame[key], -1, 0) for key in ("section_arrow_points", "section_arrows"))
    _arrows(axes, points, arrows, speed, colour=SECTION_ARROWS)
    axes.set(aspect="equal", xlabel=f"x{length}", ylabel=f"{'z' if 'poles' in title else 'y'}{length}")
    axes.set_title(title, loc="left")


def draw_map(axes: Axes, frame: Frame, limit: float | None = None) -> None:
    depth, arrows_at = frame["map_depths_km"]
    draw_global(
        axes, frame["map_anomaly"], "temperature less its mean at this depth (K)", frame["plate_outlines"], limit
    )
    _arrows(axes, frame["map_arrow_points"], frame["map_arrows"], " cm/yr", colour="0.15")
    flow = "the surface's motion" if arrows_at == 0 else "the flow there"
    axes.set_title(f"At {depth:g} km depth, with {flow}", loc="left")


def draw_global(axes: Axes, values: np.ndarray, label: str, outlines: np.ndarray, limit: float | None = None) -> None:
    """Values on a grid from pole to pole and from −180° to 180°, under the plates' outlines."""
    limit = limit or float(abs(values).max()) or 1
    image = axes.imshow(values, diverging_colours(), vmin=-limit, vmax=limit, origin="lower", extent=_GLOBE)
    _finish_global(axes, image, label, outlines)


def draw_composition(figure: FigureBase, name: str, section: Frame, index: int, thickness: Frame | None) -> None:
    """A section's composition of that index, and beside it a map of its thickness if there is one."""
    left, *right = figure.subplots(1, 1 + bool(thickness), width_ratios=(2, 3)[: 1 + bool(thickness)], squeeze=False)[0]
    x, y = np.moveaxis(section["section_points"], -1, 0)
    image = left.pcolormesh(x, y, section["section_composition"][index], cmap="cividis", shading="gouraud")
    _colour_bar(left, image, f"composition {name}")
    length = " (km)" if section["has_units"] else ""
    left.set(aspect="equal", xlabel=f"x{length}", ylabel=f"y{length}")
    if thickness:
        left.set_title("Equatorial plane; x is longitude 0°", loc="left")
        image = right[0].imshow(thickness["values"], "YlOrBr", vmin=0, origin="lower", extent=_GLOBE)
        _finish_global(right[0], image, f"thickness of {name} (km)", thickness["plate_outlines"])


def _finish_global(axes: Axes, image: Any, label: str, outlines: np.ndarray) -> None:
    _colour_bar(axes, image, label)
    x, y, z = outlines.T
    longitude = np.degrees(np.arctan2(y, x))
    longitude[1:][abs(np.diff(longitude)) > 180] = np.nan  # do not draw across the date line
    axes.plot(longitude, np.degrees(np.arcsin(np.clip(z, -1, 1))), color=OUTLINES, linewidth=0.9)
    axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)", xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    axes.set(xlim=_GLOBE[:2], ylim=_GLOBE[2:])


def draw_series(axes: Axes, table: dict[str, np.ndarray], quantity: str, curves: dict[str, str]) -> None:
    """Columns of statistics.csv against time. `curves` gives a label for each name without its unit."""
    time, time_unit = _column(table, "time")
    for stem, label in curves.items():
        if any(stem + suffix in table for suffix in ("", *_UNIT_LABELS)):  # an older run lacks some
            values, unit = _column(table, stem)
            axes.plot(time, values, label=label, marker="." if len(time) < 30 else None)
    axes.set(xlabel=f"time{time_unit}", ylabel=f"{quantity}{unit}")
    if len(curves) > 1:
        axes.legend(frameon=False, fontsize="small")


def _column(table: dict[str, np.ndarray], stem: str) -> tuple[np.ndarray, str]:
    suffix = next((suffix for suffix in _UNIT_LABELS if stem + suffix in table), "")
    return table[stem + suffix], f" ({_UNIT_LABELS[suffix]})" if suffix else ""


def _colour_bar(axes: Axes, image: Any, label: str) -> None:
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.75, pad=0.02)


def _arrows(axes: Axes, points: np.ndarray, arrows: np.ndarray, unit: str, colour: str) -> None:
    fastest = float(np.hypot(*arrows).max())
    if fastest > 0:
        field = axes.quiver(*points, *arrows, color=colour, scale=25 * fastest, width=0.0025)
        key = float(f"{fastest:.1g}")
        axes.quiverkey(field, 0.95, 1.025, key, f"{key:g}{unit}", labelpos="W", fontproperties={"size": "small"})
