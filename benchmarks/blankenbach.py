"""Steady Boussinesq convection in a box (Blankenbach et al. 1989, GJI 98, 23), with η = exp(−b T + c depth).

    python benchmarks/blankenbach.py --case 1a
    python benchmarks/blankenbach.py --ra 1e5 --width 2 --b 1 --c 0.5

The references are as ASPECT's benchmarks/blankenbach lists them.
"""

import math

from harness import parse, report_against

# Ra, width, b, c; Nu, Vrms, their tolerance; cells across, Courant number.
CASES = {
    "1a": ((1e4, 1, 0, 0), (4.884409, 42.864947, 1e-3), (32, 0.25)),
    "1c": ((1e6, 1, 0, 0), (21.972465, 833.98977, 1e-3), (64, 0.25)),
    "2a": ((1e4, 1, math.log(1000), 0), (10.0660, 480.4334, 5e-3), (32, 0.5)),
}
arguments = parse(
    __doc__,
    case=("1a", "which supplies whatever is not given", list(CASES)),
    ra=(float, "the Rayleigh number"),
    width=(float, "the box's width L"),
    b=(float, "the viscosity's fall with temperature"),
    c=(float, "its rise with depth"),
    cells=(int, "from bottom to top"),
    grading=(3.0, "of the mesh towards the walls"),
    courant=(float, "the Courant number"),
    tolerance=(1e-2, "the rate of change of temperature that counts as steady"),
)

from steady import box_start, halvings, steady_state, summary

import gadopt_tala as tala

defaults, _, (cells, courant) = CASES[arguments.case]
given = (arguments.ra, arguments.width, arguments.b, arguments.c)
Ra, width, b, c = numbers = tuple(old if new is None else new for new, old in zip(given, defaults, strict=True))
model = tala.Model(Ra=Ra, approximation="boussinesq", viscosity=tala.laws.frank_kamenetskii(b, c))
meshes = (
    tala.box(max(round(n * width), 2), n, width=width, grading=arguments.grading)
    for n in halvings(arguments.cells or cells, 16)
)
row = steady_state(meshes, model, box_start(width), courant=arguments.courant or courant, tolerance=arguments.tolerance)

references, tolerance = {}, 0
for published, (nusselt, vrms, allowed), _ in CASES.values():
    if all(math.isclose(x, y, rel_tol=1e-5) for x, y in zip(published, numbers, strict=True)):
        references, tolerance = {"nusselt_top": nusselt, "vrms": vrms}, allowed
report_against(summary(row), references, tolerance)
