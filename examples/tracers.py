"""Mark the rock of the uppermost mantle with tracers, and count how much of it sinks into the lower mantle.

    mpiexec -n 2 python examples/tracers.py [PLATES]

It takes a minute or two on two cores. To see the tracers, open tracers/tracers.pvd in ParaView.
PLATES is the folder of a plate reconstruction: see docs/how-to/plates.md. Without it the plates are the idealised ones.
"""

import sys

import numpy as np

import gadopt_tala as tala

MESH = "demo"
START_AGE_MA = 60

plates = tala.PlateVelocity(sys.argv[1] if sys.argv[1:] else "builtin", start_age_ma=START_AGE_MA)
tracers = tala.Tracers.random(100_000, top_km=50, bottom_km=200)
tala.Simulation(tala.named_mesh(MESH), tala.earth_model(), surface=plates, tracers=tracers).run(output="tracers")

run = tala.open_run("tracers")
for age, snapshot in zip(run.ages_ma, run, strict=True):
    depths = snapshot.tracers()["depth_km"]
    if run.mesh.comm.rank == 0:
        print(f"At {age:.0f} Ma, {np.mean(depths > 660):.1%} of them are in the lower mantle.")
