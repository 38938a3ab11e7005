"""The Earth model of Burkhart et al., driven by the built-in idealised plates: the job that ./run.sh does.

    mpiexec -n 2 python examples/earth.py

It takes a minute or two on two cores. Look at earth/summary.png. Started again, it resumes.
"""

import gadopt_tala as tala

MESH = "demo"  # see meshes/
START_AGE_MA = 60

mesh = tala.named_mesh(MESH)
plates = tala.PlateVelocity("builtin", start_age_ma=START_AGE_MA)
simulation = tala.Simulation(mesh, tala.earth_model(), surface=plates, cmb=tala.FreeSlip())
simulation.run(output="earth")
