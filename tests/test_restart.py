import dataclasses
import re
import shutil
import signal
import subprocess
import time
import zlib
from pathlib import Path

import firedrake as fd
import h5py
import launching
import numpy as np
import pytest
from dragged import dragged_run
from launching import ANNULUS, assert_same_physics, statistics

import gadopt_tala as tala
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import declarations, read_case

KEYS = [*ANNULUS[1:], "checkpoint.every_steps=1", "output.every_steps=1"]


def run(folder, *keys, overwrite=False):
    run_case(read_case(None, [*KEYS, *keys]), folder, overwrite, fd.COMM_WORLD)
    return statistics(folder)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"), "time.steps=8")


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("started")
    run(folder, "time.steps=4")
    return folder


@pytest.fixture
def folder(started, tmp_path):
    return shutil.copytree(started, tmp_path / "run")


def indexed_steps(folder):
    return [int(step) for step in re.findall(r"step-(\d+)\.pvtu", (folder / "fields.pvd").read_text())]


def test_resuming_through_three_changes_of_ranks(whole, tmp_path):
    tmp_path = tmp_path / "nfs:12:30"  # MPI-IO reads a colon as the end of a file system's name
    for steps, ranks in ((2, 2), (4, 3), (6, 1), (8, 4)):
        launching.tala("run", "--output", tmp_path, "--set", *KEYS, f"time.steps={steps}", ranks=ranks)
    assert_same_physics(statistics(tmp_path), whole)
    assert abs(statistics(tmp_path)["stokes_iterations"] - whole["stokes_iterations"]).max() <= 1
    assert indexed_steps(tmp_path) == list(range(9))
    assert [path.name for path in sorted(tmp_path.glob("checkpoints/*"))] == [f"step-000000{n}.h5" for n in (6, 7, 8)]


@pytest.mark.parametrize("damage", ["truncated", "flipped"])
def test_a_damaged_checkpoint_is_passed_over(whole, folder, damage, capsys):
    newest = folder / "checkpoints/step-0000004.h5"
    if damage == "truncated":
        newest.write_bytes(newest.read_bytes()[:-999])
    else:
        with h5py.File(newest, "r+") as file:
            file["velocity"][3, 3, 0] += 1e-9
    with (folder / "statistics.csv").open("a") as file:
        file.write("5,12.3,1.")
    assert_same_physics(run(folder, "time.steps=8"), whole, 1e-12)
    assert re.search(r"step-0000004\.h5 is damaged.*\nResuming from .*step-0000003\.h5", capsys.readouterr().out)
    assert indexed_steps(folder) == list(range(9))


def test_a_full_disk_stops_the_run_and_loses_nothing(whole, folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(9, 9, 0))
        with pytest.raises(tala.InputError, match=r"cannot write .*step-0000005\.h5"):
            run(folder, "time.steps=8")
    assert_same_physics(run(folder, "time.steps=8"), whole, 1e-12)


@pytest.mark.parametrize(
    "number", [signal.SIGKILL, signal.SIGTERM, signal.SIGUSR1, signal.SIGINT], ids=lambda s: s.name
)
def test_signals_and_a_second_run_in_the_folder(whole, folder, number):
    words = launching.command("-m", "gadopt_tala", "run", "--output", folder, "--set", *KEYS, "plates.end_age_ma=0")
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=launching.ENVIRONMENT) as process:
        next(line for line in process.stdout if line.split()[:1] == ["5"])
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(tala.InputError, match="another run is writing"):
            run(folder, overwrite=True)
        process.send_signal(signal.SIGCONT)
        time.sleep(0.02)
        process.send_signal(number)
        printed = process.stdout.read()
    if number != signal.SIGKILL:
        assert (process.returncode, f"Stopped by {number.name}" in printed) == (0, True)
        assert tala.read_snapshot(folder).step == statistics(folder)["step"][-1]
    resumed = run(folder, f"time.steps={max(8, tala.read_snapshot(folder).step + 1)}")
    assert resumed["step"].tolist() == indexed_steps(folder) == list(range(len(resumed["step"])))
    assert_same_physics({name: column[:9] for name, column in resumed.items()}, whole, 1e-12)


