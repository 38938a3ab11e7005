"""Drive the mantle with a gplately reconstruction, in the frame of one of its plates.

    mpiexec -n 2 python examples/gplately_plates.py

It takes about a minute on two cores. It loads the built-in model's files, so that it needs no network.
For a published model, put its files here, or pass its name: tala.PlateVelocity("Muller2022", ...).
"""

from importlib.resources import files

import gadopt_tala as tala

MESH = "demo"
START_AGE_MA = 20

gplately = tala.import_gplately()  # `import gplately` also works, but leaves log files about
folder = files("gadopt_tala.plates") / "builtin"
reconstruction = gplately.PlateReconstruction(
    str(folder / "idealised.rot"), [str(folder / "idealised.gpmlz")], anchor_plate_id=201
)

plates = tala.PlateVelocity(reconstruction, start_age_ma=START_AGE_MA, speed_factor=1)
simulation = tala.Simulation(tala.named_mesh(MESH), tala.earth_model(), surface=plates)
simulation.run(output="gplately_plates")
