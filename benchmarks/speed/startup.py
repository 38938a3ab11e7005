"""The time from the command to the end of the demo's first step, with a cold kernel cache and with a warm one.

    python benchmarks/speed/startup.py [--ranks 2]

Do not start it under MPI. It takes two minutes, and leaves your own caches alone.
"""

import os
import subprocess
import sys
import tempfile
import time

from harness import parse, report

arguments = parse(__doc__, ranks=(2, "for the run"))
CACHES = ("GADOPT_TALA_CACHE", "PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME")


def seconds_to_first_step(folder):
    command = ["mpiexec", "-n", str(arguments.ranks), sys.executable, "-m", "gadopt_tala", "run"]
    command += ["--output", f"{folder}/output", "--overwrite", "--set", "time.steps=2"]
    environment = os.environ | {name: f"{folder}/{name}" for name in CACHES}
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as run:
        moments = [time.perf_counter() for line in run.stdout if line.split()[:1] == ["1"]]
    if run.returncode:
        raise SystemExit("the run failed")
    return moments[0] - started


with tempfile.TemporaryDirectory() as scratch:
    results = {f"{cache}_seconds": round(seconds_to_first_step(scratch), 1) for cache in ("cold", "warm")}
report(["cache", "to the end of step 1"], results.items(), results)
