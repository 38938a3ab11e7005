"""The error that the Stokes solver's tolerance leaves in the velocity at 1500 km, as the lid is made stiffer.

python benchmarks/verification/tolerance.py [--norm plain]
"""

from harness import parse, report

arguments = parse(
    __doc__,
    geometry=("shell", "the kind of mesh", ["shell", "annulus"]),
    mesh=("3x16", "the mesh's refinement and number of layers, as in 4x16"),
    lids=([50.0, 500.0, 5000.0], "base viscosities at the surface; the Earth model has 50"),
    steps=(0, "the steps to take first, so that the solver starts from an extrapolated flow"),
    norm=("weighted", "the norm of the residual", ["weighted", "plain"]),
)

from earth_runs import deep_errors, mesh_named

mesh = mesh_named(arguments.geometry, arguments.mesh)
results = deep_errors(mesh, arguments.lids, arguments.steps, residual_norm=arguments.norm)
report(
    ["lid", "iterations", "relative error"],
    [[lid, iterations, f"{error:.1e}"] for lid, (iterations, error) in results.items()],
    {f"error_lid_{lid:g}": error for lid, (_, error) in results.items()},
)
