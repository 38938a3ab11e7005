"""Jobs of two or three ranks that stay for many tests, since starting ranks takes longer than most of their work."""

import atexit
import contextlib
import importlib
import io
import json
import subprocess
import sys
import tempfile
import time
import traceback
from unittest import mock

_jobs = {}


def on_ranks(ranks, function, *arguments):
    """Call a function of a helper module on every rank, and return rank 0's result. Both travel as JSON."""
    import launching

    if ranks not in _jobs or _jobs[ranks][0].poll() is not None:
        log = tempfile.TemporaryFile("w+")  # noqa: SIM115 (it lasts as long as the job)
        paths = [str(launching.ROOT / folder) for folder in ("benchmarks/verification", "benchmarks/speed")]
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
        words = launching.command(__file__, *paths, ranks=ranks)
        _jobs[ranks] = subprocess.Popen(words, text=True, env=launching.ENVIRONMENT, **streams), log
        atexit.register(_jobs[ranks][0].communicate, "\n")
    job, log = _jobs[ranks]
    print(json.dumps([function.__module__, function.__name__, arguments], default=str), file=job.stdin, flush=True)
    for line in job.stdout:
        if line.startswith("result "):
            return json.loads(line.removeprefix("result "))
    job.wait(), log.seek(0)
    raise AssertionError(log.read()[-3000:])


def tala(*words, ranks):
    """Run the command, and return what all its ranks have printed."""
    return on_ranks(ranks, _command, *map(str, words))


def _command(*words):
    from mpi4py import MPI

    from gadopt_tala import cli

    with mock.patch.object(sys, "argv", ["gadopt-tala", *words]), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main() == 0
    return "".join(MPI.COMM_WORLD.allgather(printed.getvalue()))


def _serve():
    sys.path += sys.argv[1:]
    sys.argv[1:] = []
    from firedrake import COMM_WORLD as comm

    while True:
        request = sys.stdin.readline().strip() if comm.rank == 0 else None
        arrival = comm.Ibarrier()
        while not arrival.Test():  # a plain barrier would keep a core busy between the tests
            time.sleep(0.05)
        if not (request := comm.bcast(request)):
            return
        module, name, arguments = json.loads(request)
        try:
            result = getattr(importlib.import_module(module), name)(*arguments)
        except BaseException:
            traceback.print_exc()
            comm.Abort(1)
        if comm.rank == 0:
            print("result", json.dumps(result), flush=True)


if __name__ == "__main__":
    _serve()
