"""Compile C++ for the CPU at hand, with a cache on disk that ranks and jobs can share."""

from __future__ import annotations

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
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from ..errors import InputError
from .parallel import on_first_rank

_loaded: dict[Path, ctypes.CDLL] = {}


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


def load(source: str, comm: MPI.Comm) -> ctypes.CDLL:
    """Compile `source` unless the cache has it, and load it. Collective.

    One rank on each machine compiles, so machines may differ in CPU and need not share a disk.
    A library takes its final name only when it is whole, so concurrent jobs are safe too.
    """
    flags = ["-std=c++17", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", "-Wno-psabi"]
    macros = _macros(_compiler())
    if "__AVX512F__" in macros:
        flags.append("-mprefer-vector-width=512")
    if "__clang__" not in macros:
        flags += ["-fschedule-insns", "-fsched-pressure"]  # fewer registers are spilled
    flags += shlex.split(os.environ.get("GADOPT_TALA_CXXFLAGS", ""))
    key = hashlib.sha256("\0".join([source, macros, *flags]).encode()).hexdigest()[:32]
    path = cache_folder() / "kernels" / f"{key}.so"
    if comm.allreduce(not path.exists(), MPI.LOR):
        machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
        try:
            on_first_rank(machine, lambda: _compile(source, flags, path))
        finally:
            machine.Free()
    if path not in _loaded:
        _loaded[path] = ctypes.CDLL(str(path))
    return _loaded[path]


def _compile(source: str, flags: list[str], path: Path) -> None:
    if path.exists():
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=path.parent)
    except OSError as error:
        raise InputError(
            f"cannot write the kernel cache {path.parent}: {error.strerror}. Set GADOPT_TALA_CACHE to another folder."
        ) from error
    with scratch as folder:
        code, library, kept = Path(folder, "kernel.cpp"), Path(folder, "kernel.so"), path.with_suffix(".cpp")
        code.write_text(source, encoding="utf-8")
        result = subprocess.run(
            [*_compiler(), *flags, "-shared", "-fPIC", code, "-o", library], capture_output=True, text=True
        )
        code.replace(kept)
        if result.returncode:
            raise InputError(f"the C++ compiler failed on {kept}:\n{result.stderr[:2000]}")
        _publish_once(library, path)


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
