"""The time, memory and disk space of a case, as `gadopt-tala run` runs it, with its output and checkpoints.

    mpiexec -n 2 python benchmarks/speed/whole_run.py --set mesh.name=demo plates.start_age_ma=200

The memory is the sum of the ranks' peaks. A step's time is the median from step 2 on, since earlier steps compile
kernels. The total time and the tasks' shares include any compiling, so run it twice if the kernel cache is cold.
"""

import time

from harness import parse, peak_bytes, report

arguments = parse(__doc__, set=(["mesh.name=demo"], "settings that change the built-in Earth case, as KEY=VALUE"))
started = time.perf_counter()

import tempfile
from pathlib import Path

import numpy as np
from firedrake import COMM_WORLD

import gadopt_tala as tala
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import read_case
from gadopt_tala.foundations import timing

case, timed_before = read_case(None, arguments.set), dict(timing.seconds)
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(COMM_WORLD.bcast(scratch))
    run_case(case, folder, False, COMM_WORLD)
    seconds, memory = time.perf_counter() - started, COMM_WORLD.allreduce(peak_bytes())
    table = tala.open_run(folder).statistics
    sizes = {path.relative_to(folder): path.stat().st_size for path in folder.rglob("*") if path.is_file()}
    COMM_WORLD.barrier()

results = {
    "unknowns": case.mesh.stokes_unknowns,
    "steps": int(table["step"][-1]),
    "myr": table["time_myr"][-1],
    "seconds": seconds,
    "peak_gb": memory / 1e9,
    "folder_gb": sum(sizes.values()) / 1e9,
    "history_gb": sum(size for path, size in sizes.items() if path.parts[0] == "history") / 1e9,
    "first_iterations": int(table["stokes_iterations"][0]),
}
if results["steps"] >= 2:
    results["step_seconds"] = np.median(table["step_seconds"][2:])
    results["step_iterations"] = np.mean(table["stokes_iterations"][2:])
    results["forecast_iterations"] = np.mean(table["forecast_iterations"][2:])
    results["core_us_per_unknown_step"] = 1e6 * COMM_WORLD.size * results["step_seconds"] / results["unknowns"]
results |= {f"share of {task}": (spent - timed_before.get(task, 0)) / seconds for task, spent in timing.seconds.items()}
report(["quantity", "value"], results.items(), results)
