"""`gadopt-tala plot` and `gadopt-tala topography`, which read a run's folder alone. All ranks sample, and one draws."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..earth.geography.expansion import places
from ..earth.geography.places import read_places
from ..earth.plates.geography import has_static_polygons, ride
from ..errors import InputError
from ..foundations.files import write_whole
from ..foundations.parallel import on_first_rank
from ..foundations.waiting import wait_politely
from ..parts.flow.boundaries import FreeSlip, NoSlip
from ..results.diagnostics.features import find_plumes_and_slabs
from ..results.diagnostics.snapshot import Snapshot, depth_in
from ..results.history.run import RunHistory, open_run
from ..results.output.folder import FRAMES
from ..results.output.frames import GRID, has_maps
from ..results.output.netcdf import write_grid, write_netcdf, write_tracers
from ..results.output.table import as_text, write_columns
from ..results.pictures import figures, panels
from ..results.pictures.animation import write_animation
from ..results.pictures.gallery import GalleryOptions, pictures_of
from ..results.settings import BELOW_KM
from ..run.progress import Progress

_GRID_DEPTHS = 65
SURFACES: dict[str, FreeSlip | NoSlip] = {"free-slip": FreeSlip(), "no-slip": NoSlip()}
_IN_BRIEF = r"run|plate_age_ma|time(_myr)?|vrms.*|temperature_mean.*|.*_heat_flow.*"


def opened(arguments: argparse.Namespace, comm: MPI.Comm) -> list[tuple[RunHistory, Snapshot]]:
    """Return each folder's run, with its state at the age or the time that the command line asks for."""
    wait_politely(comm)
    runs = [open_run(folder, geography=getattr(arguments, "geography", None), comm=comm) for folder in arguments.folder]
    return [(run, run.at(arguments.age_ma, time_myr=arguments.time_myr)) for run in runs]


def folder_for(arguments: argparse.Namespace) -> Path:
    """Return the folder for the results. Those of a chosen age or time go into a subfolder of their own."""
    moments = [
        f"{value:g}-{unit}"
        for value, unit in ((arguments.age_ma, "Ma"), (arguments.time_myr, "Myr"))
        if value is not None
    ]
    return Path(arguments.output or Path(arguments.folder[0], "plots", *moments))


def show(comm: MPI.Comm, path: Path, make: Callable[[], Any]) -> None:
    """On the first rank, save what `make` returns, as a table or a figure by the path's suffix. Print the path."""

    def save() -> None:
        write_columns(path, make()) if path.suffix == ".csv" else panels.save(make(), path)
        print(path, flush=True)

    on_first_rank(comm, save)


def show_runs(comm: MPI.Comm, stem: Path, figure: Any, brief: str = ".*") -> None:
    """Save a figure of several runs with its table, and print the columns that match `brief`."""
    Progress(comm).say(as_text({name: values for name, values in figure.data.items() if re.fullmatch(brief, name)}))
    show(comm, stem.with_suffix(".csv"), lambda: figure.data)
    show(comm, stem.with_suffix(".png"), lambda: figure)


def plot_runs(arguments: argparse.Namespace, comm: MPI.Comm) -> None:
    states, plots, say = opened(arguments, comm), folder_for(arguments), Progress(comm).say
    if len(states) > 1:
        return show_runs(comm, plots / "runs", figures.of_runs(states), _IN_BRIEF)
    ((run, snapshot),), is_globe = states, has_maps(states[0][1])
    if arguments.netcdf and not is_globe:
        raise InputError("--netcdf needs a run in the 3D shell, with physical units. Leave it out for this run.")
    for field in arguments.fields or ():
        snapshot.sample(field, 0, 0, 0)
    options = GalleryOptions(
        arguments.depth_km,
        arguments.projection,
        arguments.section,
        arguments.below_km,
        SURFACES[arguments.surface],
        arguments.under,
    )
    for name, draw in pictures_of(run, snapshot, options):
        show(comm, plots / f"{name}.png", draw)
    if is_globe:
        # Higher up, whole ocean basins would count as plumes.
        depths_km = (depth_in(snapshot, depth) for depth in arguments.depth_km)
        features = find_plumes_and_slabs(
            snapshot, [depth for depth in depths_km if depth >= depth_in(snapshot, BELOW_KM)]
        )
        show(comm, plots / "plumes_and_slabs.csv", lambda: features)
    if arguments.age_ma is None and arguments.time_myr is None:
        on_first_rank(comm, lambda: write_animation(run.folder / FRAMES, plots / "animation.gif"))
    if arguments.netcdf:
        depths, path = (
            np.linspace(0, snapshot.radial_profiles()["depth_km"][-1], _GRID_DEPTHS),
            plots / ("history.nc" if arguments.all_ages else "grid.nc"),
        )
        write_netcdf(
            path,
            run if arguments.all_ages else snapshot,
            GRID[0],
            GRID[1].ravel(),
            depths,
            arguments.fields,
            digits=arguments.digits,
        )
        say(str(path))
        if snapshot._context.tracers is not None:
            write_tracers(plots / "tracers.nc", run)
            say(str(plots / "tracers.nc"))