def test_limits_on_wall_time(tmp_path, capsys):
    assert len(run(tmp_path / "a", "time.wall_limit_minutes=1e-6")["step"]) == 1
    assert "Stopped by the wall-time limit" in capsys.readouterr().out
    run(
        tmp_path / "b",
        "time.steps=3",
        "checkpoint.every_steps=99",
        "checkpoint.every_minutes=1e-9",
        "checkpoint.keep=9",
    )
    assert len(list(tmp_path.glob("b/checkpoints/*.h5"))) == 4


def test_a_mantle_hotter_than_its_core_is_mentioned_once(tmp_path, capsys):
    run(tmp_path / "plain", "time.steps=1")
    assert "well above the CMB's" not in capsys.readouterr().out
    run(tmp_path / "hot", "time.steps=1", "model.cmb_temperature_k=2000")
    assert capsys.readouterr().out.count("well above the CMB's") == 1


def test_an_under_resolved_run_says_so_once(tmp_path, capsys):
    run(tmp_path, "time.steps=7", "mesh.refinement=3", "mesh.layers=4", "output.every_steps=0")
    assert capsys.readouterr().out.count("the heat that transport loses and puts back is") == 1


def test_plate_settings_without_plates_are_mentioned(tmp_path, capsys):
    for name, age, count in (("plain", 60, 0), ("idle", 50, 1)):
        run(tmp_path / name, "time.steps=0", "plates.model=none", f"plates.start_age_ma={age}")
        assert capsys.readouterr().out.count("have no effect") == count


def test_a_run_ends_exactly_at_its_end_age_and_is_not_run_twice(folder):
    table = run(folder, "plates.end_age_ma=49.25")
    assert (table["plate_age_ma"][-1], table["time_myr"][-1]) == (49.25, 21.5)
    assert run(folder, "plates.end_age_ma=49.25")["step_seconds"].tolist() == table["step_seconds"].tolist()


def test_faster_plates_obey_the_courant_rule_at_once(whole, folder):
    table = run(folder, "time.steps=5", "plates.speed_factor=5", "solver.preset=direct")
    assert table["surface_vrms_cm_yr"][5] == pytest.approx(10 * whole["surface_vrms_cm_yr"][5], rel=0.01)
    assert table["step_size_myr"][5] < 0.2 * whole["step_size_myr"][5]
    assert table["plate_age_ma"][4] - table["plate_age_ma"][5] == pytest.approx(5 * table["step_size_myr"][5])


@pytest.mark.parametrize(
    "key", ["mesh.layers=7", "viscosity.activation_energy=3", "plates.start_age_ma=70", "boundary.cmb=no-slip"]
)
def test_unsafe_changes_are_refused_by_name_and_nothing_is_lost(folder, key):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(tala.InputError, match=key.partition("=")[0] + " differs"):
        run(folder, key)
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_results_are_overwritten_only_when_asked(folder):
    shutil.rmtree(folder / "checkpoints")
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(tala.InputError, match="no whole checkpoint"):
        run(folder)
    with pytest.raises(tala.InputError, match="the direct solver takes at most"):
        run(folder, "mesh.geometry=shell", "solver.preset=direct", overwrite=True)
    assert statistics(folder)["step"][-1] == 4
    assert (
        run(folder, "time.steps=1", "mesh.layers=5", overwrite=True)["step"].tolist() == indexed_steps(folder) == [0, 1]
    )
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_saved_temperature_starts_a_finer_run(started, tmp_path):
    table = run(tmp_path, f"initial.checkpoint={started}", "mesh.refinement=5", "mesh.layers=12", "time.steps=0")
    assert table["temperature_mean_k"][0] == pytest.approx(statistics(started)["temperature_mean_k"][-1], rel=2e-3)
    longitudes = np.arange(0, 360, 360 / 128)
    coarse, fine = (
        tala.read_snapshot(path).sample("temperature", longitudes, 0, 2891 / 2) for path in (started, tmp_path)
    )
    np.testing.assert_allclose(fine, coarse, rtol=1e-6)


