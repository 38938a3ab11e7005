import dataclasses
import re
import shutil
import signal
import subprocess
import time

import firedrake as fd
import h5py
import launching
import numpy as np
import pytest
import resident
from launching import assert_same_physics, statistics
from runs import KEYS, run

import gadopt_tala as tala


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


@pytest.mark.long
def test_resuming_through_three_changes_of_ranks(whole, tmp_path):
    tmp_path = tmp_path / "nfs:12:30"  # MPI-IO reads a colon as the end of a file system's name
    for steps, ranks in ((2, 2), (4, 3), (6, 1), (8, 4)):
        if ranks == 1:
            run(tmp_path, f"time.steps={steps}")
        else:
            tala_on = resident.tala if ranks < 4 else launching.tala
            tala_on("run", "--output", tmp_path, "--set", *KEYS, f"time.steps={steps}", ranks=ranks)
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
        with pytest.raises(tala.InputError, match=r"cannot write .*state-0000005\.h5"):
            run(folder, "time.steps=8")
    assert_same_physics(run(folder, "time.steps=8"), whole, 1e-12)


@pytest.mark.parametrize(
    "number",
    [
        signal.SIGKILL,
        *(pytest.param(each, marks=pytest.mark.long) for each in (signal.SIGTERM, signal.SIGUSR1)),
        signal.SIGINT,
    ],
    ids=lambda s: s.name,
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


def test_a_run_ends_exactly_at_its_end_age_and_is_not_run_twice(folder):
    table = run(folder, "plates.end_age_ma=19.25")
    assert (table["plate_age_ma"][-1], table["time_myr"][-1]) == (19.25, 81.5)
    assert run(folder, "plates.end_age_ma=19.25")["step_seconds"].tolist() == table["step_seconds"].tolist()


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
    with pytest.raises(tala.InputError, match="no complete checkpoint"):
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


@pytest.mark.long
def test_python_runs_refuse_other_forms_and_other_plates(tmp_path):
    mesh, clock, spin = tala.annulus(2, 3), fd.Constant(0), fd.Constant(1)

    def momentum(model, state, v):  # the new term does no work, and changes with time
        turning = spin * (1 + clock) * fd.dot(fd.perp(state.velocity), v)
        return tala.forms.momentum(model, state, v) + turning * state.dx

    def energy(model, state, material_derivative, w):
        return tala.forms.energy(model, state, material_derivative, w) - state.temperature * w * state.dx

    def simulation(steps, plates=(), **changes):
        model = dataclasses.replace(tala.earth_model(), **{"momentum": momentum, **changes})
        surface, stepping = tala.PlateVelocity(start_age_ma=30, **dict(plates)), tala.TimeSettings(steps=steps)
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
