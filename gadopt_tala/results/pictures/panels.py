"""The panels that pictures are made of. They draw on Matplotlib axes, and need no screen."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...foundations.files import write_whole
from ..output.frames import Frame
from .maps import OUTLINES, Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

SEQUENTIAL, SECTION_ARROWS = "inferno", "deepskyblue"
_UNIT_LABELS = {
    "_myr": "Myr",
    "_cm_yr": "cm/yr",
    "_k": "K",
    "_tw": "TW",
    "_w_m": "W/m",
    "_km": "km",
    "_pa_s": "Pa s",
}


def new_figure(width: float, height: float, data: Any = None) -> Figure:
    """Return an empty figure, whose attribute `data` holds the numbers that it will show."""
    from matplotlib.figure import Figure  # slow to import, and only rank 0 draws

    figure = Figure(figsize=(width, height), layout="constrained", dpi=110)
    vars(figure)["data"] = data
    return figure


def save(figure: Figure, path: Path) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    content = io.BytesIO()
    FigureCanvasAgg(figure).print_png(content)  # `savefig` would go through all the drawing twice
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
    figure = new_figure(15 if "map_anomaly" in frame else 7.5, 5.8, frame)
    figure.suptitle(str(frame["title"]))
    draw_frame(figure, frame, limit)
    return figure


def draw_frame(figure: FigureBase, frame: Frame, limit: float | None = None) -> None:
    """The cross-section, and beside it the map if there is one."""
    if "map_anomaly" in frame:
        grid = figure.add_gridspec(1, 2, width_ratios=(2, 3))
        draw_section(figure.add_subplot(grid[0]), frame, "Equatorial plane; x is longitude 0°")
        draw_map(Map(figure, grid[1]), frame, limit)
    else:
        draw_section(figure.subplots(), frame, "")


def draw_section(axes: Axes, frame: Frame, title: str) -> None:
    x, y = np.moveaxis(frame["section_points"], -1, 0)
    length, kelvin, speed = (" (km)", " (K)", " cm/yr") if frame["has_units"] else ("", "", "")
    image = axes.pcolormesh(x, y, frame["section_temperature"], cmap=SEQUENTIAL, shading="gouraud", rasterized=True)
    colour_bar(axes, image, f"temperature{kelvin}")
    for values in frame.get("section_composition", ()):
        if np.ptp(values) > 0.1 * abs(values).max():
            axes.contour(x, y, values, [(values.min() + values.max()) / 2], colors=OUTLINES, linewidths=1)
    points, arrows = (np.moveaxis(frame[key], -1, 0) for key in ("section_arrow_points", "section_arrows"))
    _arrows(axes, points, arrows, speed, colour=SECTION_ARROWS)
    axes.set(aspect="equal", xlabel=f"x{length}", ylabel=f"{'z' if 'poles' in title else 'y'}{length}")
    axes.set_title(title, loc="left")


def draw_map(globe: Map, frame: Frame, limit: float | None = None) -> None:
    depth, arrows_at = frame["map_depths_km"]
    draw_anomaly(globe, frame["map_anomaly"], "temperature less its mean at this depth (K)", frame, limit)
    if fastest := float(np.hypot(*frame["map_arrows"]).max()):
        arrow_key(globe.axes, globe.arrows(frame["map_arrow_points"], frame["map_arrows"]), fastest, " cm/yr")
    flow = "the surface's motion" if arrows_at == 0 else "the flow there"
    globe.axes.set_title(f"At {depth:g} km depth, with {flow}", loc="left")


def draw_anomaly(globe: Map, values: np.ndarray, label: str, outlines: Frame, limit: float | None = None) -> None:
    """Values on a grid from pole to pole and from −180° to 180°, under the outlines of the plates and the coasts."""
    globe.field(values, label, diverging_colours(), centred(limit or float(abs(values).max())))
    globe.outlines(outlines)


def centred(limit: float) -> Any:
    from matplotlib.colors import Normalize

    return Normalize(-(limit or 1), limit or 1)


def draw_composition(figure: FigureBase, frame: Frame, name: str, projection: str) -> None:
    """A section's composition, and beside it a map of its thickness if the frame has one."""
    grid = figure.add_gridspec(1, 1 + ("values" in frame), width_ratios=(2, 3)[: 1 + ("values" in frame)])
    axes, (x, y) = figure.add_subplot(grid[0]), np.moveaxis(frame["section_points"], -1, 0)
    colour_bar(
        axes, axes.pcolormesh(x, y, frame["composition"], cmap="cividis", shading="gouraud"), f"composition {name}"
    )
    length = " (km)" if frame["has_units"] else ""
    axes.set(aspect="equal", xlabel=f"x{length}", ylabel=f"y{length}")
    if "values" in frame:
        axes.set_title("Equatorial plane; x is longitude 0°", loc="left")
        globe = Map(figure, grid[1], projection=projection)
        globe.field(frame["values"], f"thickness of {name} (km)", "YlOrBr", None)
        globe.outlines(frame)


def draw_series(axes: Axes, table: dict[str, np.ndarray], quantity: str, curves: dict[str, str]) -> None:
    """Columns of statistics.csv against time. `curves` gives a label for each name without its unit."""
    time, time_unit = column(table, "time")
    for stem, label in curves.items():
        if any(stem + suffix in table for suffix in ("", *_UNIT_LABELS)):  # an older run lacks some
            values, unit = column(table, stem)
            axes.plot(time, values, label=label, marker="." if len(time) < 30 else None)
    axes.set(xlabel=f"time{time_unit}", ylabel=f"{quantity}{unit}")
    if len(axes.lines) > 1:
        axes.legend(frameon=False, fontsize="small")


def column(table: dict[str, np.ndarray], stem: str) -> tuple[np.ndarray, str]:
    suffix = next((suffix for suffix in _UNIT_LABELS if stem + suffix in table), "")
    return table[stem + suffix], f" ({_UNIT_LABELS[suffix]})" if suffix else ""


def colour_bar(axes: Axes, image: Any, label: str) -> None:
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.75, pad=0.02)


def _arrows(axes: Axes, points: np.ndarray, arrows: np.ndarray, unit: str, colour: str) -> None:
    fastest = float(np.hypot(*arrows).max())
    if fastest > 0:
        arrow_key(axes, axes.quiver(*points, *arrows, color=colour, scale=25 * fastest, width=0.0025), fastest, unit)


def arrow_key(axes: Axes, arrows: Any, fastest: float, unit: str, height: float = 1.025) -> None:
    key = float(f"{fastest:.1g}")
    axes.quiverkey(arrows, 0.95, height, key, f"{key:g}{unit}", labelpos="W", fontproperties={"size": "small"})
