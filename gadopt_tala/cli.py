"""The `gadopt-tala` command. It imports Firedrake only once the arguments have been found good."""

from __future__ import annotations

import argparse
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


def main() -> int:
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
    parser = _Parser(prog="gadopt-tala", description="Compressible mantle convection with plate motions.")
    parser.add_argument("--version", action="version", version=f"gadopt-tala {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser(
        "run",
        help="run a case, or resume it",
        description="Run a case. The same command on the same folder resumes it.\n"
        "Options with one dash go to PETSc, such as -ksp_view, -stokes_ksp_monitor or -log_view.",
        epilog=reference.as_text(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    invert = commands.add_parser(
        "invert",
        help="find the start or the viscosity that fits observations, or resume that",
        description="Invert a case with an [inversion] section. The same command on the same folder resumes it. "
        "'gadopt-tala run --help' lists the settings.",
    )
    for command, action in ((run, _run), (invert, _invert)):
        add = command.add_argument
        add("case", nargs="?", type=Path, metavar="CASE.toml", help="default: the built-in Earth case")
        add("--output", type=Path, default=Path("output"), metavar="DIR", help="default: output")
        add("--set", action="append", nargs="+", default=[], metavar="KEY=VALUE", help="change a setting")
        add("--overwrite", action="store_true", help="delete the results in DIR and start afresh")
        command.set_defaults(command=action)

    plot = commands.add_parser(
        "plot",
        help="draw a run's pictures into DIR/plots, or overlay several runs",
        description="Draw a run's newest state, or that of an age. Several runs give one table and overlaid curves.",
    )
    _add_runs(plot)
    _add_second_solve(plot)
    _add_geography(plot)
    add = plot.add_argument
    add("--depth-km", type=float, nargs="+", default=MAP_DEPTHS_KM, help="of the maps")
    add("--projection", choices=("mollweide", "rectangular"), default="mollweide", help="default: mollweide")
    _add_section(plot, "draw the anomaly along the great circle between two places")
    add("--netcdf", action="store_true", help="also write the fields on a grid, as grid.nc, and any tracers.nc")
    add("--all-ages", action="store_true", help="with --netcdf, write all states along a time axis, as history.nc")
    add("--fields", nargs="+", metavar="NAME", help="for --netcdf; default: all")
    add("--digits", type=int, choices=range(1, 8), default=3, metavar="N", help="that --netcdf keeps; default: 3")
    plot.set_defaults(command=_plot)

    topography = commands.add_parser(
        "topography",
        help="write a grid of dynamic topography for each age, and the uplift of sites",
        description="Solve the flow again at each age, as papers do. It writes into DIR/plots/topography.",
    )
    add = topography.add_argument
    add("folder", type=Path, metavar="DIR")
    _add_second_solve(topography)
    _add_geography(topography)
    add("--from-age-ma", type=float, default=float("inf"), metavar="AGE", help="leave out older states")
    add("--site", nargs=3, action="append", default=[], metavar=("NAME", "LON", "LAT"), help="where it lies today")
    add("--sites", type=Path, metavar="FILE", help="a table with the columns name, longitude and latitude")
    add("--output", type=Path, metavar="DIR", help="to write into instead")
    topography.set_defaults(command=_topography)

    compare = commands.add_parser(
        "compare",
        help="set one or more runs against tomography, the geoid and residual topography",
        description="Compare a run's newest state with observed files. It writes into DIR/plots/comparison.",
    )
    _add_runs(compare)
    _add_second_solve(compare, has_load=False)
    compare.add_argument("--solve-again", action="store_true", help="also compare the geoid of the second solve")
    compare.add_argument("--tomography", type=Path, metavar="FILE", help="shear-wave speeds: .sph, .ab, NetCDF or text")
    compare.add_argument("--geoid", type=Path, metavar="FILE", help="ICGEM's .gfc, HC's .ab or NetCDF")
    compare.add_argument("--topography", type=Path, metavar="FILE", help="points: latitude, longitude and height")
    compare.add_argument("--plates", metavar="MODEL", help="a plate model's folder or name, for the surface's velocity")
    _add_section(compare, "draw the run beside the tomography, along the great circle between two places")
    compare.add_argument("--max-degree", type=int, metavar="L", help="default: 20, or what the mesh resolves")
    compare.add_argument("--variable", help="of a tomography that leaves a doubt")
    compare.add_argument("--unit", choices=UNITS, help="of a tomography that leaves a doubt")
    compare.add_argument("--topography-column", metavar="NAME", help="of the heights, by name or counted from 1")
    compare.add_argument("--topography-unit", choices=list(HEIGHT_UNITS), help="of heights that leave a doubt")
    compare.add_argument(
        "--lithosphere-km", type=float, default=200, metavar="KM", help="whose isostasy is taken out; default: 200"
    )
    compare.add_argument(
        "--set", action="append", nargs="+", default=[], metavar="scaling.KEY=VALUE", help="default: the run's scaling"
    )
    compare.add_argument("--netcdf", action="store_true", help="also write the run's δVs/Vs, as dvs.nc")
    compare.set_defaults(command=_compare)

    check = commands.add_parser("check", help="test MPI, PETSc, HDF5, the compiler and the plate libraries")
    check.set_defaults(command=_check)
    return parser


def _add_runs(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, nargs="+", metavar="DIR")
    moment = command.add_mutually_exclusive_group().add_argument
    moment("--age-ma", type=float, metavar="AGE", help="the plate age of a state in the history; default: the newest")
    moment("--time-myr", type=float, metavar="TIME", help="the same by model time")
    command.add_argument("--output", type=Path, metavar="DIR", help="to write into instead")


def _add_section(command: argparse.ArgumentParser, meaning: str) -> None:
    ends = ("LON", "LAT", "LON", "LAT")
    command.add_argument("--section", type=float, nargs=4, action="append", default=[], metavar=ends, help=meaning)


def _add_second_solve(command: argparse.ArgumentParser, has_load: bool = True) -> None:
    add = command.add_argument_group("the second solve, for dynamic topography").add_argument
    add(
        "--below-km",
        type=float,
        default=BELOW_KM,
        metavar="KM",
        help=f"leave out the buoyancy above this depth; default: {BELOW_KM:g} on the Earth",
    )
    add("--surface", choices=("free-slip", "no-slip"), default="free-slip", help="default: free-slip")
    if has_load:
        add("--under", choices=("air", "water"), default="air", help="default: air")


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


def _plot(arguments: argparse.Namespace) -> None:
    if not arguments.netcdf and (arguments.all_ages or arguments.fields):
        raise InputError("--all-ages and --fields need --netcdf.")
    if len(arguments.folder) > 1 and (arguments.netcdf or arguments.section):
        raise InputError("--netcdf and --section take one run.")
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
        raise InputError("--set, --netcdf, --variable and --unit need --tomography.")
    if arguments.section and (not arguments.tomography or len(arguments.folder) > 1):
        raise InputError("--section needs --tomography, and takes one run.")
    if not arguments.topography and (arguments.topography_column or arguments.topography_unit):
        raise InputError("--topography-column and --topography-unit need --topography.")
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
    """Import it, and return the communicator of all ranks."""
    require_tested_firedrake()
    warnings.filterwarnings("ignore", "No external package for parmetis")  # our meshes need no partitioner
    import firedrake

    require_one_job(firedrake.COMM_WORLD.size)
    return firedrake.COMM_WORLD


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and PETSc's: each word with one dash, and the value after it."""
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
