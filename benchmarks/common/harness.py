"""What the benchmark scripts share: their arguments, their memory, and their report of a table and one line of JSON."""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

GADOPT_RELEASE = "2026.4.0"


def parse(documentation, **options):
    """Read the command line. Each option is (default, help) or (default, help, choices).

    Call this before Firedrake is imported: PETSc then sees only the options that are its own.
    """
    parser = argparse.ArgumentParser(description=documentation, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, (default, text, *choices) in options.items():
        flag = "--" + name.replace("_", "-")
        if default is False:
            parser.add_argument(flag, action="store_true", help=text)
        elif isinstance(default, type):
            parser.add_argument(flag, type=default, help=text)
        else:
            many = isinstance(default, list)
            parser.add_argument(
                flag,
                type=type(default[0] if many else default),
                default=default,
                nargs="+" if many else None,
                choices=choices[0] if choices else None,
                help=f"{text} (default: %(default)s)",
            )
    arguments, for_petsc = parser.parse_known_args()
    if unknown := [word for word in for_petsc if word.startswith("--")]:
        parser.error(f"unknown option {unknown[0]}")
    sys.argv[1:] = for_petsc
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    return arguments


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def own_caches(folder):
    """Return the environment variables that keep all compiled kernels in `folder`."""
    names = ("GADOPT_TALA_CACHE", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME")
    return {name: f"{folder}/{name}" for name in names}


def gadopt_environment():
    """Return an environment in which G-ADOPT can be imported. The first call installs it into the user's cache."""
    packages = (f"gadopt=={GADOPT_RELEASE}", f"IRKsome-gadopt=={GADOPT_RELEASE}", "vtk")
    peer = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gadopt_tala", f"gadopt-{GADOPT_RELEASE}")
    peer = peer / sys.implementation.cache_tag
    if not (peer / "installed").exists():
        print(f"Installing G-ADOPT into {peer}", flush=True)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--upgrade", "--target", peer]
        subprocess.run([*install, *packages], check=True)
        (peer / "installed").touch()
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(peer), os.environ.get("PYTHONPATH")]))}


def seconds_to_first_step(checkout, folder, ranks):
    """Return the seconds from the command to the end of the demo's first step. Caches and output go into `folder`."""
    command = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "gadopt_tala", "run"]
    command += ["--output", f"{folder}/output", "--overwrite", "--set", "time.steps=2"]
    environment, started = os.environ | own_caches(folder), time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, cwd=checkout) as run:
        moments = [time.perf_counter() for line in run.stdout if line.split()[:1] == ["1"]]
    if run.returncode:
        raise SystemExit("the run failed")
    return moments[0] - started


def say(text):
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.rank == 0:
        print(text, flush=True)


def report(headings, rows, results):
    """Print a table, and `results` as the last line."""
    cells = [headings, *([f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    say(json.dumps(results, default=lambda number: number.item()))


def report_against(results, references, tolerance):
    """Report results beside published values or (low, high) ranges, and say whether all of them pass."""
    rows, passed = [], True
    for name, value in results.items():
        reference = references.get(name)
        if reference is None:
            rows.append([name, value, "", ""])
        elif isinstance(reference, tuple):
            inside = reference[0] <= value <= reference[1]
            rows.append([name, value, "{:g} to {:g}".format(*reference), "inside" if inside else "OUTSIDE"])
            passed &= inside
        else:
            error = value / reference - 1
            rows.append([name, value, reference, f"{error:+.3%}" + ("" if abs(error) <= tolerance else " TOO FAR")])
            passed &= abs(error) <= tolerance
    report(["quantity", "ours", "reference", "difference"], rows, results | {"passed": passed if references else None})
