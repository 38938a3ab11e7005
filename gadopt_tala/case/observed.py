"""The tomography and the scaling that a case names, and `gadopt-tala compare`."""

from __future__ import annotations

import argparse
import functools
from pathlib import Path

from mpi4py import MPI

from ..earth.minerals.table import read_mineral_table
from ..earth.observations.conversion import SpeedScaling
from ..earth.observations.emc import write_tomography
from ..earth.observations.geoid_files import read_geoid
from ..earth.observations.reading import read_tomography
from ..earth.observations.settings import ScalingSettings
from ..earth.observations.spots import read_spots
from ..errors import InputError
from ..foundations.files import write_whole
from ..foundations.parallel import on_first_rank
from ..foundations.waiting import wait_politely
from ..numerics.mesh.layering import layering_of
from ..results.comparisons.fits import Comparison, against_geoid, against_spots, compare_tomography
from ..results.comparisons.tomography import degree_on, tomography_of
from ..results.output.folder import read_snapshot
from ..results.pictures import panels
from ..results.pictures.comparison import plot_comparison
from .model import profile_for

FOLDER = Path("plots", "comparison")


def scaling_for(settings: ScalingSettings) -> SpeedScaling:
    if settings.table:
        return SpeedScaling(read_mineral_table(settings.table), anelastic=settings.anelastic)
    return SpeedScaling(profile_for("scaling", settings) if settings.profile else settings.value)


def compare_run(arguments: argparse.Namespace, settings: ScalingSettings, comm: MPI.Comm) -> None:
    """Every file is read before anything is computed. Collective."""
    wait_politely(comm)
    path, degree, tomography, geoid, spots = arguments.tomography, arguments.max_degree, None, None, None
    if path:
        tomography = on_first_rank(
            comm, lambda: read_tomography(path, variable=arguments.variable, unit=arguments.unit)
        )
        scaling = on_first_rank(comm, lambda: scaling_for(settings))
    if arguments.geoid:
        geoid = on_first_rank(comm, lambda: read_geoid(arguments.geoid))
    if arguments.topography:
        hints = arguments.topography_column, arguments.topography_unit
        spots = on_first_rank(comm, lambda: read_spots(arguments.topography, *hints))
    if not arguments.folder.is_dir():
        raise InputError(f"{arguments.folder} is not a run's folder.")
    snapshot, folder, results = read_snapshot(arguments.folder, comm=comm), arguments.folder / FOLDER, {}
    if spots:
        results["topography"] = against_spots(snapshot, spots, degree, arguments.lithosphere_km)
    if geoid:
        results["geoid"] = against_geoid(snapshot, geoid, degree)
    if tomography:
        results["tomography"] = compare_tomography(snapshot, tomography, scaling, degree)
    for name in reversed(results):
        on_first_rank(comm, functools.partial(_show, results[name], folder / name))
    if tomography and arguments.netcdf:
        ours = tomography_of(snapshot, scaling, degree or degree_on(layering_of(snapshot.mesh), tomography))
        write_tomography(folder / "dvs.nc", ours, comm=comm)
        on_first_rank(comm, lambda: print(folder / "dvs.nc"))


def _show(comparison: Comparison, stem: Path) -> None:
    rows = (",".join(f"{value:.8g}" for value in row) for row in zip(*comparison.table.values(), strict=True))
    write_whole(stem.with_suffix(".csv"), "\n".join([",".join(comparison.table), *rows, ""]))
    panels.save(plot_comparison(comparison), stem.with_suffix(".png"))
    print(comparison, stem.with_suffix(".csv"), stem.with_suffix(".png"), "", sep="\n", flush=True)
