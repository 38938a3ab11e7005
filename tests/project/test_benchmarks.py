"""Quick, coarse forms of the benchmarks. Their tolerances allow for the coarse meshes."""

import exact
import numpy as np
import pytest
from launching import ROOT, last_json, python
from scripts import benchmark


@pytest.mark.parametrize(
    "case", ["free-slip", *(pytest.param(case, marks=pytest.mark.long) for case in ("no-slip", "compressible"))]
)
@pytest.mark.parametrize(
    ("kind", "level"),
    [
        ("annulus", 3),
        *(pytest.param(*shell, marks=pytest.mark.long) for shell in [("cubed-sphere", 2), ("icosahedral", 3)]),
    ],
)
def test_orders_against_exact_solutions(kind, level, case):
    coarse, fine = (exact.errors(kind, case, each) for each in (level - 1, level))
    orders = {name: np.log2(coarse[name] / fine[name]) for name in fine}
    assert orders.pop("velocity") > 2.8
    assert orders.pop("pressure") > 1.8
    # On meshes this coarse, the shell's boundary stresses have not reached their order 2 yet.
    assert all(order > (1.8 if kind == "annulus" else 1) for order in orders.values())


@pytest.mark.long
@pytest.mark.parametrize("case", ["free-slip", "compressible"])
def test_the_grad_div_term_keeps_the_orders_of_the_flow_and_spoils_no_stress(case):
    coarse, fine = (exact.errors("annulus", case, level, grad_div=10) for level in (2, 3))
    assert np.log2(coarse["velocity"] / fine["velocity"]) > 2.8
    assert np.log2(coarse["pressure"] / fine["pressure"]) > 1.8
    for level, errors in ((2, coarse), (3, fine)):
        without = exact.errors("annulus", case, level)
        assert [name for name in errors if "stress" in name and errors[name] > without[name]] == []


def test_blankenbach():
    result = benchmark("blankenbach.py", "--cells", 16)
    assert (result["nusselt_top"], result["vrms"]) == pytest.approx((4.884409, 42.864947), rel=3e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("approximation", "expected"),
    [
        ("tala", (3.8618924, 36.310974, 0.5187877, 1.4070981, 1.3922701)),
        ("ala", (3.8221518, 35.939357, 0.52240954, 1.3836342, 1.3818597)),
    ],
)
def test_king(approximation, expected):
    result = benchmark("king.py", "--approximation", approximation, "--cells", 16)
    assert [
        result[name] for name in ("nusselt_top", "vrms", "temperature_mean", "dissipation", "work")
    ] == pytest.approx(expected, rel=5e-3)


@pytest.mark.long
def test_tosi():
    result = benchmark("tosi.py", "--cases", 4, "--cells", 12, "--tolerance", 0.3)
    assert (result["case4_nusselt_top"], result["case4_vrms"]) == pytest.approx((6.62, 79.1), rel=0.04)


@pytest.mark.long
def test_annulus():
    result = benchmark("annulus.py", "--walls", "no-slip", "--tolerance", 0.02)
    assert (result["no_slip_nusselt_top"], result["no_slip_vrms"]) == pytest.approx((2.464, 19.053), rel=5e-3)


@pytest.mark.long
def test_shell(optimised):
    result = benchmark("shell.py", "--refinement", 3, "--layers", 6, "--tolerance", 0.2, "--courant", 0.5)
    assert (result["nusselt_top"], result["temperature_mean"]) == pytest.approx((3.49653, 0.215594), rel=0.03)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:one V-cycle is too weak")
def test_hcs_geoid(shared, optimised):
    """Its thin layers at the viscosity's jumps call for the stronger solver."""
    result = benchmark("geoid.py", "--data", shared("observations"), "--refinement", 3, "--max-degree", 4)
    assert result["passed"]


@pytest.mark.long
def test_no_kernel_is_loaded_after_step_2():
    """In a process of its own, where no other test has loaded them."""
    result = python(ROOT / "benchmarks/speed/cost.py", "--refinement", 2, "--layers", 4, "--steps", 12)
    assert last_json(result)["kernels_loaded_after_step_2"] == 0


@pytest.mark.long
def test_the_other_scripts_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    actions = benchmark("throughput.py", "--refinement", 1, "--layers", 2)
    assert min(actions["float64_speedup"], actions["float32_speedup"]) > 0
    assert actions["errors"]["float64"] < 1e-13 < 1e-9 < actions["errors"]["float32"] < 1e-5
    orders = benchmark("time_order.py", "--refinement", 4, "--diffusivities", 1, "--halvings", 1, 2)
    assert orders["lowest_order"] > 1.5
    solvers = benchmark("solvers.py", "--mesh", "annulus", "--refinement", 3, "--layers", 4, "--steps", 1)
    assert len(solvers["first"]) == len(solvers["developed"]) == 16
    iterations = [found["iterations"] for state in solvers.values() for found in state.values() if found]
    assert len(iterations) > 16  # most converge within the script's 60 iterations
    assert 3 < min(iterations) < max(iterations) / 1.5  # and the settings reach the solver
    assert {path.name for path in tmp_path.iterdir()} == {"time_order.png", "solvers.png"}


@pytest.mark.long
@pytest.mark.parametrize(("geometry", "mesh", "spin_up_myr"), [("annulus", "4x6", 50), ("box", "12x12", 200)])
def test_a_twin_experiment(geometry, mesh, spin_up_myr):
    flags = "--mesh", mesh, "--spin-up-myr", spin_up_myr, "--myr", 20, "--iterations", 8, "--seed", 1
    result = benchmark("twin.py", "--geometry", geometry, *flags)
    assert result["final_misfit_ratio"] < 0.1
    assert result["initial_error_ratio"] < 0.5


@pytest.mark.long
def test_the_cost_of_a_gradient():
    flags = "--geometry", "annulus", "--refinement", 4, "--layers", 6, "--steps", 10, "--variants", "tenth", "disk"
    result = benchmark("gradient.py", *flags)
    assert max(result["tenth_difference"], result["disk_difference"]) < 1e-9


@pytest.mark.long
def test_gadopts_twin():
    assert benchmark("box_twin.py", "--cells", 12, "--alone")["last_j"] < 2e-4
