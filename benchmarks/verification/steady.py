"""Run a convection benchmark to its steady state, on coarse meshes first."""

import time

from harness import say
from problems import DIRECT

import gadopt_tala as tala


def steady_state(meshes, models, start, *, courant, tolerance, warm_up=1, solver=DIRECT, wall=None):
    """The simulation of the last of `models` on the last of `meshes`, at its steady state.

    The models run in turn on the first mesh, and then the last on the finer meshes. Each stage starts from
    the one before, which ran until it was nearly steady, or for a time of `warm_up`. `start` gives the first
    temperature from a mesh. Both walls are `wall`, or slip freely.
    """
    temperature, wall, began = None, wall or tala.FreeSlip(), time.perf_counter()
    meshes = list(meshes)
    stages = [(meshes[0], model) for model in models[:-1]] + [(mesh, models[-1]) for mesh in meshes]
    for number, (mesh, model) in enumerate(stages, 1):
        steadiness, end = (tolerance, 20) if number == len(stages) else (5 * tolerance, warm_up)
        simulation = tala.Simulation(
            mesh,
            model,
            surface=wall,
            cmb=wall,
            initial_temperature=start(mesh) if temperature is None else temperature,
            solver=solver,
            stepping=tala.TimeSettings(courant=courant, steady_tolerance=steadiness, end=end),
        )
        for step in simulation.steps():
            if step.number % 1000 == 0 or simulation.is_finished:
                row = simulation.statistics()
                say(
                    f"{simulation.temperature.function_space().dim():7} nodes, step {step.number:5}, "
                    f"t = {step.time:.4f}: Vrms {row['vrms']:.7g}, top flux {row['surface_heat_flux']:.7g}, "
                    f"imbalance {row['energy_imbalance'] / row['surface_heat_flow']:+.1e} "
                    f"({time.perf_counter() - began:.0f} s)"
                )
        temperature = simulation.temperature
    if not simulation.time_left:
        raise SystemExit("There is no steady state within 20 diffusion times.")
    return simulation


def halvings(finest, coarsest):
    """Return numbers of cells that double from about `coarsest` to `finest`."""
    return [*halvings(finest // 2, coarsest), finest] if finest // 2 >= coarsest else [finest]


def summary(simulation, nusselt_factors=(1, 1)):
    row = simulation.statistics()
    return {
        "nusselt_top": nusselt_factors[0] * row["surface_heat_flux"],
        "nusselt_bottom": nusselt_factors[1] * row["cmb_heat_flux"],
        "vrms": row["vrms"],
        "temperature_mean": row["temperature_mean"],
        "dissipation": row["dissipation"],
        "work": row["work"],
        "energy_imbalance": row["energy_imbalance"] / row["surface_heat_flow"],
    }
