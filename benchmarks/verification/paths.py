"""The accuracy of particle paths: their order in two exact flows, or their error in a finished run.

    python benchmarks/verification/paths.py
    python benchmarks/verification/paths.py --folder RUN [--from-age-ma 100]     for a run with plates and tracers

The second form traces the run's tracers again, from an age to the run's end, and compares with where the run carried
them. It uses the stored velocity of every step, and then of fewer steps.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    folder=(str, "a finished run's folder"),
    from_age_ma=(100.0, "where the paths start"),
    every=([1, 2, 4, 8], "use the velocity of every nth step"),
)

import numpy as np
from exact_paths import sheared_error, unsteady_error

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import directions_of
from gadopt_tala.results.history.paths import Velocities, traced


def in_km(places):
    return directions_of(places["longitude"], places["latitude"]) * (6371 - places["depth_km"])[..., None]


def errors_over_lengths(run, every):
    velocities, start = Velocities(run._states), run.at(arguments.from_age_ma)
    kept = np.unique([*range(0, len(velocities._paths), every), len(velocities._paths) - 1])
    all_times = velocities.times_between(start.statistics["time_myr"], run.times_myr[-1])
    velocities._paths = [velocities._paths[index] for index in kept]
    velocities.clocks = {name: values[kept] for name, values in velocities.clocks.items()}
    velocities.times_between = lambda first, last: all_times  # the path's own steps stay as short
    path = in_km(traced(run._states, velocities, start.tracers()["points"], *all_times[[0, -1]]))
    lengths = np.linalg.norm(np.diff(path, axis=0), axis=-1).sum(axis=0)
    return np.linalg.norm(path[-1] - in_km(run.at().tracers()), axis=-1) / lengths


if arguments.folder:
    history = tala.open_run(arguments.folder)
    found = {every: np.percentile(errors_over_lengths(history, every), [50, 90]) for every in arguments.every}
    report(
        ["every", "median error", "nine in ten"],
        [[every, *(f"{each:.2%}" for each in errors)] for every, errors in found.items()],
        {"nine_in_ten": {every: errors[1] for every, errors in found.items()}},
    )
else:
    sizes = [(3, 20), (4, 40), (5, 80)]
    found = {
        "sheared": [sheared_error(refinement, steps) for refinement, steps in sizes],
        "unsteady": [unsteady_error(refinement, 4 * steps) for refinement, steps in sizes],
    }
    orders = {name: np.log2(errors[-2] / errors[-1]) for name, errors in found.items()}
    report(
        ["flow", *(f"refinement {refinement}" for refinement, _ in sizes), "order"],
        [[name, *(f"{error:.2e}" for error in errors), round(orders[name], 2)] for name, errors in found.items()],
        {"orders": orders},
    )
