import firedrake as fd
import numpy as np
import pytest
from runs import KEYS

from gadopt_tala.case.launch import SetUp
from gadopt_tala.case.read import declarations, read_case

CHANGES = {
    "time": {"courant": 0.1, "max_step_myr": 0.5, "max_step": 0.01, "end_myr": 0.5, "end": 0.01, "transport": "plain"},
    "plates": {
        "start_age_ma": 150,
        "speed_factor": 1,
        "edge_taper_km": 900,
        "anchor_plate": 101,
        "remove_net_rotation": True,
    },
    "model": {
        "approximation": "ala",
        "surface_temperature_k": 400,
        "cmb_temperature_k": 3500,
        "potential_temperature_k": 1500,
        "internal_heating_w_kg": 1e-10,
        "shear_heating_below_km": 0,
        "deviatoric_factor": 0.3,
        "grad_div": 0,
        "transitions": "earth",
    },
    "viscosity": {"activation_energy": 3, "activation_volume": 1, "min_pa_s": 1e22, "max_pa_s": 1e22},
    "initial": {"boundary_layer_km": 300, "noise": 0, "seed": 1},
    "boundary": {"cmb": "no-slip"},
    "planet": {
        "radius_km": 6400,
        "core_radius_km": 3500,
        "gravity_m_s2": 10,
        "density_kg_m3": 4000,
        "viscosity_pa_s": 2e22,
        "expansivity_per_k": 3e-5,
        "heat_capacity_j_kg_k": 1000,
        "conductivity_w_m_k": 9,
        "grueneisen": 1,
    },
    "core": {"heat_capacity_j_k": 1e25},
    "decay": {"start_age_ma": 4000},
    "mesh": {"grading": 1},
}
PROFILES = {
    "density": 4000,
    "reference_temperature": 2000,
    "expansivity": 3e-5,
    "conductivity": 9,
    "heat_capacity": 900,
}
PROFILES |= {"gravity": 11, "internal_heating": 1e-10, "viscosity": 1e22}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the phase transition")
def test_every_physical_key_has_an_effect(tmp_path):
    keys = [f"{section}.{name}={value}" for section, changes in CHANGES.items() for name, value in changes.items()]
    for quantity, value in PROFILES.items():
        (tmp_path / quantity).write_text(f"0 {value}\n2891 {1.1 * value}\n")
        keys.append(f"{quantity}.profile={tmp_path / quantity}")
    (tmp_path / "script.py").write_text(
        "import dataclasses\ndef change(model, mesh):\n    return dataclasses.replace(model, Ra=2 * model.Ra)\n"
    )
    keys.append(f"model.script={tmp_path / 'script.py'}")
    assert {key for key in declarations() if key.startswith(("model.", "planet.", "boundary.c"))} <= {
        key.partition("=")[0] for key in keys
    }

    def outcomes(*keys):
        """After the first Stokes solve, and then after a step."""
        case = read_case(None, [*KEYS, "time.steps=1", "solver.preset=direct", *keys])
        simulation = SetUp(case, fd.COMM_WORLD).simulation(print, needs_start=True)
        fields = simulation.velocity, simulation.temperature, simulation.pressure
        simulation.solve_stokes()
        yield [np.linalg.norm(field.dat.data_ro) for field in fields]
        list(simulation.steps())
        yield [np.linalg.norm(field.dat.data_ro) for field in fields]

    def has_effect(key):
        """A key that changes the first flow needs no step, and so none of the energy equation's kernels."""
        return any(not np.allclose(*pair, rtol=1e-7) for pair in zip(outcomes(key), plain, strict=True))

    plain = list(outcomes())
    assert not has_effect("output.map_depth_km=100")
    assert [key for key in keys if not has_effect(key)] == []
