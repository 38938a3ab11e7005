"""Slabs that are as thick as their seafloor is old.

    mpiexec -n 2 python examples/slab_ages.py [PLATES]

PLATES is a plate model's folder or name, such as Muller2022. Without it the plates are the idealised ones.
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
