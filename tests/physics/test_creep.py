import dataclasses

import firedrake as fd
import numpy as np
import pytest
import ufl
from runs import KEYS, run
from scipy.optimize import brentq

import gadopt_tala as tala
from gadopt_tala.case.read import read_case
from gadopt_tala.physics.creep_settings import NAMED_SETS

R = 8.314462618
DIFFUSION = tala.Creep(name="diffusion", prefactor=2e-19, activation_energy_kj_mol=100, activation_volume_cm3_mol=0.5)
DISLOCATION = tala.Creep(name="dislocation", prefactor=1e-32, stress_exponent=3, activation_energy_kj_mol=100)
CREEP = [f"creep.{each.name}.{key}={value}" for each in (DIFFUSION, DISLOCATION) for key, value in vars(each).items()
         if key != "name" and value]  # fmt: skip


@dataclasses.dataclass
class Rock:
    temperature_k: float = 1600
    pressure_pa: float = 6e9
    strain_rate_per_s: float = 1e-15
    depth_m: float = 2e5


def viscosity(mechanisms, **conditions):
    rock = Rock(**{name: ufl.as_ufl(value) for name, value in vars(Rock(**conditions)).items()})
    return np.exp(float(tala.laws.creep(mechanisms).log_viscosity(rock)))


def test_the_values_of_saxenas_set():
    """Derived from the formulae of ASPECT's cookbook tomography_based_plate_motions."""
    diffusion, dislocation = (each for each in NAMED_SETS["saxena2023"] if each.top_km == 0)
    values = [viscosity(each) for each in ([diffusion], [dislocation], "saxena2023")]
    assert [f"{value:.3e}" for value in values] == ["2.615e+21", "2.911e+20", "2.817e+20"]


@pytest.mark.parametrize("rate", [1e-19, 1e-16, 1e-15, 1e-14, 1e-11])
def test_three_mechanisms_share_one_stress(rate):
    laws = [(5e-22, 1), (1e-33, 3), (1e-63, 8)]
    mechanisms = [tala.Creep(name=f"n{n}", prefactor=A, stress_exponent=n) for A, n in laws]
    stress = np.exp(brentq(lambda log: sum(A * np.exp(n * log) for A, n in laws) / rate - 1, 0, 30, xtol=1e-12))
    assert viscosity(mechanisms, strain_rate_per_s=rate) == pytest.approx(stress / (2 * rate), rel=1e-4)


def test_a_mechanism_acts_only_within_its_depths():
    laws = [
        tala.Creep(name="all", prefactor=5e-23),
        tala.Creep(name="some", prefactor=5e-23, top_km=100, bottom_km=300),
    ]
    assert [viscosity(laws, depth_m=1e3 * km) for km in (50, 200, 400)] == pytest.approx([1e22, 5e21, 1e22])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            ["creep.a.prefactor=1.1e5", "creep.a.stress_exponent=3.5"],
            "creep.a gives a viscosity of 1e.* on the adiabat",
        ),
        (["creep.a.prefactor=1e-10", "creep.a.activation_energy_kj_mol=375000"], "at most 2000"),
        (["creep.a.prefactor=1e-10", "creep.a.activation_volume_cm3_mol=6e-6"], "looks like m³/mol"),
        (["creep.a.prefactor=1e-22", "creep.a.bottom_km=660"], "no creep mechanism acts at a depth of"),
        (["creep.a.stress_exponent=3"], "needs prefactor"),
        (["viscosity.hold_mean=true"], "there is no creep law"),
        (["viscosity.friction=0.1"], "no effect"),
        ([*CREEP, "viscosity.hold_mean=true", "solver.viscosity_field=linear"], "needs solver.viscosity_field"),
    ],
)
def test_a_wrong_law_is_refused_before_anything_is_written(tmp_path, keys, message):
    with pytest.raises(tala.InputError, match=message):
        run(tmp_path / "run", *keys)
    assert not (tmp_path / "run/statistics.csv").exists()


@pytest.mark.long
def test_the_stress_stays_below_the_yield_stress_and_the_shares_follow_the_law(tmp_path):
    run(tmp_path, *CREEP, "viscosity.yield_stress_mpa=30", "viscosity.min_pa_s=1e17", "time.steps=0")
    simulation = tala.load(tmp_path)
    state, scales = simulation.state, simulation.model.scales
    rate = fd.sqrt(fd.dev(fd.sym(fd.grad(state.velocity))) ** 2 / 2) / (scales.time_myr * 3.15576e13)
    stress = fd.Function(state.viscosity.function_space()).interpolate(
        2 * scales.viscosity_pa_s * state.viscosity * rate
    )
    assert 20e6 < stress.dat.data.max() < 30e6
    snapshot, places = tala.read_snapshot(tmp_path), np.meshgrid(np.arange(0, 360, 2), 0, [0, 100, 1000, 2000])
    shares = {name: snapshot.sample(f"share_of_{name}", *places) for name in ("diffusion", "dislocation", "yielding")}
    np.testing.assert_allclose(sum(shares.values()), 1, atol=0.05)
    assert all(each.max() > 0.5 for each in shares.values())


@pytest.mark.long
def test_each_depths_mean_is_held_and_a_resumed_run_repeats_it(tmp_path):
    (tmp_path / "profile.txt").write_text("depth (km), viscosity (Pa s)\n0, 1e22\n2891, 1e22\n")
    keys = [*CREEP, "viscosity.hold_mean=true", f"viscosity.profile={tmp_path / 'profile.txt'}"]
    whole = run(tmp_path / "whole", *keys, "time.steps=2")
    run(tmp_path / "broken", *keys, "time.steps=1")
    assert run(tmp_path / "broken", *keys, "time.steps=2")["vrms_cm_yr"] == pytest.approx(whole["vrms_cm_yr"], rel=1e-6)
    run(tmp_path / "linear", *(key for key in keys if "dislocation" not in key), "time.steps=2")
    simulation = tala.load(tmp_path / "linear")  # whose mean does not wait for the flow
    state, unit = simulation.state, simulation.model.scales.viscosity_pa_s
    for top in (0, 0.3, 0.6):
        shell = fd.conditional(abs(state.depth - top - 0.2) < 0.2, 1, 0)
        mean = fd.assemble(shell * fd.ln(unit * state.viscosity) * state.dx) / fd.assemble(shell * state.dx)
        assert np.exp(mean) == pytest.approx(1e22, rel=0.01)
    with pytest.raises(tala.InputError, match="held to a mean"):
        tala.Objective(simulation, state.temperature * state.dx, tala.Control(simulation.temperature))


def test_the_examples_are_cases():
    from launching import ROOT

    for name, has_creep in (("free_plates", 3), ("modern_earth", 2)):
        assert len(read_case(ROOT / f"examples/{name}.toml", KEYS[:1]).creeps) == has_creep
