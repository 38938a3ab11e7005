"""The Earth model on default settings: coarse forms of the studies in docs/accuracy.md."""

import dataclasses

import earth_runs
import firedrake as fd
import pytest
from scripts import benchmark

import gadopt_tala as tala
from gadopt_tala.parts.heat.resolution import ResolutionWatch


def rows_of(mesh, model, steps, **settings):
    stepping = tala.TimeSettings(steps=steps, transport=settings.pop("transport", "conservative"))
    simulation = tala.Simulation(
        mesh, model, surface=tala.PlateVelocity(start_age_ma=400), stepping=stepping, **settings
    )
    return [simulation.statistics() for _ in simulation.steps()]


@pytest.mark.parametrize(("geometry", "size"), [("annulus", "4x12"), ("shell", "2x8")])
def test_the_heat_budget_closes_with_a_small_global_correction(geometry, size):
    means = earth_runs.late_means(rows_of(earth_runs.mesh_named(geometry, size), tala.earth_model(), 8))
    assert abs(means["energy_imbalance"]) < 1e-3 * means["surface_heat_flow"]
    assert 0 < abs(means["transport_correction"]) < 0.1 * means["surface_heat_flow"]


def test_the_plain_scheme_shows_the_heat_that_it_loses():
    model = dataclasses.replace(tala.earth_model(), grad_div=0)
    means = earth_runs.late_means(rows_of(earth_runs.mesh_named("annulus", "4x12"), model, 12, transport="plain"))
    assert means["energy_imbalance"] < -0.1 * means["surface_heat_flow"]
    assert means["transport_correction"] == means["transport_local_correction"] == 0


def test_the_budget_closes_with_a_varying_heat_capacity_and_raised_nodes():
    mesh = earth_runs.mesh_named("annulus", "4x6", grading=1)
    model = dataclasses.replace(tala.earth_model(), heat_capacity=lambda depth: 1 + 0.1 * depth)
    start = tala.initial_temperature(mesh, model)
    start.interpolate(fd.conditional(fd.gt(fd.SpatialCoordinate(mesh)[0], 1.9), 300 / 3900, start))
    rows = rows_of(mesh, model, 4, initial_temperature=start)[1:]
    assert max(row["raised_nodes"] for row in rows) > 0
    assert min(row["temperature_min_k"] for row in rows) == pytest.approx(300, abs=1e-9)
    assert max(abs(row["energy_imbalance_w_m"] / row["surface_heat_flow_w_m"]) for row in rows) < 1e-3


def test_a_coarse_annulus_agrees_with_one_twice_as_fine():
    flags = ("--meshes", "4x16", "5x32", "--noise", 0, "--myr", 40)
    coarse, fine = benchmark("convergence.py", *flags).values()
    for name in ("vrms_cm_yr", "cmb_heat_flow"):  # the surface's flow needs finer meshes
        assert coarse[name] == pytest.approx(fine[name], rel=0.05), name
    assert coarse["final_mean_k"] == pytest.approx(fine["final_mean_k"], abs=3)


def test_a_stirred_adiabat_stays_one():
    mesh, plates = earth_runs.mesh_named("annulus", "4x8"), tala.PlateVelocity(start_age_ma=200)
    assert earth_runs.departure_from_adiabat_k(mesh, plates, tala.TimeSettings(end_myr=200)) < 5


@pytest.mark.long
def test_the_default_tolerance_bounds_the_error_under_any_lid():
    mesh = earth_runs.mesh_named("annulus", "4x16")
    assert max(error for _, error in earth_runs.deep_errors(mesh, (50, 500, 5000)).values()) < 1e-3
    assert earth_runs.deep_errors(mesh, [5000], residual_norm="plain")[5000][1] > 1e-3


def test_a_run_is_called_under_resolved_by_the_mean_of_five_steps():
    watch = ResolutionWatch()
    quiet = {"surface_heat_flow_tw": 30, "cmb_heat_flow_tw": 5, "energy_imbalance_tw": 0, "transport_correction_tw": 1}
    found = [
        watch.findings(quiet | {"step": step, "transport_local_correction_tw": local})
        for step, local in enumerate([0, 9, 1, 1, 1, 1, -20, -7])
    ]
    assert [list(each) for each in found] == [[]] * 6 + [["transport_local_correction"]] * 2
    assert "20% of the heat flow" in found[-1]["transport_local_correction"]
