import subprocess
import time

import firedrake as fd
import launching
import pytest
from mpi4py import MPI

import gadopt_tala as tala
from gadopt_tala.foundations import native


def test_a_kernel_is_compiled_once(tmp_path, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_CACHE", str(tmp_path))
    source = 'extern "C" int answer() { return 6 * 7; }'
    assert native.load(source, fd.COMM_WORLD).answer() == 42
    (library,) = tmp_path.glob("kernels/*.so")
    written = library.stat().st_mtime_ns
    native.load(source, fd.COMM_WORLD)
    assert library.stat().st_mtime_ns == written
    with pytest.raises(tala.InputError, match="compiler failed"):
        native.load("not C++", fd.COMM_WORLD)
    assert list(tmp_path.glob("kernels/*.so")) == [library]


def test_an_old_gcc_is_refused_by_name(tmp_path, monkeypatch):
    (tmp_path / "g++").write_text('#!/bin/sh\necho "#define __GNUC__ 10"\n')
    (tmp_path / "g++").chmod(0o755)
    monkeypatch.setenv("GADOPT_TALA_CXX", str(tmp_path / "g++"))
    with pytest.raises(tala.InputError, match=r"is GCC 10\. Set GADOPT_TALA_CXX"):
        native.load("", MPI.COMM_SELF)


def test_the_first_writer_of_a_kernel_wins(tmp_path, monkeypatch):
    monkeypatch.setenv("GADOPT_TALA_CACHE", str(tmp_path))
    source, run, rivals = 'extern "C" int answer() { return 7; }', subprocess.run, []

    def race(words, **options):
        if "-shared" in words:  # another machine finishes while this one compiles
            theirs = tmp_path / "kernels" / f"{words[-1].parent.name[:32]}.so"
            run([*words[:-1], tmp_path / "theirs"], **options)
            rivals.append((tmp_path / "theirs").stat().st_ino)
            (tmp_path / "theirs").rename(theirs)
        return run(words, **options)

    monkeypatch.setattr(subprocess, "run", race)
    assert native.load(source, MPI.COMM_SELF).answer() == 7
    while any(path.is_dir() for path in tmp_path.glob("kernels/*")):  # our own compiler is still at work
        time.sleep(0.01)
    assert [path.stat().st_ino for path in tmp_path.glob("kernels/*.so")] == rivals


def test_the_cache_is_the_users_although_firedrake_moves_its_own(tmp_path):
    script = (
        "import os; os.environ.pop('XDG_CACHE_HOME', 0); import firedrake, gadopt_tala.foundations.native as native"
    )
    script += "; print(native.cache_folder()); os.environ['XDG_CACHE_HOME'] = '/mine'; print(native.cache_folder())"
    printed = launching.python("-c", script, env={"HOME": str(tmp_path), "GADOPT_TALA_CACHE": ""}).stdout
    assert printed.splitlines() == [f"{tmp_path}/.cache/gadopt_tala", "/mine/gadopt_tala"]
