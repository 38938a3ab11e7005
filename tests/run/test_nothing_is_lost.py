"""A resume keeps what it finds, a refusal changes nothing, and a damaged file gets a message."""

import shutil

import firedrake as fd
import pytest
from launching import statistics
from runs import contents, run

import gadopt_tala as tala
from gadopt_tala.case.read import read_case, read_scaling
from gadopt_tala.results.pictures.animation import write_animation


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("started")
    run(folder, "time.steps=4", "checkpoint.keep=1000")
    return folder


@pytest.fixture
def folder(started, tmp_path):
    return shutil.copytree(started, tmp_path / "run")


def saved_steps(folder):
    return [int(path.stem[5:]) for path in sorted(folder.glob("checkpoints/*.h5"))]


def test_checkpoints_that_an_earlier_command_kept_outlast_every_resume(folder, capsys):
    run(folder, "time.steps=8")
    assert "Those all stay, and the limit applies only to new ones" in capsys.readouterr().out
    assert saved_steps(folder) == [0, 1, 2, 3, 4, 6, 7, 8]
    run(folder, "time.steps=10")
    assert saved_steps(folder) == [0, 1, 2, 3, 4, 8, 9, 10]


@pytest.mark.parametrize("damage", ["#N/A", "1,2"])
def test_a_cell_that_is_no_number_is_named_before_any_step(folder, damage):
    lines = (folder / "statistics.csv").read_text().splitlines(keepends=True)
    step, _, rest = lines[2].split(",", 2)
    (folder / "statistics.csv").write_text("".join([*lines[:2], f"{step},{damage},{rest}", *lines[3:]]))
    before = contents(folder)
    with pytest.raises(tala.InputError, match=r"statistics\.csv has been changed: line 3 has"):
        run(folder, "time.steps=6")
    assert contents(folder) == before


def test_a_damaged_frame_is_left_out_of_the_animation(folder):
    for step, size in ((0, 0), (1, 5000), (2, 90)):
        path = folder / f"frames/step-000000{step}.npz"
        path.write_bytes(path.read_bytes()[:size])
    with pytest.warns(UserWarning, match="is damaged, and is left out") as caught:
        write_animation(folder / "frames", folder / "animation.gif")
    assert len(caught) == 3
    assert pytest.importorskip("PIL.Image").open(folder / "animation.gif").n_frames == 2


def test_a_mistyped_key_in_a_folders_settings_is_named(tmp_path):
    (tmp_path / "settings.toml").write_text("[scaling]\nvalu = 3\n")
    with pytest.raises(tala.InputError, match=r"settings\.toml: there is no setting 'scaling\.valu'"):
        read_scaling(tmp_path, [])


@pytest.mark.parametrize("wall", ["temperature", "heat flux", "velocity"])
def test_a_walls_constant_that_is_back_at_its_first_value_is_refused_by_name(tmp_path, wall):
    mesh = tala.box(6, 4, grading=2)
    x, y = fd.SpatialCoordinate(mesh)

    def simulation(number, steps):
        cmb = {"temperature": number, "heat flux": tala.HeatFlux(number * (1 + x))}.get(wall, 1)
        along = (number if wall == "velocity" else 1) * x * (1 - x)
        return tala.Simulation(
            mesh,
            tala.Model(Ra=1e4, cmb_temperature=cmb),
            surface=tala.PrescribedVelocity(fd.as_vector([along, 0])),
            initial_temperature=1 - y,
            stepping=tala.TimeSettings(steps=steps),
            solver="direct",
        )

    number = fd.Constant(1)
    first = simulation(number, 1)
    first.run(tmp_path)
    number.assign(-1)
    first.stepping = tala.TimeSettings(steps=2)
    first.run(tmp_path)  # the same simulation may change it on purpose
    before = contents(tmp_path)
    with pytest.raises(tala.InputError, match=r"(cmb_temperature|PrescribedVelocity of the surface) differs .* step 2"):
        simulation(fd.Constant(1), 3).run(tmp_path)
    assert contents(tmp_path) == before
    simulation(fd.Constant(-1), 3).run(tmp_path)
    assert statistics(tmp_path)["step"].tolist() == [0, 1, 2, 3]


def test_a_refusal_at_the_first_solve_overwrites_nothing(folder):
    before, inflow = contents(folder), tala.PrescribedVelocity(fd.as_vector([0, -1]))
    stepping = tala.TimeSettings(steps=1)
    simulation = tala.Simulation(
        tala.box(6, 4), tala.Model(Ra=1), surface=inflow, initial_temperature=0, stepping=stepping
    )
    with pytest.raises(tala.InputError, match="net inflow"):
        simulation.run(folder, overwrite=True)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        (["time.steps=0"], 1),
        (["plates.start_age_ma=0"], 1),
        (["time.steps=0", "plates.speed_factor=0.5"], 0.5),
        (["time.steps=1"], 0.5),
    ],
)
def test_plates_have_their_true_speed_where_there_is_no_step_to_scale(keys, factor):
    assert read_case(None, keys).plates.speed_factor == factor


def test_todays_plates_have_their_true_speed_in_python_too():
    options = ({"start_age_ma": 0}, {"start_age_ma": 0, "speed_factor": 0.5}, {"start_age_ma": 1})
    assert [tala.PlateVelocity(**each).speed_factor for each in options] == [1, 0.5, 0.5]


@pytest.mark.parametrize("key", ["solver.nonlinear=picard", "solver.viscosity_jumps=kept"])
def test_the_direct_solver_takes_the_settings_that_it_reads(key):
    name, value = key.removeprefix("solver.").split("=")
    assert getattr(read_case(None, ["solver.preset=direct", key]).solver, name) == value
