"""Run a benchmark in this process, which has Firedrake imported and many kernels loaded already."""

import contextlib
import io
import json
import os
import runpy
import sys
from unittest import mock

from launching import ROOT


def benchmark(name, *flags):
    """The JSON on its last line."""
    (path,) = (ROOT / "benchmarks").glob(f"*/{name}")
    with (
        mock.patch.object(sys, "argv", [name, *map(str, flags)]),
        mock.patch.dict(os.environ),  # in which throughput.py changes the compiler
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        runpy.run_path(str(path), run_name="__main__")
    return json.loads(printed.getvalue().splitlines()[-1])
