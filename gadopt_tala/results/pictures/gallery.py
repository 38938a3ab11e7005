"""The pictures that `gadopt-tala plot` draws of a run, from its folder alone."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...numerics.mesh.layering import layering_of
from ...parts.flow.boundaries import FreeSlip, NoSlip
from ..diagnostics.again import obstacle_to_solving, solve_again
from ..diagnostics.geoid import geoid_m
from ..diagnostics.harmonics import degree_with, power_spectrum
from ..diagnostics.snapshot import MAPS, Snapshot, depth_in, units_of
from ..diagnostics.topography import dynamic_topography_m, surface_contrast
from ..history.run import RunHistory
from ..output import frames
from ..output.table import ITERATIONS
from ..settings import BELOW_KM, MAP_DEPTHS_KM
from . import isosurfaces, panels, regions
from .maps import Map
from .sections import draw_wedge, sample_section
from .styles import style_of
from .summary import SERIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[[], "Figure"]


@dataclass(frozen=True)
class GalleryOptions:
    """The options of `gadopt-tala plot` that affect the pictures."""

    depths_km: Sequence[float] = MAP_DEPTHS_KM
    projection: str = "mollweide"
    sections: Sequence[Sequence[float]] = ()
    """Each has the longitude and the latitude of its start, and then those of its end."""
    below_km: float = BELOW_KM
    surface: FreeSlip | NoSlip = FreeSlip()  # noqa: RUF009 (it is immutable)
    under: str = "air"


def pictures_of(run: RunHistory, snapshot: Snapshot, options: GalleryOptions) -> Iterator[tuple[str, Drawing]]:
    """Yield each picture's name, and a function that draws it. Sampling is collective, and drawing is not."""
    title, is_globe, projection = frames.title_of(snapshot), frames.has_maps(snapshot), options.projection
    if (run.folder / ITERATIONS).is_file():
        title = f"The recovered start. {title.replace('Step', 'Iteration', 1)}"

    def drawing(size: tuple[float, float], draw: Callable[..., None], data: Any, *more: Any) -> Drawing:
        def make() -> Figure:
            figure = panels.new_figure(*size, data)
            figure.suptitle(title)
            draw(figure, data, *more)
            return figure

        return make

    planes = {"Equatorial plane": False, "Plane through the poles": True} if is_globe else {"": False}
    is_round = snapshot.scales is not None and not layering_of(snapshot.mesh).base.is_flat
    equator: list[tuple[Sequence[float], Sequence[float], float | None]] = [((0, 0), (90, 0), 360)] * is_round
    tracks = [(ends[:2], ends[2:], None) for ends in options.sections] or equator
    for number, track in enumerate(tracks, 1):
        cut = sample_section(snapshot, "temperature_anomaly", *track)
        size = 12, 6 if cut["distance_degrees"][-1] <= 180 else 8.5
        name = f"section_{number}" if options.sections else "section_anomaly"
        yield name, drawing(size, draw_wedge, cut, *style_of(snapshot, "temperature_anomaly", cut["values"]))
    if is_globe:
        maps = {depth: frames.depth_map(snapshot, depth, arrows_at_km=depth) for depth in options.depths_km}
        outlines = frames.outlines(snapshot)
        yield "maps", drawing((16, 4 * ((len(maps) + 1) // 2)), _maps, maps, projection)
        if zoom := layering_of(snapshot.mesh).base.zoom:
            field, region = "temperature_anomaly", regions.region_of(zoom)
            near = {
                km: regions.sample_region(snapshot, field, km, region)
                for km in (depth_in(snapshot, each) for each in maps)
            }
            styles = {km: style_of(snapshot, field, each["values"]) for km, each in near.items()}
            yield "maps_of_the_focus", drawing((14, 5.5 * ((len(near) + 1) // 2)), regions.draw_depths, near, styles)
        volume = isosurfaces.sample_volume(snapshot)
        yield "plumes_and_slabs", drawing((15, 7), isosurfaces.draw_isosurfaces, volume, outlines["plate_outlines"])
        yield "spectra", drawing((12, 5), _spectra, _sample_spectra(snapshot))
        for name, fields in _surface_fields(snapshot, options):
            yield (
                name,
                drawing(
                    (9, 0.4 + 3.9 * len(fields)),
                    _surfaces,
                    {key: each[0] for key, each in fields.items()},
                    fields,
                    outlines,
                    projection,
                ),
            )
    sections = {name: frames.section(snapshot, through_poles) for name, through_poles in planes.items()}
    yield "sections", drawing((7.5 * len(sections), 6.5), _sections, sections)
    for index, name in enumerate(snapshot.composition):
        first = next(iter(sections.values()))
        frame = (
            first
            | {"composition": first["section_composition"][index]}
            | (frames.thickness_map(snapshot, name) if is_globe else {})
        )
        yield (
            f"composition_{name}",
            drawing((15 if is_globe else 7.5, 5.8), panels.draw_composition, frame, name, projection),
        )
    for name, field in snapshot._context.fields.items():
        cuts = {title: (cut, frames.on_section(snapshot, field, planes[title])) for title, cut in sections.items()}
        style = style_of(snapshot, name, np.array([values for _, values in cuts.values()]))
        yield f"field_{name}", drawing((7.5 * len(cuts), 6.5), _own_field, cuts, style)
    if is_round:
        yield "profiles", drawing((12, 5), _profiles, snapshot.radial_profiles())
    if table := run.statistics:
        yield "time_series", drawing((14, 7.5), _time_series, table)
        yield "solver_history", drawing((14, 7.5), _solver_history, table)


_TIME_SERIES = {
    **SERIES,
    "temperature": {"temperature_min": "lowest", "temperature_max": "highest"},
    "power": {"dissipation": "dissipation", "work": "work of buoyancy"},
    "heat of the numerics": {
        "energy_imbalance": "imbalance",
        "transport_local_correction": "put back locally",
        "transport_correction": "put back globally",
    },
}
_SOLVER_HISTORY = {
    "outer Stokes iterations": "stokes_iterations",
    "Stokes linearisations": "stokes_linearisations",
    "inner solves that fell short": "stokes_inner_shortfalls",
    "energy iterations": "energy_iterations",
    "step size": "step_size",
    "wall time of a step (s)": "step_seconds",
}
_NOT_AT_0 = ("energy_iterations", "step_size", "step_size_myr")


def _time_series(figure: Figure, table: dict[str, np.ndarray]) -> None:
    for axes, (quantity, curves) in zip(figure.subplots(2, 3).flat, _TIME_SERIES.items(), strict=True):
        panels.draw_series(axes, table, quantity, curves)


def _solver_history(figure: Figure, table: dict[str, np.ndarray]) -> None:
    # Step 0 is only a Stokes solve.
    table = table | {name: np.where(table["step"] > 0, table[name], np.nan) for name in table if name in _NOT_AT_0}
    *counts, sizes, seconds = all_axes = figure.subplots(2, 3).ravel()
    for axes, (quantity, name) in zip(all_axes, _SOLVER_HISTORY.items(), strict=True):
        panels.draw_series(axes, table, quantity, {name: ""})
    for axes in counts:
        highest = max(axes.get_ylim()[1], 1)
        axes.set_ylim(-0.03 * highest, 1.05 * highest)
        axes.locator_params("y", integer=True)
    sizes.set_ylim(bottom=0)
    seconds.set_yscale("log")


def _maps(figure: Figure, maps: dict[float, frames.Frame], projection: str) -> None:
    for index, frame in enumerate(maps.values(), 1):
        panels.draw_map(Map(figure, (len(maps) + 1) // 2, 2, index, projection=projection), frame)


def _sections(figure: Figure, sections: dict[str, frames.Frame]) -> None:
    for index, (title, frame) in enumerate(sections.items(), 1):
        panels.draw_section(figure.add_subplot(1, len(sections), index), frame, title)


def _own_field(figure: Figure, cuts: dict[str, tuple[frames.Frame, np.ndarray]], style: tuple[str, Any, Any]) -> None:
    label, colours, norm = style
    for index, (title, (frame, values)) in enumerate(cuts.items(), 1):
        axes, (x, y) = figure.add_subplot(1, len(cuts), index), np.moveaxis(frame["section_points"], -1, 0)
        panels.colour_bar(axes, axes.pcolormesh(x, y, values, cmap=colours, norm=norm, shading="gouraud"), label)
        length = " (km)" if frame["has_units"] else ""
        axes.set(aspect="equal", xlabel=f"x{length}", ylabel=f"{'z' if 'poles' in title else 'y'}{length}")
        axes.set_title(title, loc="left")


def _profiles(figure: Figure, profiles: dict[str, np.ndarray]) -> None:
    temperature, speed, viscosity = figure.subplots(1, 3, sharey=True)
    depth = profiles["depth_km"]
    temperature.plot(profiles["temperature_k"], depth)
    temperature.set(xlabel="mean temperature (K)", ylabel="depth (km)", ylim=(depth[-1], 0))
    speed.plot(profiles["speed_cm_yr"], depth, label="all of it")
    speed.plot(profiles["radial_speed_cm_yr"], depth, label="radial part")
    speed.set(xlabel="rms speed (cm/yr)")
    speed.legend(frameon=False)
    viscosity.semilogx(profiles["viscosity_pa_s"], depth)
    viscosity.set(xlabel="geometric mean of viscosity (Pa s)")


def _resolved_degree(snapshot: Snapshot) -> int:
    return int(np.clip(degree_with(layering_of(snapshot.mesh), nodes_per_wavelength=4), 4, 64))


def _sample_spectra(snapshot: Snapshot) -> dict[str, np.ndarray]:
    edges = np.linspace(0, snapshot.radial_profiles()["depth_km"][-1], 41)
    depths = (edges[1:] + edges[:-1]) / 2
    return {
        "depth_km": depths,
        "power": power_spectrum(snapshot, "temperature_anomaly", depths, _resolved_degree(snapshot)),
    }


def _spectra(figure: Figure, spectra: dict[str, np.ndarray]) -> None:
    from matplotlib.colors import LogNorm

    depths, power = spectra["depth_km"], spectra["power"][:, 1:]
    by_depth, curves = figure.subplots(1, 2)
    degrees, top = np.arange(1, power.shape[1] + 1), max(power.max(), 1e-12)
    image = by_depth.pcolormesh(degrees, depths, np.maximum(power, 1e-4 * top), norm=LogNorm(1e-4 * top, top))
    figure.colorbar(image, label="power of the temperature (K²)")
    by_depth.set(xlabel="spherical-harmonic degree", ylabel="depth (km)")
    by_depth.invert_yaxis()
    for index in (1, 8, 20, 37):
        curves.semilogy(degrees, np.maximum(power[index], 1e-12), label=f"{depths[index]:.0f} km")
    curves.set(xlabel="spherical-harmonic degree", ylabel="power of the temperature (K²)")
    curves.legend(frameon=False)


def _surface_fields(snapshot: Snapshot, options: GalleryOptions) -> Iterator[tuple[str, dict[str, tuple[Any, ...]]]]:
    """Yield each picture's name, and for each of its maps by their titles the values and their style."""
    (east, north), degree = np.broadcast_arrays(*frames.GRID), _resolved_degree(snapshot)

    def named(field: str, depth_km: float = 0) -> tuple[Any, ...]:
        values = snapshot.sample(field, east, north, depth_km)
        return values, *style_of(snapshot, field, values)

    def metres(label: str, values: np.ndarray, share: float = 100) -> tuple[Any, ...]:
        return (
            values,
            f"{label} (m)",
            panels.diverging_colours(),
            panels.centred(float(np.percentile(abs(values), share))),
        )

    def topography(state: Snapshot, wall: str, contrast: float | None = None) -> np.ndarray:
        return state.sample(dynamic_topography_m(state, wall, contrast), east, north, 0)

    # Stresses are singular where prescribed plates meet, and would take up the whole scale.
    loads = "the lithosphere's weight" + " and the plates' stresses" * (snapshot._context.plates is not None)
    as_run = {
        f"The surface as it was run, with {loads}": metres("topography", topography(snapshot, "surface"), 98),
        "The core-mantle boundary": metres("topography", topography(snapshot, "cmb"), 98),
        "The geoid as it was run": metres("geoid", geoid_m(snapshot, east, north, degree), 98),
    }
    yield "topography_and_geoid", as_run
    if obstacle := obstacle_to_solving(snapshot):
        warnings.warn(f"there is no dynamic_topography.png, because {obstacle}.", stacklevel=1)
    else:
        again = solve_again(snapshot, below_km=options.below_km, surface=options.surface)
        slip = "free" if options.surface == FreeSlip() else "no"
        how = f"{slip} slip, with the buoyancy below {again._context.below_km:g} km"
        heights = topography(again, "surface", surface_contrast(snapshot, options.under))
        yield (
            "dynamic_topography",
            {
                f"Under {options.under}; {how}": metres("dynamic topography", heights),
                "The geoid of that flow": metres("geoid", geoid_m(again, east, north, degree)),
            },
        )
    if walls := {
        name.replace("_", " ").capitalize().replace("Cmb", "CMB"): named(name)
        for name in MAPS
        if name in units_of(snapshot)
    }:
        yield "heat_flux", walls
    depth = depth_in(snapshot, options.depths_km[0])
    yield (
        "strain_rate_and_stress",
        {
            f"The {name.replace('_', ' ')} at {depth:g} km depth": named(name, depth)
            for name in ("strain_rate", "stress")
        },
    )


def _surfaces(
    figure: Figure, values: Any, fields: dict[str, tuple[Any, ...]], outlines: frames.Frame, projection: str
) -> None:
    for index, (title, field) in enumerate(fields.items(), 1):
        globe = Map(figure, len(fields), 1, index, projection=projection)
        globe.field(*field)
        globe.outlines(outlines)
        globe.axes.set_title(title, size="medium")
