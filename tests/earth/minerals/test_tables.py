import gzip

import numpy as np
import pytest

import gadopt_tala as tala

BAR, KELVIN = np.linspace(0, 1.4e6, 8), np.linspace(200, 5200, 6)
LAWS = {
    "rho,kg/m3": lambda bar, T: 3400 + 1.5e-3 * bar - 0.08 * T,
    "alpha,1/K": lambda bar, T: 3e-5 - 1e-11 * bar + 1e-9 * T,
    "vs,km/s": lambda bar, T: 5 + 2e-6 * bar - 3e-4 * T,
    "h,J/kg": lambda bar, T: 1200 * T + 15 * bar,
}


def perple_x(order=("P(bar)", "T(K)"), columns=("P(bar)", "T(K)", *LAWS)):
    """Bilinear interpolation is exact for these laws."""
    axes = {"P(bar)": BAR, "T(K)": KELVIN}
    values = dict(zip(order, (grid.ravel() for grid in np.meshgrid(*map(axes.get, order))), strict=True))
    values |= {name: law(values["P(bar)"], values["T(K)"]) for name, law in LAWS.items()}
    lines = ["|6.6.6", "made.tab", "2"]
    for name in order:
        lines += [name, *map(str, (axes[name][0], axes[name][1] - axes[name][0], len(axes[name])))]
    lines += [str(len(columns)), " ".join(columns)]
    lines += [" ".join(f"{value:.9E}" for value in row) for row in zip(*map(values.get, columns), strict=True)]
    return "\n".join(lines) + "\n"


def read(tmp_path, content):
    (tmp_path / "t.tab").write_bytes(content.encode() if isinstance(content, str) else content)
    return tala.read_mineral_table(tmp_path / "t.tab")


FORMS = {
    "plain": perple_x(),
    "temperature fastest": perple_x(("T(K)", "P(bar)")),
    "no columns for the axes": perple_x(("T(K)", "P(bar)"), LAWS),
    "columns reversed": perple_x(columns=[*reversed(LAWS), "T(K)", "P(bar)"]),
    "gzipped": gzip.compress(perple_x().encode()),
    "from Windows": perple_x().replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": perple_x().encode("utf-16"),
    "Fortran's exponents": perple_x().replace("E+0", "D+00").replace("E-0", "-00"),
    "no title and no last newline": perple_x().replace("made.tab", "").rstrip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_perple_x_table_reads_alike(tmp_path, form):
    table, bar, T = read(tmp_path, FORMS[form]), np.array([1e4, 7.7e5]), np.array([4321, 1234])
    assert table.quantities == ("density", "expansivity", "enthalpy", "vs")
    for quantity, law, unit in zip(
        ("density", "expansivity", "vs", "enthalpy"), LAWS.values(), (1, 1, 1e3, 1), strict=True
    ):
        np.testing.assert_allclose(table.at(quantity, 1e5 * bar, T), unit * law(bar, T), rtol=1e-8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("depth viscosity\n0 1e21\n", "is not a mineral table"),
        (perple_x()[:40], "header .* truncated"),
        (perple_x()[:-300], "truncated: it has 45 rows of the 48"),
        (perple_x()[:-4], "truncated within its last row"),
        (gzip.compress(perple_x().encode())[:-30], "truncated or damaged"),
        (perple_x().replace("T(K)", "X(C1)"), "has the axes P.bar. and X.C1."),
        (perple_x().replace("3.384000000E+03", "dense"), "row 1 .* other than numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_file_gets_one_message_that_names_it(tmp_path, content, message):
    with pytest.raises(tala.InputError, match=message) as caught:
        read(tmp_path, content)
    assert "t.tab" in str(caught.value)


def test_only_a_point_that_is_used_must_be_good(tmp_path):
    table = read(tmp_path, perple_x().replace("3.384000000E+03", "NaN"))
    assert table.at("density", 20e9, 200) == pytest.approx(3684)
    with pytest.raises(tala.InputError, match="bad point at 0 GPa and 200 K"):
        table.at("density", 19e9, 300)
    with pytest.raises(tala.InputError, match="covers 0 to 140 GPa, and 150 GPa is needed"):
        table.at("density", 150e9, 300)
    with pytest.raises(tala.InputError, match="has no vp, in a column such as"):
        table.at("vp", 1e9, 300)


@pytest.mark.parametrize(
    ("name", "gpa", "kelvin", "expected"),
    [
        ("pyr_MS95_with_volume_fractions_lo_res.dat.gz", 101, 2500, (5227.78, 1.37320e-5, 1221.44)),
        ("morb_G13_with_volume_fractions_lo_res.dat.gz", 11, 1600, (3784.27, 2.25278e-5, 1163.27)),
        ("hefesto_fort.56.PT.gz", 15, 250, (3996.3875, 1.1779759e-5, 655.6017)),
        ("hefesto_opx_entropy_pressure.txt.gz", 100, 2215.52, (4954.64, 1.24540e-5, 1249.71)),
    ],
)
def test_real_tables_give_the_values_in_their_rows(shared, name, gpa, kelvin, expected):
    table = tala.read_mineral_table(shared(f"materials/{name}"))
    found = [table.at(quantity, 1e9 * gpa, kelvin) for quantity in ("density", "expansivity", "heat_capacity")]
    assert found == pytest.approx(expected, rel=1e-5)
