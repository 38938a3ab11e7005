"""Search for the mantle of 40 Ma that evolves, under the plates, into the one that tomography sees today.

    OBSERVATIONS=data mpiexec -n 2 python examples/reconstruction.py [PLATES]
    gadopt-tala compare reconstruction/final-state --tomography data/S40RTS.sph

It takes a few minutes on two cores, since its mesh is very coarse. Look at reconstruction/summary.png. If you stop it,
the same command resumes it. examples/reconstruction.toml is a finer inversion of this kind, as a case file.

FOLDER holds S40RTS.sph: docs/observations.md says where to get it.
PLATES is the folder of a plate reconstruction: see docs/how-to/plates.md. Without it the plates are the idealised ones.
"""

import os
import sys
from pathlib import Path

import gadopt_tala as tala

REFINEMENT = 3
START_AGE_MA = 40
ITERATIONS = 20

tomography = tala.read_tomography(Path(os.environ.get("OBSERVATIONS", "observations"), "S40RTS.sph"))
mesh, model = tala.spherical_shell(REFINEMENT, layers=3 * REFINEMENT + 4, grading=3), tala.earth_model()
today = tala.temperature_from_tomography(mesh, model, tomography, below_km=300)
plates = tala.PlateVelocity(sys.argv[1] if sys.argv[1:] else "builtin", start_age_ma=START_AGE_MA)
simulation = tala.Simulation(mesh, model, surface=plates, initial_temperature=today)

fit = tala.misfits.tomography(simulation, tomography, below_km=300, relative=True)
terms = {
    "tomography": fit,
    "damping": tala.misfits.damping(simulation, today, weight=0.03, relative_to=fit),
    "smoothing": tala.misfits.smoothing(simulation, today, weight=3e-4, relative_to=fit),
}
start = tala.Control(simulation.temperature, lower=model.surface_temperature, upper=model.cmb_temperature)
tala.invert(tala.Objective(simulation, terms, start), "reconstruction", iterations=ITERATIONS)
