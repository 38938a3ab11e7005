"""Choosing and building a stack. Stand-ins take the place of the installers, so nothing is downloaded."""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import launching
import pytest
from launching import ROOT

import gadopt_tala as tala

CONDA = """#!/bin/sh
echo "conda $*" >>"$CALLS"
while [ "$1" != --prefix ]; do shift; done
mkdir -p "$HOME/.conda" "$2/bin" "$2/lib/petsc" "$2/packages"
[ "$FAILS" != conda ] || exit 1
cp "${0%/*}/stand-in" "$2/bin/python" && cp "$2/bin/python" "$2/bin/mpicc"
"""
PYTHON = """#!/bin/sh
[ "$1" != -c ] || exec echo "${0%/bin/python}/packages"
[ "$2" = pip ] || exit 0
for last; do :; done
case $last in /dev/fd/*) last=wheels ;; esac
echo "$last" >>"$CALLS"
[ "$FAILS" != "$last" ] || { echo "no room for $last"; exit 1; }
"""


@pytest.fixture
def stack_python(monkeypatch):
    """The function of that name, on x86-64 Linux with some stacks `built`. Its Python is the route's name."""
    function = runpy.run_path(str(ROOT / "setup/routes.py"))["stack_python"]
    for name in ("GADOPT_TALA_STACK", "GADOPT_TALA_INDEX_BITS"):
        monkeypatch.delenv(name, raising=False)

    def choose(built=(), machine="x86_64", glibc="2.36", **switches):
        def run_script(route, *flags):
            return f"old {route}" if route in built else "" if flags else f"new {route}"

        monkeypatch.setitem(function.__globals__, "run_script", run_script)
        monkeypatch.setattr(platform, "system", lambda: "Linux")
        monkeypatch.setattr(platform, "machine", lambda: machine)
        monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", glibc))
        for name, value in switches.items():
            monkeypatch.setenv(f"GADOPT_TALA_{name}", value)
        return function()

    return choose


@pytest.mark.parametrize(
    ("situation", "expected", "reason"),
    [
        ({}, "new conda", "no Firedrake is active"),
        ({"built": ["source"]}, "old source", "already built"),
        ({"built": ["source", "conda"]}, "old conda", "already built"),
        ({"built": ["source"], "STACK": "conda"}, "new conda", "GADOPT_TALA_STACK is conda"),
        ({"built": ["conda"], "STACK": "source"}, "new source", "GADOPT_TALA_STACK is source"),
        ({"built": ["conda"], "INDEX_BITS": "64"}, "new source", "no 64-bit indices"),
        ({"machine": "aarch64"}, "new source", "this is aarch64 Linux"),
        ({"glibc": "2.17"}, "new source", "glibc 2.28"),
    ],
)
def test_the_route_and_its_reason(stack_python, capsys, situation, expected, reason):
    python, left_to_say = stack_python(**situation)
    assert (python, (capsys.readouterr().err + left_to_say).count(reason)) == (expected, 1)


@pytest.mark.parametrize(
    ("switches", "message"),
    [
        ({"STACK": "spack"}, "must be conda or source"),
        ({"INDEX_BITS": "48"}, "must be 32 or 64"),
        ({"STACK": "conda", "INDEX_BITS": "64"}, "is conda, but .* no 64-bit indices"),
    ],
)
def test_switches_that_cannot_hold_are_refused(stack_python, switches, message):
    with pytest.raises(tala.InputError, match=message):
        stack_python(**switches)


@pytest.mark.skipif(not shutil.which("flock"), reason="the stack from conda-forge is for Linux")
def test_a_failed_step_goes_on_and_a_finished_one_is_not_repeated(tmp_path):
    for name, text in {"micromamba": CONDA, "stand-in": PYTHON}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    calls = tmp_path / "calls"

    def build(*flags, fails=""):
        calls.write_text("")
        variables = {"GADOPT_TALA_HOME": tmp_path / "cache", "CALLS": calls, "FAILS": fails, "HOME": tmp_path / "home"}
        variables["PATH"] = f"{tmp_path}:{os.defpath}"
        result = subprocess.run([ROOT / "setup/conda-stack.sh", *flags], capture_output=True, text=True, env=variables)
        return result, sorted(line.split()[0] for line in calls.read_text().splitlines())

    result, steps = build(fails="conda")
    assert (result.returncode, steps) == (1, ["conda"])
    assert "--override-channels --channel conda-forge" in calls.read_text()
    assert re.search(r" petsc=3\.\d+\.\d+=real_\w+ ", calls.read_text())
    result, steps = build(fails="libsupermesh")
    assert (result.returncode, steps) == (1, ["conda", "h5py", "libsupermesh", "wheels"])
    assert re.search(r"no room for libsupermesh\n.*libsupermesh\.log\. Run the same command again", result.stderr)
    assert build("--if-built")[0].stdout == ""
    result, steps = build()
    assert (result.returncode, steps) == (0, ["firedrake", "libsupermesh"])
    again, steps = build()
    assert (again.stdout, again.stderr, steps) == (result.stdout, "", [])
    assert Path(result.stdout.strip()).is_relative_to(tmp_path / "cache")
    assert not (tmp_path / "home").exists()


def test_every_package_is_pinned_and_the_lists_agree():
    listed = (ROOT / "environment.yml").read_text().split("dependencies:\n")[1].splitlines()
    assert [line for line in listed if not re.fullmatch(r"  - [\w.+-]+=[\w.]+=\w+", line)] == []
    conda = dict(line[4:].split("=")[:2] for line in listed)
    from_source = dict(re.findall(r"(?m)^(.+)==(.+)$", (ROOT / "setup/stack-versions.txt").read_text()))
    for name in ("petsc", "petsc4py", "mpi4py", "numpy"):
        assert conda[name] == from_source[name]


@pytest.mark.long
@pytest.mark.skipif(not Path(sys.base_prefix, "share/gadopt_tala").exists(), reason="needs the stack from conda-forge")
def test_the_environment_works_with_no_variables_and_no_tools_of_the_system(tmp_path):
    """Its kernels are new, so both compilers are called. A cluster's shell often names another PETSc."""
    script = "import pygplates, sys; from gadopt_tala.cli import main; sys.argv[1:] = ['check']; sys.exit(main())"
    script = f"import firedrake as fd; fd.assemble(1 * fd.dx(fd.UnitIntervalMesh(4))); {script}"
    variables = {"PATH": "/nowhere", "HOME": tmp_path, "PYOP2_CACHE_DIR": tmp_path, "PETSC_DIR": "/another"}
    words = [Path(sys.prefix, "bin/mpiexec"), *launching.command("-c", script, ranks=2)[1:]]
    result = subprocess.run(words, capture_output=True, text=True, env=variables, cwd=tmp_path)
    assert (result.returncode, result.stdout.count("ok  "), result.stderr) == (0, 5, "")
