"""Run a case on four hosts over TCP: check its answer, kill a rank, resume on other hosts, and slow the links down.

    python benchmarks/speed/cluster.py [--delays-ms 0 1 2]

The hosts are network namespaces of this machine, and each compiles its own kernels. They need Linux, Open MPI 4,
iproute2 and the right to open /dev/net/tun. Do not start this under MPI.
"""

import csv
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import network
from harness import parse, report, say

network.isolate()
arguments = parse(
    __doc__,
    refinement=(3, "the mesh's refinement"),
    layers=(8, "the mesh's number of layers"),
    delays_ms=([0.0, 1.0, 2.0], "the delays to put on every link, one way"),
)

import numpy as np

STEPS, HOSTS = 6, [1, 2, 3, 4]
COMPARED = ("time_myr", "vrms_cm_yr", "temperature_mean_k", "surface_heat_flow_tw", "cmb_heat_flow_tw")


def command(output, steps=STEPS):
    keys = [f"mesh.refinement={arguments.refinement}", f"mesh.layers={arguments.layers}", f"time.steps={steps}"]
    keys += ["checkpoint.every_steps=2", "output.every_steps=0", "plates.start_age_ma=200"]
    return [sys.executable, "-m", "gadopt_tala", "run", "--output", str(output), "--set", *keys]


def table(output):
    with (output / "statistics.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def finished(launcher, output, steps=STEPS):
    printed = subprocess.run([*launcher, *command(output, steps)], stdout=subprocess.PIPE, text=True, check=True).stdout
    return table(output), printed


def difference(a, b):
    return max(float(abs(a[name][1:] / b[name][1:] - 1).max()) for name in COMPARED)


def kill_a_rank(cluster, output):
    """Start a run on two hosts, kill one rank after step 3, and return how the job ended."""
    with subprocess.Popen([*cluster.mpiexec(HOSTS[:2]), *command(output)], stdout=subprocess.PIPE, text=True) as job:
        next(line for line in job.stdout if line.split()[:1] == ["3"])
        ranks = [
            pid for pid in cluster.processes(HOSTS[1]) if b"gadopt_tala" in Path(f"/proc/{pid}/cmdline").read_bytes()
        ]
        os.kill(ranks[0], signal.SIGKILL)
        killed = time.perf_counter()
        job.communicate(timeout=120)
    seconds = time.perf_counter() - killed
    time.sleep(2)
    left = sum(len(cluster.processes(host)) for host in HOSTS)
    return {"status_after_kill": job.returncode, "seconds_to_end": seconds, "processes_left": left}


with tempfile.TemporaryDirectory() as scratch, network.Network(len(HOSTS) + 1, folder := Path(scratch)) as cluster:
    alone, _ = finished([], folder / "alone")
    say("Running on four hosts ...")
    spread, _ = finished(cluster.mpiexec(HOSTS), folder / "spread")
    results = {
        "difference_on_four_hosts": difference(spread, alone),
        "most_extra_iterations": abs(spread["stokes_iterations"] - alone["stokes_iterations"]).max(),
        "kernel_caches": len({path.parents[2] for path in folder.glob("node*/GADOPT_TALA_CACHE/kernels/*.so")}),
    }
    results |= kill_a_rank(cluster, folder / "broken")
    resumed, printed = finished(cluster.mpiexec(HOSTS[2:]), folder / "broken")
    results["resumed_at_step"] = int(printed.partition(", at step ")[2].partition(".")[0])
    results["difference_after_resume"] = difference(resumed, alone)
    seconds = []
    for milliseconds in arguments.delays_ms:
        say(f"Running with a delay of {milliseconds} ms ...")
        cluster.delay.value = milliseconds / 1e3
        slowed, _ = finished(cluster.mpiexec(HOSTS), folder / f"delayed-{milliseconds}", steps=4)
        seconds.append(round(float(slowed["step_seconds"][2:].mean()), 2))
    results |= {"step_seconds": seconds, "step_iterations": slowed["stokes_iterations"][2:].mean()}
    results["delays_in_a_step"] = np.polyfit(arguments.delays_ms, seconds, 1)[0] * 1e3
report(["quantity", "value"], results.items(), results)
