"""The temperature's error near a focus, with and without a zoom, against a uniform mesh that is as fine as the focus.

python benchmarks/verification/zoom.py --plates Matthews2016 [--geometry shell --refinement 3 --layers 16]

The error is the rms difference, over the rms of the fine run's anomaly.
"""

import time

from harness import parse, report

arguments = parse(
    __doc__,
    geometry=("annulus", "the kind of mesh", ["shell", "annulus"]),
    refinement=(5, "the refinement of the two coarser meshes"),
    layers=(32, "the number of layers of all meshes"),
    zoom=(4, "the factor by which the cells shrink at the focus", [2, 4, 8]),
    focus=([135.0, 0.0], "the longitude and latitude of the focus"),
    within=(25.0, "the degrees from the focus in which the error is taken"),
    plates=("builtin", "a plate model's folder or name"),
    ages=([100.0, 20.0], "the plate ages in Ma at which the runs start and end"),
    courants=([0.0], "Courant numbers for further runs on the zoomed mesh; 0 adds none"),
)

import numpy as np

import gadopt_tala as tala

offsets = np.linspace(-arguments.within, arguments.within, 201 if arguments.geometry == "annulus" else 41)
east, north = np.meshgrid(offsets, offsets if arguments.geometry == "shell" else 0)
east, north = (each[np.hypot(east, north) <= arguments.within, None] for each in (east, north))
latitudes = arguments.focus[1] + north
places = arguments.focus[0] + east / np.cos(np.radians(latitudes)), latitudes, np.arange(10, 2890, 20.0)


def run(refinement, stepping, **zoom):
    """Return the last state, the steps, the iterations from zero, and the seconds after step 0."""
    shape, model = tala.annulus if arguments.geometry == "annulus" else tala.spherical_shell, tala.earth_model()
    mesh = shape(refinement, arguments.layers, grading=3, **zoom)
    plates = tala.PlateVelocity(arguments.plates, start_age_ma=arguments.ages[0], end_age_ma=arguments.ages[1])
    start = tala.initial_temperature(mesh, model, noise=0)
    simulation = tala.Simulation(mesh, model, surface=plates, initial_temperature=start, stepping=stepping)
    first, started = next(simulation.steps()), time.perf_counter()
    *_, last = simulation.steps()
    seconds = time.perf_counter() - started
    return simulation.snapshot(), last.number, first.stokes.iterations, seconds


default = tala.TimeSettings()
runs = {
    "uniform": run(arguments.refinement, default),
    "zoomed": run(arguments.refinement, default, zoom=arguments.zoom, focus=arguments.focus),
    "fine": run(arguments.refinement + int(np.log2(arguments.zoom)), default),
}
for courant in filter(None, arguments.courants):
    runs[f"zoomed, Courant number {courant:g}"] = run(
        arguments.refinement, tala.TimeSettings(courant=courant), zoom=arguments.zoom, focus=arguments.focus
    )
exact, size = runs["fine"][0].sample("temperature", *places), runs["fine"][0].sample("temperature_anomaly", *places)
rows = [
    [name, np.linalg.norm(snapshot.sample("temperature", *places) - exact) / np.linalg.norm(size), *rest]
    for name, (snapshot, *rest) in runs.items()
]
header = ["mesh", "error", "steps", "iterations", "seconds"]
report(header, rows, {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows})
