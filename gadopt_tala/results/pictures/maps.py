"""A map of the globe on Matplotlib's axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...earth.geography.expansion import places_of
from ...errors import InputError
from ..output.frames import Frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

PROJECTIONS = ("mollweide", "rectangular")
OUTLINES = "darkgreen"


class Map:
    """A map panel. Its `axes` count from the central longitude: in radians for Mollweide, and else in degrees."""

    def __init__(
        self, figure: FigureBase, *position: Any, projection: str = "mollweide", central_longitude: float = 0
    ) -> None:
        if projection not in PROJECTIONS:
            raise InputError(f"the projection must be one of {', '.join(PROJECTIONS)}, not {projection!r}.")
        self._centre, self._unit = central_longitude, np.pi / 180 if projection == "mollweide" else 1
        self._coasts = "0.15"
        self.axes: Axes = figure.add_subplot(*position, projection="mollweide" if projection == "mollweide" else None)
        if projection == "mollweide":
            self.axes.set(
                xticks=np.radians(range(-120, 121, 60)), xticklabels=[], yticks=np.radians(range(-60, 61, 30))
            )
            self.axes.tick_params(labelsize="small")
            self.axes.grid(color="0.5", linewidth=0.3)
        else:
            ticks = np.arange(-180, 181, 60)
            self.axes.set(xlim=(-180, 180), ylim=(-90, 90), yticks=range(-90, 91, 30), aspect="equal")
            self.axes.set_xticks(ticks, [f"{each:g}" for each in (ticks + self._centre + 180) % 360 - 180])
            self.axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")

    def xy(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._unit * ((np.asarray(longitude) - self._centre + 180) % 360 - 180), self._unit * np.asarray(
            latitude
        )

    def field(self, values: np.ndarray, label: str, colours: Any, norm: Any) -> None:
        """Draw values on an even grid from pole to pole and from −180° to 180°, with their colour bar."""
        east, north = np.linspace(-180, 180, values.shape[1]), np.linspace(-90, 90, values.shape[0])
        values = np.array([np.interp(east + self._centre, east[:-1], row[:-1], period=360) for row in values])
        self._coasts = "0.75" if colours in ("inferno", "viridis") else "0.15"  # light on dark colours
        cells = (values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1]) / 4
        self.colour_bar(
            self.axes.pcolormesh(
                self._unit * east, self._unit * north, cells, cmap=colours, norm=norm, rasterized=True, zorder=0
            ),
            label,
        )

    def region(
        self, east: np.ndarray, north: np.ndarray, values: np.ndarray, label: str, colours: Any, norm: Any
    ) -> None:
        """Draw values on a grid around the central longitude, and narrow a rectangular map to it."""
        from matplotlib.ticker import MaxNLocator

        self._coasts, x = "0.75" if colours in ("inferno", "viridis") else "0.15", east - self._centre
        image = self.axes.pcolormesh(x, north, values, cmap=colours, norm=norm, rasterized=True, zorder=0)
        self.colour_bar(image, label)
        ticks = MaxNLocator(6, steps=[1, 2, 3, 6, 10])
        meridians = np.array(ticks.tick_values(east[0], east[-1]))
        self.axes.set_xticks(meridians - self._centre, [f"{each:g}" for each in (meridians + 180) % 360 - 180])
        self.axes.set(yticks=ticks.tick_values(north[0], north[-1]))
        self.axes.set(xlim=x[[0, -1]], ylim=north[[0, -1]], aspect=1 / np.cos(np.radians(north.mean())))

    def colour_bar(self, image: Any, label: str) -> None:
        values = image.get_array()
        is_beyond = int(values.min() < image.norm.vmin) + 2 * int(values.max() > image.norm.vmax)
        extend = ("neither", "min", "max", "both")[is_beyond]
        self.axes.figure.colorbar(image, ax=self.axes, label=label, shrink=0.7, pad=0.02, extend=extend)

    def line(self, longitude: ArrayLike, latitude: ArrayLike, colour: Any, width: float) -> None:
        x, y = self.xy(longitude, latitude)
        x[1:][abs(np.diff(x)) > 180 * self._unit] = np.nan  # do not draw across the map's edge
        self.axes.plot(x, y, color=colour, linewidth=width)

    def outlines(self, frame: Frame, width: float = 1) -> None:
        """Draw the plates and the coasts that a frame has."""
        is_today = bool(frame.get("has_todays_coasts"))
        for key, colour, share in (
            ("coastlines", "0.45" if is_today else self._coasts, 0.45),
            ("plate_outlines", OUTLINES, 0.8),
        ):
            if key in frame:
                self.line(*places_of(frame[key]), colour, share * width)
        if is_today:
            self.axes.text(
                1, 0, "today's coasts", transform=self.axes.transAxes, ha="right", size="x-small", color="0.3"
            )

    def arrows(self, places: np.ndarray, vectors: np.ndarray, colour: str = "0.1", fastest: float = 0) -> Any:
        """Draw horizontal vectors, given by their eastward and northward parts, so that they point along the ground."""
        lengths, towards = np.hypot(*vectors), np.array([vectors[0] / np.cos(np.radians(places[1])), vectors[1]])
        towards *= lengths / np.maximum(np.hypot(*towards), 1e-30)
        return self.axes.quiver(
            *self.xy(*places), *towards, angles="xy", color=colour, scale=25 * (fastest or lengths.max()), width=0.002
        )
