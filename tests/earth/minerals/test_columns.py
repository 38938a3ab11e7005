import numpy as np
import pytest

import gadopt_tala as tala
from gadopt_tala.earth.minerals.table import digest_of

P, T = (each.ravel() for each in np.meshgrid(np.linspace(0, 140e9, 5), np.linspace(300, 4300, 5)))
RHO, VS = 3400 + 1.5e-8 * P - 0.08 * T, 5 + 2e-11 * P - 3e-4 * T


def read(tmp_path, header, *columns):
    np.savetxt(tmp_path / "table", np.column_stack(np.broadcast_arrays(*columns)), header=header, comments="")
    return tala.read_mineral_table(tmp_path / "table")


@pytest.mark.parametrize(
    ("name", "quantity", "values"),
    [
        ("cp,J/K/kg", "heat_capacity", 1200 * RHO),
        ("h,J/kg", "enthalpy", 1200 * T * RHO),
        ("vs,km/s", "vs", 1000 * VS),
        ("alpha,1/K", "expansivity", 2.5),
    ],
)
def test_an_impossible_column_is_refused_by_name_once_it_is_used(tmp_path, name, quantity, values):
    table = read(tmp_path, f"P(Pa) T(K) rho,kg/m3 {name}", P, T, RHO, values)
    assert table.at("density", 0, 300) == pytest.approx(3376)
    with pytest.raises(tala.InputError, match=f"column '{name}' whose .* where a rock has"):
        table.at(quantity, 0, 300)


def test_an_impossible_axis_is_refused_at_once(tmp_path):
    with pytest.raises(tala.InputError, match=r"column 'P\(bar\)' whose pressure"):
        read(tmp_path, "P(bar) T(K) rho,kg/m3", P, T, RHO)


def test_terras_names_give_the_elastic_speed(tmp_path):
    names = "# P(Pa) T(K) Vs(elastic, km/s) Vs(anelastic, 1.0 Hz, km/s) Density(kg/m^3) T(solidus, K). File produced on"
    table = read(tmp_path, names, P, T, VS, 0.99 * VS, RHO, 1400 + P / 5e7)
    assert [table.at(name, 50e9, 2000) for name in ("vs", "density")] == pytest.approx([5400, 3990])


def test_hefestos_expansivity_is_read_and_its_runs_still_resume(tmp_path):
    names, columns = "P(GPa) T(K) rho(g/cm^3)", (P / 1e9, T, RHO / 1000)
    table = read(tmp_path, f"{names} alpha(1e5_K^-1)", *columns, 2.5)
    assert table.at("expansivity", 50e9, 2000) == pytest.approx(2.5e-5)
    assert digest_of(table) == digest_of(read(tmp_path, names, *columns))


@pytest.mark.parametrize(
    ("count", "cause"), [("100000", "the limit is"), ("0", "must have some"), ("1e999", "damaged")]
)
def test_a_header_cannot_ask_for_gigabytes(tmp_path, count, cause):
    header = f"|6.6.6\ntitle\n2\nP(bar)\n1\n1000\n{count}\nT(K)\n300\n10\n100000\n1\nrho,kg/m3"
    with pytest.raises(tala.InputError, match=cause):
        read(tmp_path, header, RHO)
