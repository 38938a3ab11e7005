import ast
import shutil
import zipfile

import launching
from launching import ROOT

# From the top down. A module may import from its own line and from those below it.
ROOMS = [
    ("__main__", "cli", "check", "case"),
    ("simulation", "run", "identity"),
    ("output",),
    ("diagnostics",),
    ("plates", "profiles"),
    ("stokes", "energy"),
    ("multigrid", "transport"),
    ("matrix_free", "physics"),
    ("mesh",),
    (
        "krylov",
        "native",
        "parallel",
        "settings",
        "text",
        "timing",
        "errors",
        "launcher",
        "versions",
        "waiting",
        "__init__",
    ),
]
APART = [{"stokes", "energy"}, {"matrix_free", "physics"}, {"multigrid", "physics"}, {"transport", "physics"}]


def test_imports_point_down():
    floor = {room: index for index, rooms in enumerate(ROOMS) for room in rooms}
    edges = set()
    for path in (ROOT / "gadopt_tala").rglob("*.py"):
        parts = path.relative_to(ROOT / "gadopt_tala").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                edges |= {(parts[0], target) for target in targets if target != "__version__"}
    assert ("simulation", "stokes") in edges
    assert [edge for edge in edges if floor[edge[0]] > floor[edge[1]] or set(edge) in APART] == []


def test_the_cache_is_the_users_although_firedrake_moves_its_own(tmp_path):
    script = (
        "import os; os.environ.pop('XDG_CACHE_HOME', 0); import firedrake, gadopt_tala.foundations.native as native"
    )
    script += "; print(native.cache_folder()); os.environ['XDG_CACHE_HOME'] = '/mine'; print(native.cache_folder())"
    printed = launching.python("-c", script, env={"HOME": str(tmp_path), "GADOPT_TALA_CACHE": ""}).stdout
    assert printed.splitlines() == [f"{tmp_path}/.cache/gadopt_tala", "/mine/gadopt_tala"]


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
