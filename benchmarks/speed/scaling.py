"""How the cost of a step changes with the mesh and with the number of ranks.

    python benchmarks/speed/scaling.py --study size      0.6 to 20 million unknowns, on two ranks
    python benchmarks/speed/scaling.py --study speedup   two ranks against one, by two_ranks.py
    python benchmarks/speed/scaling.py --study traffic   the messages of 1 to 64 ranks; needs Open MPI and 12 GB

Do not start this under MPI, since it starts the ranks itself.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import parse, report

arguments = parse(
    __doc__,
    study=("size", "the study to run", ["size", "speedup", "traffic"]),
    meshes=(["4x16", "5x32", "6x32"], "refinement x layers, for the study of size"),
    repeats=(8, "the rounds in the study of speed-up"),
    ranks=([1, 2, 16, 27, 64], "the numbers of ranks in the study of traffic"),
)

WAITING_IDLY = ("--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1")


def started(script, ranks, *words, flags=()):
    command = ["mpiexec", "-n", ranks, *flags, sys.executable, Path(__file__).with_name(script), *words]
    printed = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def cost(ranks, mesh, steps, *flags):
    refinement, layers = mesh.split("x")
    return started("cost.py", ranks, "--refinement", refinement, "--layers", layers, "--steps", steps, flags=flags)


def traffic(ranks, steps):
    """The results, and for each rank its messages, their bytes and its reductions, from Open MPI's monitoring."""
    with tempfile.TemporaryDirectory() as folder:
        monitoring = {"enable": 2, "enable_output": 3, "filename": f"{folder}/rank"}
        flags = [word for key, value in monitoring.items() for word in ("--mca", f"pml_monitoring_{key}", str(value))]
        results = cost(ranks, "3x8", steps, *WAITING_IDLY, *flags)
        texts = [path.read_text() for path in sorted(Path(folder).iterdir())]
    to_others = r"^E\t(?P<own>\d+)\t(?!(?P=own)\t)"
    with_others = r"^D\t.*procs: (\d+),.*\n.*\n.*\nA2A\t"
    patterns = (to_others + r".*\t(\d+) msgs", to_others + r".*\t(\d+) bytes", with_others + r".*\t(\d+) msgs")
    return results, [
        [sum(int(count) for _, count in re.findall(pattern, text, re.MULTILINE)) for pattern in patterns]
        for text in texts
    ]


if arguments.study == "size":
    runs = {mesh: cost(2, mesh, 4) for mesh in arguments.meshes}
    names = [
        "unknowns",
        "first_seconds",
        "step_iterations",
        "step_seconds",
        "core_us_per_unknown_step",
        "share_outside_stokes",
        "bytes_per_unknown",
    ]
    per_unknown = [run["core_us_per_unknown_step"] for run in runs.values()]
    rows = [[mesh, *(round(run[name], 2) for name in names)] for mesh, run in runs.items()]
    report(["mesh", *names], rows, {"growth": per_unknown[-1] / per_unknown[0], "runs": runs})
elif arguments.study == "speedup":
    results = started("two_ranks.py", 2, "--rounds", arguments.repeats)
    report(["step on one rank (s)", "on two (s)"], results["step_seconds"], results)
else:
    rows = []
    for ranks in arguments.ranks:
        (_, before), (results, after) = traffic(ranks, 1), traffic(ranks, 3)
        busiest = [max(b[i] - a[i] for a, b in zip(before, after, strict=True)) // 2 for i in range(3)]
        rows.append([ranks, results["first_iterations"], results["step_iterations"], *busiest, results["vrms_cm_yr"]])
    names = ["ranks", "first_iterations", "step_iterations", "messages", "bytes", "reductions", "vrms_cm_yr"]
    report(names, rows, {"per_step_on_the_busiest_rank": [dict(zip(names, row, strict=True)) for row in rows]})
