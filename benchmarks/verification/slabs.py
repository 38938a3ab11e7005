"""Check that an assimilated slab lacks as much heat as its plate, or count a run's trenches that have a slab.

python benchmarks/verification/slabs.py [--meshes 4x16 5x32]
python benchmarks/verification/slabs.py --run FOLDER --plates Matthews2016
"""

from harness import parse, report

arguments = parse(
    __doc__,
    meshes=(["4x16", "5x32"], "refinements and layers"),
    geometry=("shell", "the kind of mesh", ["shell", "annulus"]),
    run=(str, "a finished run's folder, to measure instead"),
    plates=("Matthews2016", "that run's plate model"),
)

import tempfile
from pathlib import Path

import numpy as np
import trenches
from earth_runs import mesh_named

import gadopt_tala as tala

if arguments.run:
    plates = tala.PlateVelocity(arguments.plates, start_age_ma=0)
    shares = trenches.shares_of_trenches(tala.read_snapshot(arguments.run), plates)
    report(["slab", "share of the trenches' length"], shares.items(), shares)
else:
    rows = []
    for size in arguments.meshes:
        with tempfile.TemporaryDirectory() as folder:
            mesh = mesh_named(arguments.geometry, size)
            snapshot = trenches.with_slab(mesh, trenches.write_model(Path(folder))).snapshot()
        latitudes = np.arange(0, 41, 2) if arguments.geometry == "shell" else [0]
        deficits, centres_km = np.transpose([trenches.across_the_trench(snapshot, 200, each) for each in latitudes])
        deficits *= np.sin(np.pi / 4)
        rows.append([size, deficits.mean(), deficits.min(), deficits.max(), centres_km.mean()])
    header = ["mesh", "deficit at 200 km × sin(dip), over the plate's", "lowest transect", "highest", "offset, km"]
    report(header, rows, {"largest_error": max(abs(row[1] - 1) for row in rows)})
