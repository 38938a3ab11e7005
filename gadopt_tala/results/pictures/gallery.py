"""`gadopt-tala plot`: the pictures of a run, from its folder alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...foundations.waiting import wait_politely
from ...numerics.mesh.layering import layering_of
from ..diagnostics.geoid import geoid_m
from ..diagnostics.harmonics import degree_with, power_spectrum
from ..diagnostics.snapshot import Snapshot
from ..diagnostics.topography import dynamic_topography_m
from ..output import frames
from ..output.folder import FRAMES, read_snapshot
from ..output.netcdf import write_netcdf
from ..output.table import ITERATIONS, read_table
from . import isosurfaces, panels
from .animation import write_animation
from .summary import SERIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID_DEPTHS = 65


def draw_gallery(folder: Path, depths_km: Sequence[float], netcdf: bool) -> None:
    """Collective. All ranks sample, and rank 0 draws."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a run's folder.")
    wait_politely(MPI.COMM_WORLD)
    snapshot = read_snapshot(folder)
    comm, plots, is_globe = snapshot.mesh.comm, folder / "plots", frames.has_maps(snapshot)
    if netcdf and not is_globe:
        raise InputError("--netcdf needs a run in the 3D shell, with physical units.")
    title = frames.title_of(snapshot)
    if (folder / ITERATIONS).is_file():
        title = f"The recovered start. {title.replace('Step', 'Iteration', 1)}"

    def picture(name: str, size: tuple[float, float], draw: Callable[..., None], *data: Any) -> None:
        def make() -> None:
            figure = panels.new_figure(*size)
            figure.suptitle(title)
            draw(figure, *data)
            panels.save(figure, plots / name)
            print(plots / name, flush=True)

        on_first_rank(comm, make)

    planes = {"": False}
    if is_globe:
        planes = {"Equatorial plane": False, "Plane through the poles": True}
        maps = [frames.depth_map(snapshot, depth, arrows_at_km=depth) for depth in depths_km]
        outlines = maps[0]["plate_outlines"]
        picture("maps.png", (16, 4.2 * ((len(maps) + 1) // 2)), _maps, maps)
        picture(
            "plumes_and_slabs.png", (15, 7), isosurfaces.draw_isosurfaces, isosurfaces.sample_volume(snapshot), outlines
        )
        picture("spectra.png", (12, 5), _spectra, *_sample_spectra(snapshot))
        picture("topography_and_geoid.png", (9, 12), _surfaces, _sample_surfaces(snapshot), outlines)
    sections = {name: frames.section(snapshot, through_poles) for name, through_poles in planes.items()}
    picture("sections.png", (7.5 * len(sections), 6.5), _sections, sections)
    for index, name in enumerate(snapshot.composition):
        thickness = frames.thickness_map(snapshot, name) if is_globe else None
        data = name, next(iter(sections.values())), index, thickness
        picture(f"composition_{name}.png", (15 if is_globe else 7.5, 5.8), panels.draw_composition, *data)
    if snapshot.scales and not layering_of(snapshot.mesh).base.is_flat:
        picture("profiles.png", (12, 5), _profiles, snapshot.radial_profiles())
    table = on_first_rank(comm, lambda: read_table(folder))
    if table:
        picture("time_series.png", (14, 7.5), _time_series, table)
        picture("solver_history.png", (14, 7.5), _solver_history, table)
    on_first_rank(comm, lambda: write_animation(folder / FRAMES, plots / "animation.gif"))
    if netcdf:
        depths = np.linspace(0, snapshot.radial_profiles()["depth_km"][-1], _GRID_DEPTHS)
        write_netcdf(plots / "grid.nc", snapshot, np.linspace(-180, 180, 361), np.linspace(-90, 90, 181), depths)
        on_first_rank(comm, lambda: print(plots / "grid.nc"))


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


def _maps(figure: Figure, maps: list[frames.Frame]) -> None:
    for index, frame in enumerate(maps, 1):
        panels.draw_map(figure.add_subplot((len(maps) + 1) // 2, 2, index), frame)


def _sections(figure: Figure, sections: dict[str, frames.Frame]) -> None:
    for index, (title, frame) in enumerate(sections.items(), 1):
        panels.draw_section(figure.add_subplot(1, len(sections), index), frame, title)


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


def _sample_spectra(snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    edges = np.linspace(0, snapshot.radial_profiles()["depth_km"][-1], 41)
    depths = (edges[1:] + edges[:-1]) / 2
    return depths, power_spectrum(snapshot, "temperature_anomaly", depths, _resolved_degree(snapshot))[:, 1:]


def _spectra(figure: Figure, depths: np.ndarray, power: np.ndarray) -> None:
    from matplotlib.colors import LogNorm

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


def _sample_surfaces(snapshot: Snapshot) -> dict[str, np.ndarray]:
    grid = np.meshgrid(np.linspace(-180, 180, 361), np.linspace(-90, 90, 181))
    return {
        "dynamic topography of the surface (m)": snapshot.sample(dynamic_topography_m(snapshot, "surface"), *grid, 0),
        "dynamic topography of the CMB (m)": snapshot.sample(dynamic_topography_m(snapshot, "cmb"), *grid, 0),
        "geoid (m)": geoid_m(snapshot, *grid, _resolved_degree(snapshot)),
    }


def _surfaces(figure: Figure, surfaces: dict[str, np.ndarray], outlines: np.ndarray) -> None:
    for axes, (label, values) in zip(figure.subplots(3, 1), surfaces.items(), strict=True):
        # Stresses are singular where prescribed plates meet, and would take up the whole scale.
        panels.draw_global(axes, values, label, outlines, limit=float(np.percentile(abs(values), 98)))
