"""The memory that a mesh takes on each rank, as the mesh and the number of ranks grow together.

    python benchmarks/speed/base_mesh.py [--refinements 6 7 8]

Each refinement runs on four times as many ranks as the one before, so every rank keeps the same number of cells. The
shell has one layer. Memory that the ranks of one machine share is listed apart. Do not start this under MPI.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

from harness import parse, peak_bytes, report

arguments = parse(
    __doc__,
    refinements=([6, 7, 8], "the meshes' refinements; the paper's is 8"),
    ranks=(2, "the number of ranks for the first refinement"),
    inside=(False, "run as one of the ranks; the script sets this itself"),
)


def megabytes():
    status = Path("/proc/self/status").read_text()
    return [int(re.search(rf"{name}:\s*(\d+)", status)[1]) / 1e3 for name in ("RssAnon", "RssShmem")]


if arguments.inside:
    import gadopt_tala as tala

    comm = tala.spherical_shell(2, 1).comm  # compiles
    before, peak = megabytes(), peak_bytes()
    mesh = tala.spherical_shell(arguments.refinements[0], 1)
    own, shared = (now - then for now, then in zip(megabytes(), before, strict=True))
    first, *others = comm.allgather([own, (peak_bytes() - peak) / 1e6, shared])
    report([], [], [*map(max, zip(*others, strict=True))][:2] + first)
else:
    rows = []
    for refinement in arguments.refinements:
        ranks = arguments.ranks * 4 ** (refinement - arguments.refinements[0])
        command = ["mpiexec", "--oversubscribe", "-n", ranks, sys.executable, __file__, "--inside", "--refinements"]
        printed = subprocess.run([*map(str, command), str(refinement)], stdout=subprocess.PIPE, check=True).stdout
        rows.append([refinement, ranks, *map(round, json.loads(printed.splitlines()[-1]))])
    names = ["refinement", "ranks", "kept_mb", "peak_mb", "first_rank_kept_mb", "first_rank_peak_mb", "shared_mb"]
    report(names, rows, {"meshes": [dict(zip(names, row, strict=True)) for row in rows]})
