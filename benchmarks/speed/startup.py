"""The time from the command to the end of the demo's first step, with a cold kernel cache and with a warm one.

    python benchmarks/speed/startup.py [--ranks 2]

Do not start it under MPI. It takes two minutes, and leaves your own caches alone.
"""

import tempfile

from harness import parse, report, seconds_to_first_step

arguments = parse(__doc__, ranks=(2, "for the run"))

with tempfile.TemporaryDirectory() as scratch:
    results = {
        f"{cache}_seconds": round(seconds_to_first_step(scratch, scratch, arguments.ranks), 1)
        for cache in ("cold", "warm")
    }
report(["cache", "to the end of step 1"], results.items(), results)
