"""The present code against an earlier commit, which is checked out into a scratch folder. They run in turns.

    python benchmarks/speed/against_commit.py --plates path/to/Matthews2016 [--commit 9dab3b2] [--tasks run solve]

    run      the whole command for 60 Myr from 200 Ma on the mesh `laptop`, on default settings
    solve    a Stokes solve from zero, with its set-up, to the same error in the velocity (from_zero.py)
    memory   the sum of the ranks' peaks on the mesh `workstation`, over two steps with output and checkpoints
    start    from the command to the end of the demo's first step, with a cold kernel cache

Do not start it under MPI. Both codes use this environment's Firedrake.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import parse, report, say, seconds_to_first_step

TASKS = ["run", "solve", "memory", "start"]
arguments = parse(
    __doc__,
    commit=("9dab3b2", "to compare with"),
    tasks=(TASKS, "to measure", TASKS),
    plates=("Matthews2016", "a plate model's folder or name"),
    ranks=(2, "for every task"),
    rounds=(1, "of turns; the median counts"),
    keys=(str, "further settings for `run` and `memory`, as in 'mesh.name=tiny time.end_myr=20'"),
)
HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
PLATES = Path(arguments.plates).resolve() if Path(arguments.plates).is_dir() else arguments.plates
WITH_PEAK = """
import resource, sys
from gadopt_tala.cli import main
status = main()
print(f"peak {1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}", flush=True)
sys.exit(status)
"""


def python(code, *words):
    """What Python prints, with the package of the checkout `code`."""
    command = ["mpiexec", "-n", str(arguments.ranks), sys.executable, *map(str, words)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.run(command, cwd=code, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout


def case(code, *keys):
    """The seconds that a run takes, and what it prints."""
    with tempfile.TemporaryDirectory() as output:
        chosen = dict(key.split("=") for key in (f"plates.model={PLATES}", "plates.start_age_ma=200", *keys))
        started = time.perf_counter()
        printed = python(code, "-c", WITH_PEAK, "run", "--output", output, "--set", *map("=".join, chosen.items()))
        return time.perf_counter() - started, printed


def run(code):
    seconds, printed = case(code, "mesh.name=laptop", "time.end_myr=60", *(arguments.keys or "").split())
    say(printed)
    return seconds


def solve(code):
    return json.loads(python(code, HERE / "from_zero.py", "--plates", PLATES).splitlines()[-1])["seconds"]


def memory(code):
    _, printed = case(code, "mesh.name=workstation", "time.steps=2", *(arguments.keys or "").split())
    unknowns = int(re.search(r"([\d,]+) Stokes unknowns", printed)[1].replace(",", ""))
    return sum(map(int, re.findall(r"peak (\d+)", printed))) / unknowns


def start(code):
    with tempfile.TemporaryDirectory() as caches:
        return seconds_to_first_step(code, Path(caches), arguments.ranks)


MEASURES = {"run": (run, "s"), "solve": (solve, "s"), "memory": (memory, "B an unknown"), "start": (start, "s")}
with tempfile.TemporaryDirectory() as earlier:
    archive = subprocess.run(["git", "archive", arguments.commit], cwd=CHECKOUT, stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
    codes, results = (earlier, CHECKOUT), {}
    for each in codes if {"run", "memory"} & set(arguments.tasks) else ():
        case(each, "mesh.refinement=2", "mesh.layers=8", "time.steps=2")  # compiles
    for task in arguments.tasks:
        turns = [[MEASURES[task][0](each) for each in codes] for _ in range(arguments.rounds)]
        then, now = map(statistics.median, zip(*turns, strict=True))
        results[task] = {"then": round(then, 2), "now": round(now, 2), "ratio": round(then / now, 2)}
rows = [[task, *figures.values(), MEASURES[task][1]] for task, figures in results.items()]
report(["task", arguments.commit, "now", "ratio", "unit"], rows, results)
