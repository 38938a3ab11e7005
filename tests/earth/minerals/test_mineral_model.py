import dataclasses

import numpy as np
import problems
import pytest
import ufl
from launching import assert_same_physics
from runs import run
from shapes import small_mesh

import gadopt_tala as tala

EARTH, DEPTHS = tala.earth_model(), np.linspace(0, 1, 41)
PYROLITE = "materials/pyr_MS95_with_volume_fractions_lo_res.dat.gz"


def profile(model, name, depths=DEPTHS):
    return np.array([model.at(name, ufl.as_ufl(float(depth)))(0) for depth in depths])


@pytest.mark.parametrize("latent_heat", [True, False])
def test_a_table_of_the_earth_models_laws_gives_them_back(latent_heat):
    model = tala.mineral_model(small_mesh("annulus", 16), EARTH, problems.analytic_table(), latent_heat=latent_heat)
    for name in ("density", "reference_temperature", "expansivity", "heat_capacity"):
        np.testing.assert_allclose(profile(model, name), profile(EARTH, name), rtol=5e-3, err_msg=name)


@pytest.mark.long
def test_a_run_on_that_tables_density_is_the_earth_models_and_resumes(tmp_path):
    table = problems.write_analytic_table(tmp_path / "laws.tab")
    keys = f"minerals.table={table}", "minerals.buoyancy=density"
    whole = run(tmp_path / "whole", *keys, "time.steps=3")
    assert_same_physics(whole, run(tmp_path / "laws", "time.steps=3"), 5e-3)
    run(tmp_path / "parts", *keys, "time.steps=1")
    assert_same_physics(run(tmp_path / "parts", *keys, "time.steps=3"), whole, 1e-12)
    problems.write_analytic_table(table, pressures=71)
    with pytest.raises(tala.InputError, match=r"minerals\.table"):
        run(tmp_path / "parts", *keys, "time.steps=4")


def test_pyrolite_needs_its_remedies_and_then_follows_prem(shared):
    """PREM has 4.44 and 5.31 g/cm³ at 771 and 2371 km."""
    mesh, table = small_mesh("annulus", 16), tala.read_mineral_table(shared(PYROLITE))
    with pytest.raises(tala.InputError, match=r"covers 1 to 135 GPa, and 0 GPa is needed.*minerals\.extrapolate"):
        tala.mineral_model(mesh, EARTH, table)
    model = tala.mineral_model(mesh, EARTH, table, buoyancy="density", extrapolate=True, mend=True)
    assert 4686 * profile(model, "density", np.array([771, 2371]) / 2891) == pytest.approx([4443, 5307], rel=0.02)


def test_what_a_table_cannot_serve_is_refused(tmp_path):
    mesh, path = small_mesh("annulus", 16), problems.write_analytic_table(tmp_path / "t", 29, 26)
    lines = path.read_text().splitlines()

    def model(lines, earth=EARTH, **options):
        path.write_text("\n".join(lines) + "\n")
        return tala.mineral_model(mesh, earth, tala.read_mineral_table(path), **options)

    with pytest.raises(tala.InputError, match=r"has no enthalpy.*latent_heat = false"):
        model([line.replace("h,J/kg", "other") for line in lines])
    with pytest.raises(tala.InputError, match="holds its own phase transitions"):
        model(lines, dataclasses.replace(EARTH, transitions=tala.earth_transitions()))
    row = 13 + 8 * 29  # at the surface and 1600 K
    words = lines[row].split()
    spoilt = [*lines[:row], " ".join([*words[:2], "270", *words[3:]]), *lines[row + 1 :]]
    with pytest.raises(tala.InputError, match=r"bad point at 0 GPa and 1600 K.*minerals\.mend"):
        model(spoilt)
    np.testing.assert_allclose(profile(model(spoilt, mend=True), "density"), profile(model(lines), "density"), 1e-6)
