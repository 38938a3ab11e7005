"""An assimilated slab's deficit of heat against its plate's, or the share of a run's trenches that have their slab.

python benchmarks/verification/slabs.py [--meshes 4x16 5x32]
python benchmarks/verification/slabs.py --run FOLDER --plates Matthews2016
"""

from harness import parse, report

arguments = parse(
    __doc__,
    meshes=(["4x16", "5x32"], "refinements and layers"),
    geometry=("shell", "of the meshes", ["shell", "annulus"]),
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
        for latitude in (0, 20, 35) if arguments.geometry == "shell" else (0,):
            deficit, centre_km = trenches.across_the_trench(snapshot, 200, latitude)
            rows.append([size, latitude, deficit * np.sin(np.pi / 4), centre_km])
    header = ["mesh", "latitude", "deficit at 200 km × sin(dip), over the plate's", "km from the trench"]
    report(header, rows, {"largest_error": max(abs(row[2] - 1) for row in rows)})
