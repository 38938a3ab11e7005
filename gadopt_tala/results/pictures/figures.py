"""Figures for a paper. Each is a Matplotlib figure, which holds the numbers that it shows as `figure.data`.

Under MPI, all ranks make each call. This module's `map` hides Python's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np

from ...earth.geography.coastlines import coastlines
from ...earth.geography.expansion import directions_of, places_of
from ...errors import InputError
from ...numerics.mesh.layering import layering_of
from ..comparisons.fits import Comparison
from ..diagnostics.snapshot import MAPS, Snapshot
from ..history.run import RunHistory
from ..output.frames import GRID, outlines, title_of
from .gallery import GalleryOptions, pictures_of
from .maps import Map
from .regions import draw_region, sample_region
from .sections import draw_wedge, sample_section
from .styles import style_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

from . import panels

__all__ = ["comparisons", "gallery", "map", "paths", "runs", "section", "uplift"]
_RUN_SERIES = {
    "vrms": "rms speed",
    "temperature_mean": "mean temperature",
    "surface_heat_flow": "surface's heat flow",
    "cmb_heat_flow": "CMB's heat flow",
}


def map(
    snapshot: Snapshot,
    field: str | fd.Function = "temperature_anomaly",
    depth_km: float = 0,
    *,
    limits: tuple[float, float] | None = None,
    projection: str = "mollweide",
    central_longitude: float = 0,
    region: Sequence[float] | None = None,
) -> Figure:
    """Return a figure with a map of a field at one depth, under the plate boundaries and the coasts of its age.

    Args:
        snapshot: A `Snapshot` of the 3D shell, with `scales`.
        field: A field's name or a `Function`, as for `Snapshot.sample`.
        depth_km: The map's depth.
        limits: The lowest and the highest value of the colour scale, in the field's unit. By default the scale leaves
            out the most extreme values.
        projection: "mollweide" or "rectangular".
        central_longitude: The longitude at the middle of the map, in degrees.
        region: West, east, south and north in degrees, for a finely sampled rectangular map of that region alone.
    """
    if region is not None:
        figure = panels.new_figure(8, 6.5, data := sample_region(snapshot, field, depth_km, region))
        globe = draw_region(figure, data, *style_of(snapshot, field, data["values"], limits))
    else:
        data = {"longitude": GRID[0], "latitude": GRID[1].ravel(), "values": snapshot.sample(field, *GRID, depth_km)}
        figure = panels.new_figure(9.5, 4.6, data := data | outlines(snapshot))
        globe = Map(figure, projection=projection, central_longitude=central_longitude)
        globe.field(data["values"], *style_of(snapshot, field, data["values"], limits))
        globe.outlines(data)
    has_depth = bool(depth_km) or (isinstance(field, str) and field not in MAPS)
    globe.axes.set_title(title_of(snapshot) + f", at {depth_km:g} km depth" * has_depth)
    return figure


def section(
    snapshot: Snapshot,
    start: Sequence[float],
    end: Sequence[float],
    field: str | fd.Function = "temperature_anomaly",
    *,
    length_degrees: float | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Return a figure with a vertical cross-section of a field along a great circle, with arrows for the flow.

    Args:
        snapshot: A `Snapshot` of a shell or an annulus, with `scales`.
        start, end: Two places on the circle, each a longitude and a latitude in degrees.
        field, limits: As for `map`.
        length_degrees: The section's length from `start`, up to 360. By default it stops at `end`.
    """
    data = sample_section(snapshot, field, start, end, length_degrees)
    figure = panels.new_figure(12, 6 if data["distance_degrees"][-1] <= 180 else 8.5, data)
    figure.suptitle(title_of(snapshot))
    draw_wedge(figure, data, *style_of(snapshot, field, data["values"], limits))
    return figure