def test_python_runs_resume_refuse_other_laws_and_survive_nan(tmp_path):
    mesh, clock = tala.box(6, 4, grading=2), fd.Constant(0)
    x, y = fd.SpatialCoordinate(mesh)
    model = tala.Model(Ra=1e4, viscosity=lambda state: fd.sqrt(0.0305 - state.time / 0.1) + 1)

    def simulation(model, steps):
        stepping = tala.TimeSettings(steps=steps, max_step=1e-3)
        start = 1 - y + 0.01 * fd.cos(fd.pi * x) * y * (1 - y)
        return tala.Simulation(mesh, model, initial_temperature=start, solver="direct", stepping=stepping, time=clock)

    simulation(model, 2).run(tmp_path)
    with pytest.raises(tala.InputError, match=r"model\.conductivity differs"):
        simulation(dataclasses.replace(model, conductivity=2), 3).run(tmp_path)
    with pytest.raises(tala.SolverError, match=r"step 4: .*viscosity is NaN"):
        simulation(model, 9).run(tmp_path)
    assert statistics(tmp_path)["step"].tolist() == [0, 1, 2, 3]
    assert tala.read_snapshot(tmp_path).step == 2


def test_python_runs_refuse_other_forms_and_other_plates(tmp_path):
    mesh, clock, spin = tala.annulus(2, 3), fd.Constant(0), fd.Constant(1)

    def momentum(model, state, v):  # the new term does no work, and changes with time
        turning = spin * (1 + clock) * fd.dot(fd.perp(state.velocity), v)
        return tala.forms.momentum(model, state, v) + turning * state.dx

    def energy(model, state, material_derivative, w):
        return tala.forms.energy(model, state, material_derivative, w) - state.temperature * w * state.dx

    def simulation(steps, plates=(), **changes):
        model = dataclasses.replace(tala.earth_model(), **{"momentum": momentum, **changes})
        surface, stepping = tala.PlateVelocity(start_age_ma=9, **dict(plates)), tala.TimeSettings(steps=steps)
        return tala.Simulation(mesh, model, surface=surface, solver="direct", stepping=stepping, time=clock)

    first = simulation(1)
    first.run(tmp_path)
    first.run(tmp_path)
    for name, value in {"momentum": tala.forms.momentum, "energy": energy, "lowest_temperature": None}.items():
        with pytest.raises(tala.InputError, match=f"model.{name} differs"):
            simulation(2, **{name: value}).run(tmp_path)
    for name, value in {"edge_taper_km": 0, "anchor_plate": 101, "remove_net_rotation": True}.items():
        with pytest.raises(tala.InputError, match=f"plates.{name} differs"):
            simulation(2, {name: value}).run(tmp_path)
    spin.assign(1.01)
    with pytest.raises(tala.InputError, match=r"model\.momentum differs"):
        simulation(2).run(tmp_path)
    spin.assign(1)
    simulation(2).run(tmp_path)
    assert statistics(tmp_path)["step"].tolist() == [0, 1, 2]


def test_a_run_folder_of_format_1_opens_and_resumes(tmp_path, capsys):
    """The folder must never be written anew: it stands for what users have on their disks."""
    folder = shutil.copytree(Path(__file__).with_name("data") / "format-1", tmp_path / "run")
    saved, snapshot = statistics(folder), tala.read_snapshot(folder)
    mean = fd.assemble(snapshot.temperature * fd.dx(degree=4)) / fd.assemble(1 * fd.dx(snapshot.mesh, degree=4))
    assert (snapshot.step, 3900 * mean) == (2, pytest.approx(saved["temperature_mean_k"][2], rel=1e-10))
    case = read_case(folder / "settings.toml", ["time.steps=3", "model.grad_div=0", "time.transport=plain"])
    for path in (folder, tmp_path / "new"):
        run_case(case, path, False, fd.COMM_WORLD)
    assert_same_physics(statistics(folder), statistics(tmp_path / "new"), 1e-4)
    assert capsys.readouterr().out.count("goes on with the scheme that it had") == 1


