"""Time a Stokes solve and a time step in gadopt_tala and in G-ADOPT, on the same mesh, model and ranks.

    python benchmarks/speed/compare.py                           (about 12 minutes, nearly all of it G-ADOPT's)
    python benchmarks/speed/compare.py --problem a1              (G-ADOPT's own scaling problem)
    python benchmarks/speed/compare.py --layers 16 --steps 0     (half an hour)

G-ADOPT runs twice: with its default 3D solvers, and with the fastest that we have found for it, which peer_solvers.py
has. The JSON keys of the second begin with `tuned_`.

Times are the CPU time of the slowest rank. They include all set-up within a solve or a step, but not compiling, which
a first run on a tiny mesh does. G-ADOPT is installed once into a folder of its own, since it pins an older Firedrake
than the one that it runs on here. Do not start this under MPI, since it starts each code in turn.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import GADOPT_RELEASE, gadopt_environment, parse, report

arguments = parse(
    __doc__,
    problem=("earth", "the Earth problem, or case A1 with a viscosity contrast of 100", ["earth", "a1"]),
    refinement=(4, "the mesh's refinement"),
    layers=(8, "the mesh's number of layers"),
    steps=(2, "the whole time steps to time after the first solve"),
    ranks=(1, "the number of ranks, for both codes"),
    solvers=(["default", "tuned"], "G-ADOPT's solvers to run", ["default", "tuned"]),
    errors=(False, "also give each first solve's error, against a much tighter solve by the same code"),
)

with_gadopt = gadopt_environment()


def run(code, solver, steps):
    """Return the figures that peer.py prints, with the velocities after the first solve and after the last step."""
    print(f"Running {code} with its {solver} solver ...", flush=True)
    launcher = ["mpiexec", "-n", str(arguments.ranks)] if arguments.ranks > 1 else []
    flags = [f"--{name}={getattr(arguments, name)}" for name in ("problem", "refinement", "layers")]
    flags += [f"--code={code}", f"--solver={solver}", f"--steps={steps}"]
    environment = with_gadopt if code == "gadopt" else None
    with tempfile.TemporaryDirectory() as folder:
        command = [*launcher, sys.executable, Path(__file__).with_name("peer.py"), f"--folder={folder}", *flags]
        output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
        parts = [np.load(Path(folder, f"{code}-{rank}.npy")) for rank in range(arguments.ranks)]
    figures = json.loads([line for line in output.splitlines() if line.startswith("{")][-1])
    return figures | {"velocities": np.concatenate(parts, axis=1)}


def difference(velocity, reference):
    return np.linalg.norm(velocity - reference) / np.linalg.norm(reference)


ours = run("ours", "default", arguments.steps)
theirs = {solver: run("gadopt", solver, arguments.steps) for solver in arguments.solvers}
if arguments.errors:
    for code, sides in (("ours", [ours]), ("gadopt", theirs.values())):
        exact = run(code, "tight", 0)["velocities"][0]
        for side in sides:
            side["stokes_error"] = difference(side["velocities"][0], exact)

results, tasks = {"gadopt_release": GADOPT_RELEASE}, ["stokes", "step"][: len(ours["velocities"])]
for solver, side in theirs.items():
    ratios = {"memory_ratio": ours["bytes"] / side["bytes"]}
    for task, mine, other in zip(tasks, ours["velocities"], side["velocities"], strict=True):
        ratios[f"{task}_speedup"] = side[f"{task}_seconds"] / ours[f"{task}_seconds"]
        ratios[f"{task}_velocity_difference"] = difference(mine, other)
    results |= {("" if solver == "default" else f"{solver}_") + name: value for name, value in ratios.items()}
    side |= ratios

columns = {"gadopt_tala": ours} | {f"G-ADOPT, {solver}": side for solver, side in theirs.items()}
names = [name for name in theirs[arguments.solvers[0]] if name != "velocities"]
results["sides"] = {title: {name: side[name] for name in names if name in ours} for title, side in columns.items()}
rows = [[name, *(f"{side[name]:.3g}" if name in side else "" for side in columns.values())] for name in names]
report(["", *columns], rows, results)