def write_topography(arguments: argparse.Namespace, comm: MPI.Comm) -> None:
    """Write a grid for each age, a list of the grids as pyBacktrack reads it, and the uplift of any sites."""
    wait_politely(comm)
    names, east, north = _sites(arguments, comm)
    run, say = open_run(arguments.folder, geography=arguments.geography, comm=comm), Progress(comm).say
    if not has_maps(last := run.at()):
        raise InputError(
            f"grids of topography need a run in the 3D shell with physical units, and {arguments.folder} holds "
            "another kind."
        )
    plates, folder = last._context.plates, arguments.output or arguments.folder / "plots/topography"
    below_km = depth_in(last, arguments.below_km)
    how = {"below_km": below_km, "surface": SURFACES[arguments.surface], "under": arguments.under}
    title = f"Dynamic topography under {arguments.under}: {arguments.surface}, buoyancy below {below_km:g} km"
    # Without plates, an age counts back from the run's end.
    ages = run.ages_ma if plates else run.times_myr[-1] - run.times_myr
    if not (ages <= arguments.from_age_ma + 1e-6).any():
        raise InputError(
            f"--from-age-ma {arguments.from_age_ma:g} leaves no state. The youngest is at {ages.min():g} Ma, so give "
            "that age or an older one."
        )
    if names and plates:
        on_first_rank(comm, lambda: ride(plates, east, north, ages[-1:]))  # check the sites before any solve
        source = (
            "the static polygons"
            if has_static_polygons(plates)
            else "today's plate boundaries, since the model has no static polygons"
        )
        say(f"Sites take their plates from {source}.")
    listed = []
    for age, time in zip(ages, run.times_myr, strict=True):
        if age <= arguments.from_age_ma + 1e-6:
            heights, name = run.topography_m(*GRID, time_myr=time, **how), f"{age:.2f}.nc"
            write_grid(folder / name, run.at(time_myr=time), GRID[0], GRID[1].ravel(), heights, title)
            listed.append(f"{name} {age:.2f}\n")
            say(f"{folder / name}: from {heights.min():.0f} to {heights.max():.0f} m")
    on_first_rank(comm, lambda: write_whole(folder / "topography.grids", f"# {title}\n" + "".join(listed[::-1])))
    say(str(folder / "topography.grids"))
    if names:
        uplift = run.uplift(east, north, from_age_ma=arguments.from_age_ma, **how)
        shape = uplift["topography_m"].shape
        table = {"site": np.repeat(names, shape[0])} | {
            key: np.broadcast_to(values.T, shape[::-1]).ravel() for key, values in uplift.items()
        }
        show(comm, folder / "uplift.csv", lambda: table)
        show(comm, folder / "uplift.png", lambda: figures.uplift(uplift, names))
        if plates:
            ratio = np.ptp(uplift["time_myr"]) / np.ptp(uplift["age_ma"])
            say(
                "To compare with geology, use rate_m_per_ma, which is by plate age. Each Ma of plate age took "
                f"{ratio:.3g} Myr of model time."
            )


def _sites(arguments: argparse.Namespace, comm: MPI.Comm) -> tuple[list[str], np.ndarray, np.ndarray]:
    try:
        sites = [(name, float(east), float(north)) for name, east, north in arguments.site]
    except ValueError as error:
        raise InputError(f"--site takes a name, a longitude and a latitude: {error}.") from error
    if arguments.sites:
        table = on_first_rank(comm, lambda: read_places(arguments.sites, "table of sites"))
        sites += zip(table.names, table.longitudes, table.latitudes, strict=True)
    return [site[0] for site in sites], *places([site[1] for site in sites], [site[2] for site in sites])
