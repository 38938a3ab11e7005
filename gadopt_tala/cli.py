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

    plot = commands.add_parser("plot", help="draw a run's pictures into DIR/plots")
    plot.add_argument("folder", type=Path, metavar="DIR")
    plot.add_argument("--depth-km", type=float, nargs="+", default=[150, 600, 1500, 2700], help="of the maps")
    plot.add_argument("--netcdf", action="store_true", help="also write the fields on a grid, as plots/grid.nc")
    plot.set_defaults(command=_plot)

    compare = commands.add_parser(
        "compare",
        help="set a run against tomography, the geoid and residual topography",
        description="Compare a run's newest checkpoint with observed files. It writes into DIR/plots/comparison.",
    )
    compare.add_argument("folder", type=Path, metavar="DIR")
    compare.add_argument("--tomography", type=Path, metavar="FILE", help="shear-wave speeds: .sph, .ab, NetCDF or text")
    compare.add_argument("--geoid", type=Path, metavar="FILE", help="ICGEM's .gfc, HC's .ab or NetCDF")
    compare.add_argument("--topography", type=Path, metavar="FILE", help="points: latitude, longitude and height")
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
    _start_firedrake()
    from .results.pictures.gallery import draw_gallery

    draw_gallery(arguments.folder, arguments.depth_km, arguments.netcdf)


def _compare(arguments: argparse.Namespace) -> None:
    if not (arguments.tomography or arguments.geoid or arguments.topography):
        raise InputError("name a file to compare with: --tomography, --geoid or --topography.")
    if not arguments.tomography and (arguments.set or arguments.netcdf or arguments.variable or arguments.unit):
        raise InputError("--set, --netcdf, --variable and --unit need --tomography.")
    if not arguments.topography and (arguments.topography_column or arguments.topography_unit):
        raise InputError("--topography-column and --topography-unit need --topography.")
    scaling = read_scaling(arguments.folder, [word for group in arguments.set for word in group])
    comm = _start_firedrake()
    from .case.observed import compare_run

    compare_run(arguments, scaling, comm)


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
