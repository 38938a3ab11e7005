"""Quick forms of the benchmarks, whose tolerances allow for their coarse meshes, and the command that runs them all."""

import json
import runpy
import signal
import subprocess
import sys

import exact
import harness
import numpy as np
import pytest
import tomli_w
from launching import ENVIRONMENT, ROOT, command, last_json, python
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


RUN_ALL = ROOT / "benchmarks/run_all.py"
STAND_IN = """
import json, pathlib, sys, time
here, (name, *words) = pathlib.Path(__file__).parent, sys.argv[1:]
def note(event):
    with (here / "events").open("a") as file:
        file.write(f"{event}:{name} ")
note("start")
print("a table")
if (here / f"break-{name}").exists():
    sys.exit("it broke")
for _ in range(6000):
    lacks_partner = words[:1] == ["meet"] and f"start:{words[1]}" not in (here / "events").read_text()
    if not lacks_partner and not (here / f"hold-{name}").exists():
        break
    time.sleep(0.01)
note("end")
print(json.dumps({"nusselt": 5.0, "orders": [3.0, float("nan")], "words": words}))
"""


def stand_ins(folder, **measurements):
    """The words that start run_all.py on a list whose script only notes its start and end."""
    (folder / "script.py").write_text(STAND_IN)
    tables = {
        name: {"pages": ["one"], "script": "script.py", "flags": name, "minutes": 1} | fields
        for name, fields in measurements.items()
    }
    (folder / "list.toml").write_text(tomli_w.dumps({"data": {"maps": "a folder"}, "measure": tables}))
    return RUN_ALL, "--measurements", folder / "list.toml", "--output", folder / "out"


def events(folder):
    return (folder / "events").read_text().split()


def starts(folder):
    return [event.removeprefix("start:") for event in events(folder) if event.startswith("start:")]


def test_run_all_goes_on_after_a_failure_and_repeats_nothing(tmp_path):
    words = stand_ins(tmp_path, a={"timed": True}, b={"timed": True}, c={})
    (tmp_path / "break-b").touch()
    failed = python(*words, check=False)
    assert (failed.returncode, failed.stderr.partition(":")[0]) == (1, "b has failed")
    assert "it broke" in (tmp_path / "out/b.failed/errors.txt").read_text()
    (tmp_path / "break-b").unlink()
    python(*words)
    assert starts(tmp_path) == ["a", "b", "c", "b"]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"a", "b", "c", "lock"}
    record = json.loads((tmp_path / "out/b/record.json").read_text())
    assert record["results"]["nusselt"] == 5
    assert all(record[key] for key in ("seconds", "commit", "processor"))
    assert (tmp_path / "out/b/printed.txt").read_text().startswith("a table")

    python(*stand_ins(tmp_path, a={"flags": "a finer"}, b={}, c={}))
    assert starts(tmp_path)[4:] == ["a"]


def test_run_all_goes_on_after_an_interruption(tmp_path):
    words = stand_ins(tmp_path, a={"timed": True}, b={})
    (tmp_path / "hold-b").touch()
    with subprocess.Popen(command(*words), stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as first:
        next(line for line in first.stdout if "b: started" in line)
        second = python(*words, check=False)
        first.send_signal(signal.SIGTERM)
        first.communicate()
    assert (first.returncode, second.returncode) == (130, 1)
    assert "still working" in second.stderr
    states = [line.split()[:2] for line in python(*words, "--list").stdout.splitlines()]
    assert states[:2] == [["a", "done"], ["b", "left"]]
    (tmp_path / "hold-b").unlink()
    python(*words)
    assert (events(tmp_path).count("start:a"), events(tmp_path).count("end:b")) == (1, 1)


def test_run_all_pairs_only_untimed_measurements(tmp_path):
    python(*stand_ins(tmp_path, a={"flags": "a meet b"}, b={"flags": "b meet a"}, c={"timed": True}, d={}))
    assert set(events(tmp_path)[:2]) == {"start:a", "start:b"}
    assert events(tmp_path)[4:] == ["start:c", "end:c", "start:d", "end:d"]


def test_run_all_chooses_and_skips(tmp_path):
    with_data = {"flags": "a {maps}/moon", "needs": ["maps/moon"]}
    words = stand_ins(tmp_path, a=with_data, b={"pages": ["two"]}, c={"only_if_named": "it is odd"})
    printed, maps = python(*words, "--pages", "one").stdout, tmp_path / "my maps"
    assert "a: skipped: it needs --maps" in printed
    assert "since it is odd" in printed
    maps.mkdir()
    assert f"it needs {maps / 'moon'}" in python(*words, "--maps", maps, "--list").stdout
    (maps / "moon").touch()
    python(*words, "--maps", maps, "--names", "a*", "c")
    assert sorted(starts(tmp_path)) == ["a", "c"]
    assert json.loads((tmp_path / "out/a/record.json").read_text())["results"]["words"] == [str(maps / "moon")]
    assert "is called z" in python(*words, "--names", "z", check=False).stderr
    assert "does not exist" in python(*words, "--maps", tmp_path / "typo", check=False).stderr


def test_run_all_names_what_has_drifted(tmp_path):
    inside = {"nusselt": {"value": 5.04, "percent": 1}, "orders/0": [2.9, 3.1]}
    outside = {"nusselt": {"value": 5.06, "percent": 1}, "orders/*": [2.9, 3.1], "vrms": [0, 1]}
    result = python(*stand_ins(tmp_path, a={"ranges": inside}, b={"ranges": outside}), check=False)
    assert result.returncode == 1
    assert sorted(result.stderr.splitlines()) == [
        "b has drifted: nusselt is 5.0, outside 5.0094 to 5.1106.",
        "b has drifted: orders/1 is nan, outside 2.9 to 3.1.",
        "b has drifted: vrms is not among its results.",
    ]


def test_the_list_fits_the_scripts_and_the_manual(monkeypatch):
    read_list = runpy.run_path(str(ROOT / "benchmarks/common/measurements.py"))["read_list"]
    sources, measurements = read_list(RUN_ALL.with_name("measurements.toml"))
    parse = harness.parse

    def parse_and_stop(*arguments, **options):
        raise StopIteration(parse(*arguments, **options))

    monkeypatch.setattr(harness, "parse", parse_and_stop)
    for each in measurements:
        needed = {source: sources[source] for source, *_ in (need.split("/") for need in each.needs)}
        words = each.command(needed)
        for page in each.pages:
            assert (ROOT / ("README.md" if page == "README" else f"docs/{page}.md")).exists(), each.name
        if each.script.name != "cluster.py":  # which makes its namespace before it reads its flags
            monkeypatch.setattr(sys, "argv", words[words.index(str(each.script)) :])
            with pytest.raises(StopIteration):
                runpy.run_path(str(each.script))
