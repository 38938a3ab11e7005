import shutil
import zlib

import firedrake as fd
import h5py
import launching
import numpy as np
import pytest
from dragged import dragged_run
from launching import assert_same_physics, statistics
from runs import run
from scipy.interpolate import make_interp_spline

import gadopt_tala as tala
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import read_case

AS_THEN = "model.grad_div=0", "time.transport=plain", "output.history_every_ma=0"


def test_a_run_folder_of_format_1_opens_and_resumes(tmp_path, capsys):
    """The folder must never be written anew: it stands for what users have on their disks."""
    folder = shutil.copytree(launching.ROOT / "tests/data" / "format-1", tmp_path / "run")
    saved, snapshot = statistics(folder), tala.read_snapshot(folder)
    mean = fd.assemble(snapshot.temperature * fd.dx(degree=4)) / fd.assemble(1 * fd.dx(snapshot.mesh, degree=4))
    assert (snapshot.step, 3900 * mean) == (2, pytest.approx(saved["temperature_mean_k"][2], rel=1e-10))
    case = read_case(folder / "settings.toml", ["time.steps=3", *AS_THEN])
    for path in (folder, tmp_path / "new"):
        run_case(case, path, False, fd.COMM_WORLD)
    assert_same_physics(statistics(folder), statistics(tmp_path / "new"), 1e-4)
    assert capsys.readouterr().out.count("goes on with the scheme that it had") == 1


@pytest.mark.long
@pytest.mark.parametrize("origin", ["format-1", "format-1-python"])
def test_a_run_of_format_1_goes_on_with_the_default_scheme_and_says_so_once(tmp_path, capsys, origin):
    folder = shutil.copytree(launching.ROOT / "tests/data" / origin, tmp_path / "run")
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


@pytest.mark.long
def test_a_checkpoint_that_lacks_gravity_and_density_finds_them_in_its_folder(tmp_path):
    (tmp_path / "g").write_text("0 10\n2891 12\n")
    run(tmp_path / "run", "time.steps=0", "output.every_steps=0", f"gravity.profile={tmp_path / 'g'}")

    def anomalies():
        return tala.read_snapshot(tmp_path / "run").sample("density_anomaly", 10, 0, [300, 2600])

    expected = anomalies()
    saved = tala.read_snapshot(tmp_path / "run")._context.reference
    with h5py.File(tmp_path / "run/checkpoints/step-0000000.h5", "r+") as file:
        text = (
            file["header"][:].tobytes().replace(b'"gravity":', b'"ignored":').replace(b'"reference":', b'"forgotten":')
        )
        file["header"][:], file.attrs["header_crc32"] = np.frombuffer(text, np.uint8), zlib.crc32(text)
    np.testing.assert_allclose(anomalies(), expected, rtol=1e-4)
    recovered = tala.read_snapshot(tmp_path / "run")._context.reference
    np.testing.assert_allclose(4686 * recovered["density"][[-1, 0]], [3381, 3381 * np.exp(tala.Scales().Di / 1.2)])
    np.testing.assert_allclose(recovered["expansivity"], saved["expansivity"])
    (tmp_path / "g").write_text("0 10\n2891 15\n")
    with pytest.warns(UserWarning, match="use its mean"):
        np.testing.assert_allclose(anomalies() / expected, np.array([10.21, 11.8]) / 11.01, rtol=5e-3)


@pytest.mark.long
def test_a_run_of_format_2_goes_on_with_the_seafloor_that_it_has_tracked(tmp_path):
    folder = shutil.copytree(launching.ROOT / "tests/data/format-2-ages", tmp_path / "run")
    case = read_case(folder / "settings.toml", ["time.steps=3", "output.history_every_ma=0"])
    for path in (folder, tmp_path / "new"):
        run_case(case, path, False, fd.COMM_WORLD)
    resumed, unbroken = statistics(folder), statistics(tmp_path / "new")
    mean_age = make_interp_spline(unbroken["time_myr"], unbroken["lithosphere_age_mean_myr"], k=1)  # its steps differ
    assert resumed["lithosphere_age_mean_myr"][3] == pytest.approx(mean_age(resumed["time_myr"][3]), rel=1e-3)
    assert abs(resumed["energy_imbalance_w_m"][3]) < 1e-5 * resumed["surface_heat_flow_w_m"][3]
