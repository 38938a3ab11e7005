"""The `gadopt-tala` command. It imports Firedrake only once the arguments have been checked."""

from __future__ import annotations

import argparse
import gc
import os
import re
import sys
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

from . import __version__
from .case import reference
from .case.read import read_case, read_scaling
from .case.sections import Case
from .earth.observations.settings import HEIGHT_UNITS, UNITS
from .errors import InputError, SolverError
from .foundations.launcher import launched_rank, require_one_job
from .foundations.versions import require_tested_firedrake
from .results.settings import BELOW_KM, MAP_DEPTHS_KM

_RUN_EPILOG = """\
example: gadopt-tala run --set mesh.name=laptop plates.start_age_ma=40

'gadopt-tala settings SECTION' lists the keys of a section, such as mesh, and
'gadopt-tala settings' the sections. ./run.sh puts gadopt-tala in .venv/bin.
Options with one dash go to PETSc, such as -ksp_monitor or -log_view."""


def main() -> int:
    """Run the command in `sys.argv`. Return the exit status: 2 for bad input, 1 for any other failure, else 0."""
    ours, for_petsc = _split(sys.argv[1:])
    if launched_rank() != 0 and not {"-h", "--help", "--version"}.isdisjoint(ours):
        return 0
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    warnings.showwarning = _show_warning
    try:
        arguments = _parser().parse_args(ours)
        sys.argv[1:] = for_petsc  # PETSc reads these when Firedrake is imported
        return int(arguments.command(arguments) or 0)
    except (InputError, SolverError) as error:
        return _fail(f"gadopt-tala: error: {error}", 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        return _fail("gadopt-tala: interrupted.", 130)
    except Exception:
        return _fail(traceback.format_exc().rstrip(), 1)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> None:  # type: ignore[override]
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gadopt-tala",
        description="Compressible mantle convection with plate motions.",
        epilog="'gadopt-tala COMMAND --help' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"gadopt-tala {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser(
        "run",
        help="run a case, or resume it",
        description="Run a case. The same command on the same folder resumes it.",
        epilog=_RUN_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    invert = commands.add_parser(
        "invert",
        help="find the initial temperature or the viscosity that fits observations",
        description="Find the initial temperature, the viscosity or the rheology that best fits the observations "
        "named in a case's [inversion] section. The same command on the same folder resumes the inversion.",
        epilog="'gadopt-tala settings inversion' lists the keys of that section.",
    )
    for command, action in ((run, _run), (invert, _invert)):
        add = command.add_argument
        add("case", nargs="?", type=Path, metavar="CASE.toml", help="a case file (default: the built-in Earth case)")
        add("--output", type=Path, default=Path("output"), metavar="DIR", help="the results' folder (default: output)")
        add("--set", action="append", nargs="+", default=[], metavar="KEY=VALUE", help="override the case's settings")
        add("--overwrite", action="store_true", help="delete the results in DIR and start afresh")
        command.set_defaults(command=action)

    settings = commands.add_parser(
        "settings",
        help="list the sections of a case file, or the keys of one section",
        description="List the keys of one section of a case file, with their defaults and meanings.",
    )
    meaning = "such as mesh or plates, or all; without it, the sections are listed"
    settings.add_argument("section", nargs="?", metavar="SECTION", help=meaning)
    settings.set_defaults(command=_settings)

    plot = commands.add_parser(
        "plot",
        help="draw a run's pictures into DIR/plots, or overlay several runs",
        description="Draw maps, sections, spectra and time series of a run into DIR/plots. With several runs, overlay "
        "their time series and radial profiles, and write one table of their statistics.",
    )
    _add_runs(plot)
    _add_second_solve(plot)
    _add_geography(plot)
    add = plot.add_argument
    meaning = f"the depths of the maps (default on the Earth: {' '.join(f'{km:g}' for km in MAP_DEPTHS_KM)})"
    add("--depth-km", type=float, nargs="+", default=MAP_DEPTHS_KM, metavar="KM", help=meaning)
    meaning = "the maps' projection (default: mollweide)"
    add("--projection", choices=("mollweide", "rectangular"), default="mollweide", help=meaning)
    _add_section(plot, "draw the temperature anomaly along the great circle between two places")
    add("--netcdf", action="store_true", help="also write the fields on a grid to grid.nc, and tracers to tracers.nc")
    add("--all-ages", action="store_true", help="with --netcdf, write all states along a time axis to history.nc")
    add("--fields", nargs="+", metavar="NAME", help="the fields that --netcdf writes (default: all)")
    meaning = "the digits of each field that --netcdf keeps, from 1 to 7 (default: 3)"
    add("--digits", type=int, choices=range(1, 8), default=3, metavar="N", help=meaning)
    plot.set_defaults(command=_plot)

    topography = commands.add_parser(
        "topography",
        help="write a grid of dynamic topography for each age, and the uplift of sites",
        description="Write a grid of dynamic topography in metres for each state in a run's history, into "
        "DIR/plots/topography. With sites, also write and draw their uplift as they ride on their plates.",
    )
    add = topography.add_argument
    add("folder", type=Path, metavar="DIR", help="a run's folder")
    _add_second_solve(topography)
    _add_geography(topography)
    add("--from-age-ma", type=float, default=float("inf"), metavar="AGE", help="leave out the states before this age")
    meaning = "a site, with its longitude and latitude today; may be repeated"
    add("--site", nargs=3, action="append", default=[], metavar=("NAME", "LON", "LAT"), help=meaning)
    add("--sites", type=Path, metavar="FILE", help="a table of sites, with the columns name, longitude and latitude")
    add("--output", type=Path, metavar="DIR", help="write into this folder instead")
    topography.set_defaults(command=_topography)

    compare = commands.add_parser(
        "compare",
        help="compare runs with tomography, the geoid, residual topography or plate motions",
        description="Compare one or more runs with observations. Tables and maps go into DIR/plots/comparison.",
    )
    _add_runs(compare)
    _add_second_solve(compare, has_load=False)
    add = compare.add_argument
    add("--solve-again", action="store_true", help="also compare the geoid of the second Stokes solve")
    add("--tomography", type=Path, metavar="FILE", help="a model of shear-wave speeds: .sph, .ab, NetCDF or text")
    add("--geoid", type=Path, metavar="FILE", help="the observed geoid: ICGEM's .gfc, HC's .ab or NetCDF")
    add("--topography", type=Path, metavar="FILE", help="residual topography: rows of latitude, longitude and height")
    add("--plates", metavar="MODEL", help="a plate model's folder or name, to compare the surface's velocity with")
    _add_section(compare, "draw the run beside the tomography, along the great circle between two places")
    meaning = "the highest spherical-harmonic degree (default: 20, or less on a coarse mesh)"
    add("--max-degree", type=int, metavar="L", help=meaning)
    add("--variable", help="the variable to read from the tomography, if the file is ambiguous")
    add("--unit", choices=UNITS, help="the tomography's unit, if the file is ambiguous")
    add("--topography-column", metavar="NAME", help="the column of the heights, by name or counted from 1")
    add("--topography-unit", choices=list(HEIGHT_UNITS), help="the unit of the heights, if the file is ambiguous")
    meaning = "for --topography, subtract the isostatic height of the anomalies above this depth (default: 200)"
    add("--lithosphere-km", type=float, default=200, metavar="KM", help=meaning)
    meaning = "change how temperature is converted to shear-wave speed (default: as in the run)"
    add("--set", action="append", nargs="+", default=[], metavar="scaling.KEY=VALUE", help=meaning)
    add("--netcdf", action="store_true", help="also write the run's δVs/Vs to dvs.nc")
    compare.set_defaults(command=_compare)

    check = commands.add_parser(
        "check",
        help="test MPI, PETSc, HDF5, the compiler and the plate libraries",
        description="Test the installation. On a cluster, start this with the launcher that your jobs will use.",
    )
    check.set_defaults(command=_check)
    return parser


def _add_runs(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, nargs="+", metavar="DIR", help="the folder of each run")
    moment = command.add_mutually_exclusive_group().add_argument
    moment("--age-ma", type=float, metavar="AGE", help="use the state at this plate age (default: the newest state)")
    moment("--time-myr", type=float, metavar="TIME", help="use the state at this model time")
    command.add_argument("--output", type=Path, metavar="DIR", help="write into this folder instead")


def _add_section(command: argparse.ArgumentParser, meaning: str) -> None:
    ends = ("LON", "LAT", "LON", "LAT")
    command.add_argument("--section", type=float, nargs=4, action="append", default=[], metavar=ends, help=meaning)


def _add_second_solve(command: argparse.ArgumentParser, has_load: bool = True) -> None:
    add = command.add_argument_group(
        "dynamic topography",
        "It comes from a second Stokes solve, without the plates' motion and without the shallow buoyancy.",
    ).add_argument
    meaning = f"leave out the buoyancy above this depth (default on the Earth: {BELOW_KM:g})"
    add("--below-km", type=float, default=BELOW_KM, metavar="KM", help=meaning)
    meaning = "the surface's boundary condition in that solve (default: free-slip)"
    add("--surface", choices=("free-slip", "no-slip"), default="free-slip", help=meaning)
    if has_load:
        add("--under", choices=("air", "water"), default="air", help="what loads the surface (default: air)")


def _add_geography(command: argparse.ArgumentParser) -> None:
    meaning = "a folder or a file with coastlines or static polygons, if the plate model's folder has none"
    command.add_argument("--geography", type=Path, metavar="PATH", help=meaning)


def _case_of(arguments: argparse.Namespace, is_inversion: bool) -> Case:
    words = [word for group in arguments.set for word in group]
    if arguments.case is None and words and "=" not in words[-1] and words[-1].endswith(".toml"):
        arguments.case = Path(words.pop())
    return read_case(arguments.case, words, is_inversion)


def _run(arguments: argparse.Namespace) -> None:
    case, comm = _case_of(arguments, is_inversion=False), _start_firedrake()
    from .case.launch import run_case

    run_case(case, arguments.output, arguments.overwrite, comm)


def _invert(arguments: argparse.Namespace) -> None:
    case, comm = _case_of(arguments, is_inversion=True), _start_firedrake()
    from .case.inversion import invert_case

    invert_case(case, arguments.output, arguments.overwrite, comm)


def _settings(arguments: argparse.Namespace) -> None:
    text = reference.list_of_sections() if arguments.section is None else reference.as_text(arguments.section)
    if launched_rank() == 0:
        print(text)


def _plot(arguments: argparse.Namespace) -> None:
    if not arguments.netcdf and (arguments.all_ages or arguments.fields):
        raise InputError("--all-ages and --fields say what --netcdf writes. Add --netcdf, or leave them out.")
    if len(arguments.folder) > 1 and (arguments.netcdf or arguments.section):
        raise InputError("--netcdf and --section take one run. Name a single folder, or leave them out.")
    comm = _start_firedrake()
    from .case.analysis import plot_runs

    plot_runs(arguments, comm)


def _topography(arguments: argparse.Namespace) -> None:
    comm = _start_firedrake()
    from .case.analysis import write_topography

    write_topography(arguments, comm)


def _compare(arguments: argparse.Namespace) -> None:
    if not (arguments.tomography or arguments.geoid or arguments.topography or arguments.plates):
        raise InputError("name a file to compare with: --tomography, --geoid or --topography, or else --plates.")
    if not arguments.tomography and (arguments.set or arguments.netcdf or arguments.variable or arguments.unit):
        raise InputError("--set, --netcdf, --variable and --unit need --tomography. Add that, or leave them out.")
    if arguments.section and (not arguments.tomography or len(arguments.folder) > 1):
        raise InputError(
            "--section needs --tomography, and takes one run. Name a tomographic model and a single folder."
        )
    if not arguments.topography and (arguments.topography_column or arguments.topography_unit):
        raise InputError("--topography-column and --topography-unit need --topography. Add that, or leave them out.")
    if (arguments.solve_again and not arguments.geoid) or (arguments.netcdf and len(arguments.folder) > 1):
        raise InputError("--solve-again needs --geoid, and --netcdf takes one run.")
    scalings = [
        read_scaling(folder, [word for group in arguments.set for word in group]) for folder in arguments.folder
    ]
    comm = _start_firedrake()
    from .case.observed import compare_runs

    compare_runs(arguments, scalings, comm)


def _check(arguments: argparse.Namespace) -> int:
    from .check import check_installation

    return 0 if check_installation() else 1


def _start_firedrake() -> Any:
    """Import Firedrake, and return the communicator of all ranks."""
    require_tested_firedrake()
    warnings.filterwarnings("ignore", "No external package for parmetis")  # our meshes need no partitioner
    if "firedrake" not in sys.modules:
        # Python's collector would search the modules' objects again and again: a fifth of the start, and 3% of a step.
        gc.disable()
        import firedrake

        gc.freeze()
        gc.enable()
    import firedrake

    require_one_job(firedrake.COMM_WORLD.size)
    return firedrake.COMM_WORLD


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    """Separate our arguments from PETSc's, which are the words with one dash and the value after each."""
    ours: list[str] = []
    for_petsc: list[str] = []
    expects_value = False
    for word in words:
        is_option = re.match(r"-[A-Za-z]\w", word) is not None
        is_value = expects_value and not word.startswith("--") and not word.endswith(".toml")
        (for_petsc if is_option or is_value else ours).append(word)
        expects_value = is_option
    return ours, for_petsc


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    if launched_rank() == 0:
        print(f"Note: {message}", file=sys.stderr, flush=True)


def _fail(message: str, status: int) -> int:
    """Print the message once and end all ranks, whether one of them failed or all did."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.size == 1:
        if launched_rank() == 0:
            print(message, file=sys.stderr, flush=True)
        else:
            time.sleep(1 if mpi is None else 10)  # or the launcher might end rank 0 before it has spoken
        return status
    # Rank 0 speaks at once. Another speaks only if no rank before it has ended the job by then.
    rank = mpi.COMM_WORLD.rank
    time.sleep(0 if rank == 0 else 2 + min(rank, 20) / 2)
    sys.stdout.flush()
    print(message if rank == 0 else f"[rank {rank}] {message}", file=sys.stderr, flush=True)
    mpi.COMM_WORLD.Abort(status)
    return status
