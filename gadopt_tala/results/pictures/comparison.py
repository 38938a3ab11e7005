"""A run's maps beside the observed ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...earth.geography.coastlines import coastlines
from ...earth.geography.expansion import synthesised
from ...earth.observations.spots import Spots
from ..comparisons.fits import Comparison, MapPair, VelocityMaps
from . import panels
from .maps import Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGITUDES, _LATITUDES = np.linspace(-180, 180, 181), np.linspace(-90, 90, 91)


def plot_comparison(comparison: Comparison) -> Figure:
    """Return a Matplotlib figure of a `comparison`: the run's maps beside the observed ones, and the fit below.

    A comparison of plate motions gives one map, with both sets of arrows.
    """
    pairs, table = comparison._maps, comparison.table
    if isinstance(pairs, VelocityMaps):
        return _plate_motions(pairs, comparison)
    has_curves = len(table["correlation"]) > 1
    figure = panels.new_figure(13, 3.3 * (len(pairs) + has_curves) + 0.4, table)
    degrees = f"Degrees {table['from_degree'].min()} to {table['to_degree'].max()}"
    figure.suptitle(f"{degrees}: correlation {comparison.overall['correlation']:.2f}")
    rows = figure.subfigures(len(pairs) + has_curves, 1, squeeze=False).ravel()
    for row, pair in zip(rows, pairs, strict=False):
        for index, title in enumerate(("model", "observed"), 1):
            _draw_map(Map(row, 1, 2, index), pair, title)
    if has_curves:
        left, right = rows[-1].subplots(1, 2)
        (_fit_by_depth if "depth_km" in table else _fit_by_degree)(left, right, table)
    return figure


def _plate_motions(maps: VelocityMaps, comparison: Comparison) -> Figure:
    figure, fit = panels.new_figure(13, 7, comparison.table), comparison.overall
    figure.suptitle(
        f"Correlation {fit['correlation']:.2f}; rms speed {fit['rms_model_cm_yr']:.2f} cm/yr, "
        f"against {fit['rms_observed_cm_yr']:.2f}"
    )
    globe, gap = Map(figure), np.full((1, 3), np.nan)
    globe.outlines(
        {
            "coastlines": coastlines(),
            "plate_outlines": np.vstack([part for each in maps.outlines for part in (each, gap)]),
        }
    )
    fastest = float(np.hypot(*maps.observed).max()) or 1
    for vectors, colour, label, place in (
        (maps.observed, "0.1", "plate model", 0.1),
        (maps.model, "crimson", "this run", 0.95),
    ):
        arrows = globe.arrows(maps.places, vectors, colour, fastest)
        globe.axes.quiverkey(arrows, place, 1.0, 5, f"{label}, 5 cm/yr", labelpos="N")
    return figure


def _draw_map(globe: Map, pair: MapPair, title: str) -> None:
    field, colours = getattr(pair, title), panels.diverging_colours()
    colours = colours.reversed() if "Vs" in pair.label else colours  # slow is red
    if isinstance(field, Spots):
        norm = panels.centred(float(np.percentile(abs(field.heights_m), 98)))
        spots = globe.axes.scatter(
            *globe.xy(field.longitudes, field.latitudes), 9, field.heights_m, cmap=colours, norm=norm
        )
        globe.colour_bar(spots, pair.label)
    else:
        values = synthesised(field, _LONGITUDES, _LATITUDES[:, None])
        globe.field(values, pair.label, colours, panels.centred(abs(values).max()))
    globe.outlines({"coastlines": coastlines()})
    globe.axes.set_title(title, loc="left")


def _fit_by_depth(left: Axes, right: Axes, table: dict[str, np.ndarray]) -> None:
    spans = table["from_degree"] < table["to_degree"]
    depths, degrees = table["depth_km"][spans], np.unique(table["to_degree"])
    left.plot(table["correlation"][spans], depths, marker=".")
    left.axvline(0, color="0.7", linewidth=0.8)
    left.set(xlabel="correlation", ylabel="depth (km)", xlim=(-1, 1))
    values = table["correlation"][~spans].reshape(len(depths), -1)
    image = right.pcolormesh(degrees, depths, values, cmap="PiYG", vmin=-1, vmax=1)
    right.figure.colorbar(image, ax=right, label="correlation", pad=0.02)
    right.set(xlabel="spherical-harmonic degree", ylabel="depth (km)")
    right.locator_params("x", integer=True)
    left.invert_yaxis()
    right.invert_yaxis()


def _fit_by_degree(left: Axes, right: Axes, table: dict[str, np.ndarray]) -> None:
    degrees = table["to_degree"][:-1]
    left.plot(degrees, table["correlation"][:-1], marker=".")
    left.axhline(0, color="0.7", linewidth=0.8)
    left.set(ylabel="correlation", ylim=(-1, 1))
    for side in ("model", "observed"):
        right.semilogy(degrees, table[f"rms_{side}_m"][:-1], marker=".", label=side)
    right.set(ylabel="rms (m)")
    right.legend(frameon=False)
    for axes in (left, right):
        axes.set(xlabel="spherical-harmonic degree")
        axes.locator_params("x", integer=True)
