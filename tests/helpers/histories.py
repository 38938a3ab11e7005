"""What a run's history gives, as plain numbers that any count of ranks must repeat."""

import gadopt_tala as tala


def digest(folder):
    run = tala.open_run(folder)
    path = run.trace([10, 100, -120], 0, [200, 900, 2500])
    return [
        *run.at(20).sample("temperature", [10, 100], 0, 300).tolist(),
        *run.topography_m([10, 100], 0, 10).tolist(),
        *(value for name in ("longitude", "depth_km", "temperature_k") for value in path[name][-1].tolist()),
    ]
