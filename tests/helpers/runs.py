from pathlib import Path
from unittest import mock

import firedrake as fd
from launching import ANNULUS, statistics

from gadopt_tala.case.inversion import invert_case
from gadopt_tala.case.launch import run_case
from gadopt_tala.case.read import read_case

KEYS = [*ANNULUS[1:], "checkpoint.every_steps=1", "output.every_steps=1"]


def run(folder, *keys, overwrite=False):
    """A short run in the annulus, in this process. It leaves out the picture, which takes longer than the run."""
    with mock.patch("gadopt_tala.run.loop.draw_summary"):
        run_case(read_case(None, [*KEYS, *keys]), folder, overwrite, fd.COMM_WORLD)
    return statistics(folder)


def invert(folder, *keys):
    """An inversion of a case, likewise without its picture."""
    with mock.patch("gadopt_tala.inversion.run.draw_inversion"):
        invert_case(read_case(None, keys, is_inversion=True), Path(folder), False, fd.COMM_WORLD)


def contents(folder):
    """Each file's bytes and the time of its last change."""
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}
