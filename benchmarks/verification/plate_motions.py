"""How well the freely moving plates of examples/free_plates.toml match today's plate motions.

    python benchmarks/verification/plate_motions.py --plates Matthews2016 --set initial.tomography=S40RTS.sph

It runs the example, and compares the surface's velocity with the plate model's, both without net rotation. With --fit
it first fits the rheology to those motions, as `gadopt-tala invert` does, and prints the values that it has found.
"""

from harness import parse, report, say

arguments = parse(
    __doc__,
    plates=("Matthews2016", "a plate model's folder or name"),
    set=(["initial.tomography=S40RTS.sph"], "settings that change the example, as KEY=VALUE"),
    fit=(False, "fit the rheology first"),
)

import tempfile
import tomllib
from pathlib import Path

from firedrake import COMM_WORLD

import gadopt_tala as tala
from gadopt_tala.case.inversion import invert_case
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import read_case
from gadopt_tala.results.output.folder import FINAL, RHEOLOGY
from gadopt_tala.results.output.table import ITERATIONS, read_table

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/free_plates.toml"
keys = [f"plates.model={arguments.plates}", *arguments.set]
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(COMM_WORLD.bcast(scratch))
    if arguments.fit:
        keys += ["inversion.controls=rheology", f"inversion.surface_velocity={arguments.plates}"]
        invert_case(read_case(EXAMPLE, keys, True), folder, False, COMM_WORLD)
        misfits, rheology = read_table(folder, ITERATIONS)["objective"], (folder / RHEOLOGY).read_text()
        results = {"iterations": len(misfits) - 1, "first_misfit": misfits[0], "last_misfit": misfits[-1]}
        results["rheology"], snapshot = tomllib.loads(rheology), tala.read_snapshot(folder / FINAL)
        say(rheology)
    else:
        run_case(read_case(EXAMPLE, keys), folder, False, COMM_WORLD)
        snapshot = tala.read_snapshot(folder)
        results = {"stokes_iterations": int(read_table(folder)["stokes_iterations"][-1])}
    comparison = tala.compare_plates(snapshot, tala.PlateVelocity(arguments.plates, start_age_ma=0))
    COMM_WORLD.barrier()

say(str(comparison))
report(["over all plates", "value"], comparison.overall.items(), comparison.overall | results)
