"""gadopt_tala against G-ADOPT with its default 3D solvers, on the same mesh, model and ranks.

    python benchmarks/speed/compare.py                           (about 12 minutes, nearly all of it G-ADOPT's)
    python benchmarks/speed/compare.py --problem a1              (G-ADOPT's own scaling problem)
    python benchmarks/speed/compare.py --layers 16 --steps 0     (half an hour)

Do not start it under MPI: it starts each code in turn. Compilation is left out by a first run on a
tiny mesh, and all set-up within a solve or a step is counted. Times are the CPU time of the
slowest rank, which other jobs on the machine do not inflate. G-ADOPT is installed once into a
folder of its own, since it pins an older Firedrake than the one that it runs on here.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import gadopt_environment, parse, report

arguments = parse(
    __doc__,
    problem=("earth", "the Earth problem, or case A1 with a viscosity contrast of 100", ["earth", "a1"]),
    refinement=(4, "of the mesh"),
    layers=(8, "of the mesh"),
    steps=(2, "whole time steps to time after the first solve"),
    ranks=(1, "for both codes"),
)

with_gadopt = gadopt_environment()


def run(code, folder):
    print(f"Running {code} ...", flush=True)
    launcher = ["mpiexec", "-n", str(arguments.ranks)] if arguments.ranks > 1 else []
    flags = [f"--{name}={getattr(arguments, name)}" for name in ("problem", "refinement", "layers", "steps")]
    command = [*launcher, sys.executable, Path(__file__).with_name("peer.py"), f"--code={code}", f"--folder={folder}"]
    environment = with_gadopt if code == "gadopt" else None
    output = subprocess.run([*command, *flags], env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    velocities = np.concatenate(
        [np.load(Path(folder, f"{code}-{rank}.npy")) for rank in range(arguments.ranks)], axis=1
    )
    return json.loads([line for line in output.splitlines() if line.startswith("{")][-1]), velocities


with tempfile.TemporaryDirectory() as scratch:
    (ours, our_velocities), (theirs, their_velocities) = (run(code, scratch) for code in ("ours", "gadopt"))

results = {"memory_ratio": ours["bytes"] / theirs["bytes"]}
rows = [["peak memory (MB)", ours["bytes"] // 10**6, theirs["bytes"] // 10**6, round(results["memory_ratio"], 2), ""]]
for name, mine, other in zip(("stokes", "step"), our_velocities, their_velocities, strict=False):
    seconds = [side[f"{name}_seconds"] for side in (ours, theirs)]
    difference = np.linalg.norm(mine - other) / np.linalg.norm(other)
    results |= {f"{name}_speedup": seconds[1] / seconds[0], f"{name}_velocity_difference": difference}
    rows.append([f"{name} (s)", *np.round([*seconds, seconds[1] / seconds[0]], 2), f"{difference:.1e}"])
report(["", "gadopt_tala", "G-ADOPT", "ratio", "velocities differ by"], rows, results)
