"""Check that an adiabatic mantle stays adiabatic while plates stir it, without sources, diffusion or shear heating.

python benchmarks/verification/adiabat.py --plates Matthews2016
"""

from harness import parse, report

arguments = parse(
    __doc__,
    geometry=("shell", "the kind of mesh", ["shell", "annulus"]),
    mesh=("4x16", "the mesh's refinement and number of layers, as in 4x16"),
    plates=("builtin", "a plate model's folder or name"),
    myr=(200.0, "how long to run, from 200 Ma"),
)

from earth_runs import departure_from_adiabat_k, mesh_named

import gadopt_tala as tala

departure = departure_from_adiabat_k(
    mesh_named(arguments.geometry, arguments.mesh),
    tala.PlateVelocity(arguments.plates, start_age_ma=200),
    tala.TimeSettings(end_myr=arguments.myr),
)
report(["largest departure from the adiabat (K)"], [[departure]], {"departure_k": departure})
