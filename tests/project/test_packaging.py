import shutil
import zipfile

import launching
import pytest
from launching import ROOT


@pytest.mark.long
def test_a_wheel_does_the_main_job_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for name in ("gadopt_tala", "meshes"):
        shutil.copytree(ROOT / name, source / name, symlinks=True)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    launching.python("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    script = "import sys, gadopt_tala.cli as cli; assert 'installed' in cli.__file__; sys.exit(cli.main())"
    launching.python(
        "-c", script, "run", *launching.SHELL, "time.steps=1", cwd=tmp_path, env={"PYTHONPATH": "installed"}
    )
    assert (tmp_path / "output/summary.png").exists()
