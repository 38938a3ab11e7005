"""Steady compressible convection in the unit box (King et al. 2010, GJI 180, 73).

    python benchmarks/verification/king.py --approximation tala --di 0.5 --ra 1e4

The references are ASPECT's, extrapolated from three meshes, in its benchmarks/king2dcompressible.
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    approximation=("tala", "the equations", ["tala", "ala", "extended-boussinesq", "boussinesq"]),
    di=(0.5, "the dissipation number"),
    ra=(1e4, "the Rayleigh number"),
    cells=(int, "the cells along each side; by default 32, or 48 if Ra is above 3e4"),
    grading=(2.0, "the grading of the mesh towards the walls"),
    courant=(0.25, "the Courant number"),
    tolerance=(2e-3, "the rate of change of temperature that counts as steady"),
)

import firedrake as fd
from problems import box_start
from steady import halvings, steady_state, summary

import gadopt_tala as tala

NAMES = ("nusselt_top", "vrms", "temperature_mean", "dissipation", "work")
REFERENCES = {
    ("tala", 0.25, 1e4): (4.4246445, 40.047377, 0.51273314, 0.85276233, 0.8504713),
    ("tala", 0.5, 1e4): (3.8618924, 36.310974, 0.5187877, 1.4070981, 1.3922701),
    ("tala", 0.5, 1e5): (7.6297959, 156.31652, 0.54545472, 3.2735642, 3.2478779),
    ("ala", 0.5, 1e4): (3.8221518, 35.939357, 0.52240954, 1.3836342, 1.3818597),
}
SURFACE, Di = 0.091, arguments.di

# Our temperature is absolute. King's is counted from the surface value.
model = tala.Model(
    Ra=arguments.ra,
    Di=Di,
    approximation=arguments.approximation,
    surface_temperature=SURFACE,
    cmb_temperature=SURFACE + 1,
    density=lambda depth: fd.exp(Di * depth),
    reference_temperature=lambda depth: SURFACE * fd.exp(Di * depth),
    compressibility=Di,
    deviatoric_factor=1 / 3,
)
cells = arguments.cells or (48 if arguments.ra > 3e4 else 32)
meshes = (tala.box(n, n, grading=arguments.grading) for n in halvings(cells, 12))
simulation = steady_state(
    meshes, [model], box_start(offset=SURFACE), courant=arguments.courant, tolerance=arguments.tolerance
)

results = summary(simulation)
results["temperature_mean"] -= SURFACE
report_against(
    results, dict(zip(NAMES, REFERENCES.get((arguments.approximation, Di, arguments.ra), ()), strict=False)), 2e-3
)
