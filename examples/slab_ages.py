"""Make the lithosphere as thick as its seafloor is old, so that old seafloor feeds thick slabs.

    mpiexec -n 2 python examples/slab_ages.py [PLATES]

It takes a minute or two on two cores. The map in slab_ages/summary.png is at 60 km depth, where young seafloor is warm.
PLATES is the folder of a plate reconstruction: see docs/how-to/plates.md. Without it the plates are the idealised ones.
"""

import sys

import gadopt_tala as tala

MESH = "demo"
START_AGE_MA = 60
SPIN_UP_MYR = 100

plates = tala.PlateVelocity(sys.argv[1] if sys.argv[1:] else "builtin", start_age_ma=START_AGE_MA)
lithosphere = tala.LithosphereSettings(ages="tracked", spin_up_myr=SPIN_UP_MYR)
simulation = tala.Simulation(tala.named_mesh(MESH), tala.earth_model(), surface=plates, lithosphere=lithosphere)
simulation.run(output="slab_ages", files=tala.OutputSettings(map_depth_km=60))