def uplift(sites: Mapping[str, np.ndarray], names: Sequence[str] | None = None) -> Figure:
    """Return a figure of some sites' dynamic topography and uplift rate through time, with a map of their tracks.

    Args:
        sites: The result of `RunHistory.uplift`.
        names: A label for each site.
    """
    figure, (clock, label), has_ages = panels.new_figure(12, 6, sites), _clock(sites), "age_ma" in sites
    grid = figure.add_gridspec(2, 2, width_ratios=(1.15, 1))
    heights, globe = figure.add_subplot(grid[0, 0]), Map(figure, grid[:, 1])
    rates = figure.add_subplot(grid[1, 0], sharex=heights)
    globe.outlines({"coastlines": coastlines()})
    for index, name in enumerate(_names(names, sites["topography_m"].shape[1], "site")):
        (curve,) = heights.plot(clock, sites["topography_m"][:, index], marker=".", label=name)
        rates.plot(clock, sites["rate_m_per_ma" if has_ages else "rate_m_per_model_myr"][:, index], marker=".")
        east, north = sites["longitude"][:, index], sites["latitude"][:, index]
        globe.line(east, north, curve.get_color(), 2)
        globe.axes.plot(*globe.xy(east[-1], north[-1]), "o", color=curve.get_color())
    rates.axhline(0, color="0.7", linewidth=0.8)
    heights.set(ylabel="dynamic topography (m)", xlim=clock[[0, -1]])
    rates.set(xlabel=label, ylabel=f"uplift (m per Myr of {'plate age' if has_ages else 'model time'})")
    heights.legend(frameon=False, ncols=1 + sites["topography_m"].shape[1] // 6)
    globe.axes.set_title("Tracks over the mantle, ending at the dots; today's coasts", size="medium")
    return figure


def paths(traced: Mapping[str, np.ndarray], names: Sequence[str] | None = None) -> Figure:
    """Return a figure of traced paths: a map, their depth through time, and their pressure against temperature.

    Args:
        traced: The result of `RunHistory.trace`.
        names: A label for each path. By default the depth at which it begins.
    """
    from matplotlib.colors import Normalize

    figure, (clock, label), count = panels.new_figure(12, 7.5, traced), _clock(traced), traced["depth_km"].shape[1]
    grid, centre = (
        figure.add_gridspec(2, 2, height_ratios=(1.5, 1)),
        places_of(directions_of(traced["longitude"][0], traced["latitude"][0]).mean(axis=0, keepdims=True))[0],
    )
    globe, depths, states = (
        Map(figure, grid[0, :], central_longitude=float(centre[0])),
        figure.add_subplot(grid[1, 0]),
        figure.add_subplot(grid[1, 1]),
    )
    globe.outlines({"coastlines": coastlines()})
    norm = Normalize(0, traced["depth_km"].max())
    dots = globe.axes.scatter(
        *globe.xy(traced["longitude"], traced["latitude"]), 6, traced["depth_km"], cmap="viridis_r", norm=norm, zorder=3
    )
    globe.colour_bar(dots, "depth (km)")
    globe.axes.plot(*globe.xy(traced["longitude"][0], traced["latitude"][0]), "r*", markersize=7, zorder=4)
    globe.axes.set_title(
        f"Paths from the stars, at {clock[0]:g} {'Ma' if 'age_ma' in traced else 'Myr'}; today's coasts", size="medium"
    )
    starts = [f"{depth:.0f} km" for depth in traced["depth_km"][0]]
    for index, name in enumerate(_names(names or starts, count, "path")):
        depths.plot(clock, traced["depth_km"][:, index], label=name, linewidth=1.5 if count <= 10 else 0.5)
        states.plot(
            traced["temperature_k"][:, index], traced["pressure_gpa"][:, index], linewidth=1.5 if count <= 10 else 0.5
        )
    states.plot(traced["temperature_k"][0], traced["pressure_gpa"][0], "r*")
    depths.set(xlabel=label, ylabel="depth (km)")
    states.set(xlabel="temperature (K)", ylabel="pressure (GPa)")
    depths.invert_yaxis()
    states.invert_yaxis()
    if "age_ma" in traced:
        depths.invert_xaxis()
    if count <= 10:
        depths.legend(fontsize="small", frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return figure


def runs(histories: Sequence[RunHistory], age_ma: float | None = None) -> Figure:
    """Return a figure that overlays several runs' time series and radial profiles.

    Its `data` is a table of the runs' statistics at the time of the profiles, with a row for each run.

    Args:
        histories: A list of results of `open_run`.
        age_ma: The plate age of the profiles. By default each run's end.
    """
    return of_runs([(each, each.at(age_ma)) for each in histories])


def of_runs(states: Sequence[tuple[RunHistory, Snapshot]]) -> Figure:
    names, tables = run_names([run.folder for run, _ in states]), [run.statistics for run, _ in states]
    snapshots = [snapshot for _, snapshot in states]
    shared = [name for name in snapshots[0].statistics if all(name in each.statistics for each in snapshots)]
    if not any(name.startswith("surface_heat_flow") for name in shared) or not all(tables):
        raise InputError("runs can be compared only if all are forward runs, with the same dimension and units.")
    figure = panels.new_figure(
        14,
        7.5,
        {"run": np.array(names)} | {name: np.array([each.statistics[name] for each in snapshots]) for name in shared},
    )
    *series, temperature, viscosity = figure.subplots(2, 3).T.flat
    for name, table, snapshot in zip(names, tables, snapshots, strict=True):
        clock, unit = (table["plate_age_ma"], "") if "plate_age_ma" in shared else panels.column(table, "time")
        for axes, (stem, title) in zip(series, _RUN_SERIES.items(), strict=True):
            values, suffix = panels.column(table, stem)
            axes.plot(clock, values, label=name)
            axes.set(xlabel=f"time{unit}" if "plate_age_ma" not in shared else "plate age (Ma)", ylabel=title + suffix)
            axes.xaxis.set_inverted("plate_age_ma" in shared)
        if snapshot.scales and not layering_of(snapshot.mesh).base.is_flat:
            profiles = snapshot.radial_profiles()
            temperature.plot(profiles["temperature_k"], profiles["depth_km"])
            viscosity.semilogx(profiles["viscosity_pa_s"], profiles["depth_km"])
    for axes, label in ((temperature, "mean temperature (K)"), (viscosity, "geometric mean of viscosity (Pa s)")):
        axes.set(xlabel=label, ylabel="depth (km)", visible=bool(axes.lines))
        axes.invert_yaxis()
    series[0].legend(frameon=False)
    return figure


def comparisons(by_name: Mapping[str, Comparison]) -> Figure:
    """Return a figure that overlays how several runs fit one observation. Its `data` is a table of their fits.

    Args:
        by_name: A dictionary from each run's label to its `Comparison`.
    """
    fits, first = list(by_name.values()), next(iter(by_name.values()))
    figure = panels.new_figure(
        11,
        4.5,
        {"run": np.array(list(by_name))} | {key: np.array([fit.overall[key] for fit in fits]) for key in first.overall},
    )
    keys = "correlation", next(key for key in first.overall if key.startswith("rms_model"))
    for axes, key in zip(figure.subplots(1, 2), keys, strict=True):
        label = key if key == "correlation" else f"rms ({key.removeprefix('rms_model_').replace('_', '/')})"
        curves = [(name, fit.table, key, "-") for name, fit in by_name.items()]
        curves += [("observed", first.table, key.replace("model", "observed"), "k--")] * (key != "correlation")
        for name, table, column, style in curves:
            if "plate" in table:
                axes.plot(table["plate"][:12].astype(str), table[column][:12], style.strip("-") + "o", label=name)
                axes.set(xlabel="plate", ylabel=label)
                continue
            spans = table["from_degree"] < table["to_degree"]
            if "depth_km" in table:
                axes.plot(table[column][spans], table["depth_km"][spans], style, label=name)
                axes.set(xlabel=label, ylabel="depth (km)", ylim=(table["depth_km"].max(), 0))
            elif len(spans) > 1:
                axes.plot(table["to_degree"][~spans], table[column][~spans], style, label=name)
                axes.set(xlabel="spherical-harmonic degree", ylabel=label)
                axes.locator_params("x", integer=True)
            else:
                axes.bar(name, table[column], label=name, color="0.3" if name == "observed" else None)
                axes.set(ylabel=label)
    axes.legend(frameon=False)
    return figure


def gallery(history: RunHistory, age_ma: float | None = None) -> dict[str, Figure]:
    """Return the figures that `gadopt-tala plot` draws, as a dictionary by their names.

    Args:
        history: The result of `open_run`.
        age_ma: The plate age of the state to draw. By default the run's end.
    """
    return {name: draw() for name, draw in pictures_of(history, history.at(age_ma), GalleryOptions())}


def _clock(data: Mapping[str, np.ndarray]) -> tuple[np.ndarray, str]:
    return (data["age_ma"], "plate age (Ma)") if "age_ma" in data else (data["time_myr"], "model time (Myr)")


def _names(given: Sequence[str] | None, count: int, noun: str) -> Sequence[str]:
    if given is not None and len(given) != count:
        raise InputError(f"there are {len(given)} names for {count} {noun}s.")
    return [f"{noun} {number + 1}" for number in range(count)] if given is None else given


def run_names(folders: Sequence[Path]) -> list[str]:
    """The folders' own names, or their whole paths where those are not distinct."""
    names = [folder.resolve().name for folder in folders]
    return names if len(set(names)) == len(names) else [str(folder) for folder in folders]
