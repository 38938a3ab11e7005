"""Compute today's flow from tomography and today's plates, and compare its geoid with the observed one.

    OBSERVATIONS=FOLDER mpiexec -n 2 python examples/todays_mantle.py [PLATES]
    gadopt-tala plot today

It makes one Stokes solve, and takes about a minute on two cores. It prints the fit, and draws today/geoid.png.
Expect a geoid that is several times too large: the viscosity is not fitted to it, and the imposed plates add forces of
their own. The notebook 6_tomography_and_the_geoid fits it under a free-slip surface.

FOLDER holds S40RTS.sph and the observed geoid: docs/observations.md says where to get them.
PLATES is the folder of a plate reconstruction: see docs/how-to/plates.md. Without it the plates are the idealised ones.
"""

import os
import sys
from pathlib import Path

import gadopt_tala as tala

REFINEMENT = 4
data = Path(os.environ.get("OBSERVATIONS", "observations"))

tomography = tala.read_tomography(data / "S40RTS.sph")
mesh, model = tala.spherical_shell(REFINEMENT, layers=2**REFINEMENT, grading=3), tala.earth_model()
start = tala.temperature_from_tomography(mesh, model, tomography, tala.SpeedScaling(0.15), below_km=275)
plates = tala.PlateVelocity(sys.argv[1] if sys.argv[1:] else "builtin", start_age_ma=0)
simulation = tala.Simulation(mesh, model, surface=plates, initial_temperature=start)
simulation.run(output="today")

geoid = tala.compare_geoid(simulation.snapshot(), data / "egm2008-hc-geoid.chambat.31.ab")
if mesh.comm.rank == 0:
    print(geoid)
    tala.plot_comparison(geoid).savefig("today/geoid.png")
