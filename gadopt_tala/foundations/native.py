"""Compile C++ for the CPU at hand, with a cache on disk that ranks and jobs can share."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import re
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from ..errors import InputError
from .parallel import on_first_rank
from .timing import timed

_loaded: dict[Path, ctypes.CDLL] = {}
_workshops: dict[Path, Path] = {}
"""For a library, the folder in which a rank of this machine compiles it. That is gone once the compiler has ended."""


def cache_folder() -> Path:
    """Where compiled kernels and downloaded plate models are kept."""
    if chosen := os.environ.get("GADOPT_TALA_CACHE"):
        return Path(chosen)
    # Where the user has not set this variable, Firedrake points it into the environment, which may be made anew.
    firedrakes = os.environ.get("FIREDRAKE_CACHE_DIR") or f"{sys.prefix}/.cache"
    given = os.environ.get("XDG_CACHE_HOME")
    return (Path(given) if given and Path(given) != Path(firedrakes) else Path.home() / ".cache") / "gadopt_tala"


def _compiler() -> tuple[str, ...]:
    target = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    return (*shlex.split(os.environ.get("GADOPT_TALA_CXX", "c++")), target)


@functools.cache
def _macros(compiler: tuple[str, ...]) -> str:
    """The compiler's predefined macros, which identify both it and the instruction set."""
    command = [*compiler, "-x", "c++", "-dM", "-E", os.devnull]
    try:
        macros = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise InputError(
            f"cannot run the C++ compiler '{command[0]}'. Set GADOPT_TALA_CXX to GCC 11 or newer, or to Clang."
        ) from error
    gcc = re.search(r"#define __GNUC__ (\d+)", macros)
    if gcc and int(gcc[1]) < 11 and "__clang__" not in macros:
        raise InputError(f"'{command[0]}' is GCC {gcc[1]}. Set GADOPT_TALA_CXX to GCC 11 or newer, or to Clang.")
    return macros


def simd_bytes() -> int:
    """The width of a SIMD register: 64 for AVX-512, 32 for AVX2, 16 for NEON and SSE."""
    if chosen := os.environ.get("GADOPT_TALA_SIMD_BYTES"):
        if chosen not in ("16", "32", "64"):
            raise InputError(f"GADOPT_TALA_SIMD_BYTES must be 16, 32 or 64, not '{chosen}'.")
        return int(chosen)
    macros = _macros(_compiler())
    return 64 if "__AVX512F__" in macros else 32 if "__AVX__" in macros else 16


def lane_count(dtype: DTypeLike) -> int:
    return simd_bytes() // np.dtype(dtype).itemsize


def preamble(dtype: DTypeLike) -> str:
    """C++ that defines the number type `real`, and `W`, the count of them in a register."""
    name = {"float32": "float", "float64": "double"}[np.dtype(dtype).name]
    return f"typedef {name} real;\nconstexpr int W = {lane_count(dtype)};\n"


@functools.cache
def source_beside(module_file: str, name: str) -> str:
    """The text of a C++ file that is packaged next to a module."""
    return Path(module_file).with_name(name).read_text(encoding="utf-8")


class Library:
    """Compiled code, whose functions are its attributes. Making one is collective.

    Unless the cache has it, one rank on each machine compiles it in the background, so machines may differ in CPU and
    need not share a disk. The first use waits for that. A library takes its final name only when it is whole, so
    concurrent jobs are safe too.
    """

    def __init__(self, source: str, comm: MPI.Comm) -> None:
        self._source, self._command = source, _command()
        key = hashlib.sha256("\0".join([source, _macros(_compiler()), *_flags()]).encode()).hexdigest()[:32]
        self._path = cache_folder() / "kernels" / f"{key}.so"
        if comm.allreduce(not self._path.exists(), MPI.LOR):
            machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
            in_turn = machine.Split(0, (machine.rank - machine.bcast(len(_workshops))) % machine.size)
            try:
                begun = machine.allreduce(str(_workshops.get(self._path, "")), MPI.MAX)
                _workshops[self._path] = Path(begun) if begun else on_first_rank(in_turn, self._begin)
            finally:
                in_turn.Free()
                machine.Free()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        function = vars(self)[name] = getattr(self.loaded(), name)
        return function

    def loaded(self) -> ctypes.CDLL:
        if self._path not in _loaded:
            with timed("start-up"):
                while not self._path.exists() and self._path in _workshops and _workshops[self._path].exists():
                    time.sleep(0.01)
                if not self._path.exists():  # the compiler failed, and each rank is to hear why
                    self._compile(self._workshop())
            _loaded[self._path] = ctypes.CDLL(str(self._path))
        return _loaded[self._path]

    def _begin(self) -> Path:
        def compile_quietly() -> None:
            with contextlib.suppress(InputError, OSError):
                self._compile(workshop)

        workshop = self._workshop()
        threading.Thread(target=compile_quietly).start()
        return Path(workshop.name)

    def _workshop(self) -> tempfile.TemporaryDirectory[str]:
        folder = self._path.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            return tempfile.TemporaryDirectory(prefix=self._path.stem, dir=folder)
        except OSError as error:
            raise InputError(
                f"cannot write the kernel cache {folder}: {error.strerror}. Set GADOPT_TALA_CACHE to another folder."
            ) from error

    def _compile(self, workshop: tempfile.TemporaryDirectory[str]) -> None:
        with workshop as folder:
            if self._path.exists():
                return
            code, library, kept = Path(folder, "kernel.cpp"), Path(folder, "kernel.so"), self._path.with_suffix(".cpp")
            code.write_text(self._source, encoding="utf-8")
            result = subprocess.run([*self._command, code, "-o", library], capture_output=True, text=True)
            code.replace(kept)
            if result.returncode:
                raise InputError(f"the C++ compiler failed on {kept}:\n{result.stderr[:2000]}")
            _publish_once(library, self._path)


def load(source: str, comm: MPI.Comm) -> ctypes.CDLL:
    """A `Library`, at once. Collective."""
    return Library(source, comm).loaded()


def _command() -> list[str]:
    return [*_compiler(), *_flags(), "-shared", "-fPIC"]


def _flags() -> list[str]:
    flags = ["-std=c++17", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", "-Wno-psabi"]
    macros = _macros(_compiler())
    if "__AVX512F__" in macros:
        flags.append("-mprefer-vector-width=512")
    if "__clang__" not in macros:
        flags += ["-fschedule-insns", "-fsched-pressure"]  # fewer registers are spilled
    return flags + shlex.split(os.environ.get("GADOPT_TALA_CXXFLAGS", ""))


def _publish_once(library: Path, path: Path) -> None:
    """The first writer wins. Another machine may have mapped its file, and on NFS would crash if that were replaced."""
    try:
        path.hardlink_to(library)
    except OSError:  # it is there already, or the file system has no hard links
        if not path.exists():
            library.rename(path)


def aligned_copy(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A copy that compiled code may read as whole registers."""
    room = np.empty(array.size * dtype.itemsize + 64, np.uint8)
    copy = room[-room.ctypes.data % 64 :][: array.size * dtype.itemsize].view(dtype).reshape(array.shape)
    copy[:] = array
    return copy


def address(array: np.ndarray) -> ctypes.c_void_p:
    """A pointer to a contiguous array, which the caller keeps alive."""
    if not array.flags.c_contiguous:
        raise ValueError("compiled code needs a contiguous array")
    return ctypes.c_void_p(array.ctypes.data)
