"""The tomography and the scaling that a case names, and `gadopt-tala compare`."""

from __future__ import annotations

import argparse
import functools
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from ..earth.minerals.table import read_mineral_table
from ..earth.observations.conversion import SpeedScaling
from ..earth.observations.emc import write_tomography
from ..earth.observations.geoid_files import read_geoid
from ..earth.observations.reading import read_tomography
from ..earth.observations.settings import ScalingSettings
from ..earth.observations.spots import read_spots
from ..earth.plates.velocity import PlateVelocity
from ..foundations.parallel import on_first_rank
from ..foundations.waiting import wait_politely
from ..numerics.mesh.layering import layering_of
from ..results.comparisons.fits import Comparison, against_geoid, against_spots, compare_tomography
from ..results.comparisons.plates import compare_plates
from ..results.comparisons.tomography import degree_on, tomography_of
from ..results.diagnostics.again import obstacle_to_solving, solve_again
from ..results.output.table import write_columns
from ..results.pictures import figures, panels
from ..results.pictures.beside_tomography import draw_pairs, sample_pairs
from ..results.pictures.comparison import plot_comparison
from ..run.progress import Progress
from .analysis import SURFACES, folder_for, opened, show, show_runs
from .model import profile_for


def scaling_for(settings: ScalingSettings) -> SpeedScaling:
    if settings.table:
        return SpeedScaling(read_mineral_table(settings.table), anelastic=settings.anelastic)
    return SpeedScaling(profile_for("scaling", settings) if settings.profile else settings.value)


def compare_runs(arguments: argparse.Namespace, scalings: Sequence[ScalingSettings], comm: MPI.Comm) -> None:
    """Run `gadopt-tala compare`, with a scaling for each run. Every file is read before any work. Collective."""
    path, degree, tomography, geoid, spots = arguments.tomography, arguments.max_degree, None, None, None
    wait_politely(comm)
    if path:
        tomography = on_first_rank(
            comm, lambda: read_tomography(path, variable=arguments.variable, unit=arguments.unit)
        )
        speeds = on_first_rank(comm, lambda: list(map(scaling_for, scalings)))
    if arguments.geoid:
        geoid = on_first_rank(comm, lambda: read_geoid(arguments.geoid))
    if arguments.topography:
        hints = arguments.topography_column, arguments.topography_unit
        spots = on_first_rank(comm, lambda: read_spots(arguments.topography, *hints))
    snapshots = [snapshot for _, snapshot in opened(arguments, comm)]
    plates = None
    if arguments.plates:
        age, files = snapshots[0].statistics.get("plate_age_ma", 0), snapshots[0]._context.plates
        plates = PlateVelocity(
            arguments.plates, start_age_ma=age, anchor_plate=files.anchor_plate if files else None, comm=comm
        )
    folder, results = folder_for(arguments) / ("" if arguments.output else "comparison"), defaultdict(list)
    if tomography and arguments.section:
        sections = sample_pairs(snapshots[0], tomography, speeds[0], arguments.section)
    for index, snapshot in enumerate(snapshots):
        if tomography:
            results["tomography"].append(compare_tomography(snapshot, tomography, speeds[index], degree))
        if plates:
            results["plates"].append(compare_plates(snapshot, plates))
        if geoid:
            results["geoid"].append(against_geoid(snapshot, geoid, degree))
        if spots:
            results["topography"].append(against_spots(snapshot, spots, degree, arguments.lithosphere_km))
    obstacles = [obstacle for obstacle in map(obstacle_to_solving, snapshots) if obstacle]
    if spots and obstacles and not arguments.solve_again:
        warnings.warn(f"the flow is not solved again for its dynamic topography, because {obstacles[0]}.", stacklevel=1)
    elif spots or arguments.solve_again:
        for snapshot in snapshots:
            again = solve_again(snapshot, below_km=arguments.below_km, surface=SURFACES[arguments.surface])
            if spots:
                results["dynamic_topography"].append(against_spots(again, spots, degree, 0))
            if geoid and arguments.solve_again:
                results["geoid_solved_again"].append(against_geoid(again, geoid, degree))
    for name, fits in results.items():
        if len(fits) > 1:
            Progress(comm).say(f"\n{fits[0].description}")
            by_name = dict(zip(figures.run_names(arguments.folder), fits, strict=True))
            show_runs(comm, folder / f"runs_{name}", figures.comparisons(by_name))
        else:
            on_first_rank(comm, functools.partial(_show, fits[0], folder / name))
    if tomography and arguments.section:
        show(comm, folder / "sections.png", lambda: draw_pairs(sections, path.name))
    if tomography and arguments.netcdf:
        (snapshot,) = snapshots
        ours = tomography_of(snapshot, speeds[0], degree or degree_on(layering_of(snapshot.mesh), tomography))
        write_tomography(folder / "dvs.nc", ours, comm=comm)
        Progress(comm).say(str(folder / "dvs.nc"))


def _show(comparison: Comparison, stem: Path) -> None:
    write_columns(stem.with_suffix(".csv"), comparison.table)
    panels.save(plot_comparison(comparison), stem.with_suffix(".png"))
    print(comparison, stem.with_suffix(".csv"), stem.with_suffix(".png"), "", sep="\n", flush=True)
