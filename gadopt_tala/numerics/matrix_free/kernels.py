"""The cell kernels of a form, as C++, with a cache on disk.

Firedrake's own cache holds loopy's objects. Hashing, writing and reading those takes as long as making them.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import json
import tempfile
from importlib import metadata
from pathlib import Path

import firedrake as fd
import tsfc
from mpi4py import MPI
from tsfc import kernel_args
from ufl import Form
from ufl.algorithms import expand_derivatives

from ...foundations import native
from .collocation import collocated_kernel
from .translate import CellKernel, Unsupported, translate

_SUPPORTED = (kernel_args.CoordinatesKernelArg, kernel_args.CoefficientKernelArg, kernel_args.ConstantKernelArg)
_known: dict[str, list[CellKernel] | str] = {}
"""Text says why a form has none."""


def kernels_of(form: Form, bands: bool) -> list[CellKernel]:
    """Of a linear form, or of a bilinear one's diagonal or `bands`. Collective.

    The first rank makes them, which leaves the other cores to the compiler.
    """
    comm, parameters = form.ufl_domain().comm, dict(fd.parameters["form_compiler"])
    described = repr((form.signature(), bands, sorted(parameters.items()), _makers()))
    key = hashlib.sha256(described.encode()).hexdigest()[:32]
    if comm.allreduce(key not in _known, MPI.LOR):
        path = native.cache_folder() / "kernels" / f"{key}.json"
        _known[key] = comm.bcast(_read_or_make(path, form, bands, parameters) if comm.rank == 0 else None)
    if isinstance(kernels := _known[key], str):
        raise Unsupported(kernels)
    return kernels


def _read_or_make(path: Path, form: Form, bands: bool, parameters: dict[str, object]) -> list[CellKernel] | str:
    with contextlib.suppress(OSError, ValueError):
        return [CellKernel(**entry) for entry in json.loads(path.read_bytes())]
    try:
        kernels = [] if expand_derivatives(form).empty() else _make(form, bands, parameters)
    except Unsupported as reason:
        return str(reason)
    with contextlib.suppress(OSError):  # compiling them will report a cache that cannot be written
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            Path(folder, path.name).write_text(json.dumps(list(map(dataclasses.asdict, kernels))), encoding="utf-8")
            Path(folder, path.name).replace(path)
    return kernels


def _make(form: Form, bands: bool, parameters: dict[str, object]) -> list[CellKernel]:
    """TSFC makes those of bilinear forms, of a box, and of all else that `collocated_kernel` does not take."""
    with contextlib.suppress(Unsupported):
        return [collocated_kernel(form, integral) for integral in form.integrals()]
    kernels = tsfc.compile_form(form, parameters=parameters, diagonal=len(form.arguments()) == 2 and not bands)
    if not all(isinstance(argument, _SUPPORTED) for kernel in kernels for argument in kernel.arguments[1:]):
        raise Unsupported("it needs cell orientations or sizes")
    return [
        CellKernel(
            translate(kernel.ast.default_entrypoint, bands),
            [argument.loopy_arg.name for argument in kernel.arguments],
            bool(kernel.active_domain_numbers.coordinates),
            [(number, part) for number, parts in kernel.coefficient_numbers for part in parts],
        )
        for kernel in kernels
    ]


@functools.cache
def _makers() -> list[str]:
    """All else that a kernel's text depends on."""
    versions = [metadata.version(name) for name in ("firedrake", "firedrake-fiat", "fenics-ufl", "loopy")]
    modules = ("kernels", "translate", "products", "collocation", "axes", "integrand", "graph")
    return versions + [native.source_beside(__file__, f"{name}.py") for name in modules]