@pytest.mark.parametrize("origin", ["format-1", "format-1-python"])
def test_a_run_of_format_1_goes_on_with_the_default_scheme_and_says_so_once(tmp_path, capsys, origin):
    folder = shutil.copytree(Path(__file__).with_name("data") / origin, tmp_path / "run")
    keys, saved = folder.parent / "case.toml", statistics(folder)
    shutil.copy(folder / "settings.toml", keys)
    for steps in (4, 5):
        if origin == "format-1":
            run_case(read_case(keys, [f"time.steps={steps}"]), folder, False, fd.COMM_WORLD)
        else:
            dragged_run(folder, steps)
    assert capsys.readouterr().out.count("goes on with the scheme model.grad_div = 10") == 1
    table = statistics(folder)
    assert all(table[name][:3].tolist() == saved[name].tolist() for name in saved)
    assert np.isnan(table["transport_correction_w_m"]).tolist() == [True] * 3 + [False] * 3
    assert abs(table["energy_imbalance_w_m"] / table["surface_heat_flow_w_m"])[3:].max() < 1e-3


def test_a_checkpoint_that_lacks_gravity_finds_it_in_its_folder(tmp_path):
    (tmp_path / "g").write_text("0 10\n2891 12\n")
    run(tmp_path / "run", "time.steps=0", "output.every_steps=0", f"gravity.profile={tmp_path / 'g'}")

    def anomalies():
        return tala.read_snapshot(tmp_path / "run").sample("density_anomaly", 10, 0, [300, 2600])

    expected = anomalies()
    with h5py.File(tmp_path / "run/checkpoints/step-0000000.h5", "r+") as file:
        text = file["header"][:].tobytes().replace(b'"gravity":', b'"ignored":')
        file["header"][:], file.attrs["header_crc32"] = np.frombuffer(text, np.uint8), zlib.crc32(text)
    np.testing.assert_allclose(anomalies(), expected, rtol=1e-4)
    (tmp_path / "g").write_text("0 10\n2891 15\n")
    with pytest.warns(UserWarning, match="use its mean"):
        np.testing.assert_allclose(anomalies() / expected, np.array([10.21, 11.8]) / 11.01, rtol=5e-3)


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
    },
    "viscosity": {"activation_energy": 3, "activation_volume": 1, "min_pa_s": 1e22, "max_pa_s": 1e22},
    "initial": {"boundary_layer_km": 300, "noise": 0, "seed": 1},
    "boundary": {"cmb": "no-slip"},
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


def test_every_physical_key_has_an_effect(tmp_path):
    keys = [f"{section}.{name}={value}" for section, changes in CHANGES.items() for name, value in changes.items()]
    for quantity, value in PROFILES.items():
        (tmp_path / quantity).write_text(f"0 {value}\n2891 {1.1 * value}\n")
        keys.append(f"{quantity}.profile={tmp_path / quantity}")
    assert {key for key in declarations() if key.startswith(("model.", "boundary.c"))} <= {
        key.partition("=")[0] for key in keys
    }

    def outcome(*keys):
        table = run(
            tmp_path / "run", "time.steps=1", "output.every_steps=0", "solver.preset=direct", *keys, overwrite=True
        )
        pressure = tala.read_snapshot(tmp_path / "run").pressure.dat.data_ro
        return [table["vrms_cm_yr"][1], table["temperature_mean_k"][1], np.linalg.norm(pressure)]

    plain = outcome()
    assert [key for key in keys if np.allclose(outcome(key), plain, rtol=1e-7)] == []
