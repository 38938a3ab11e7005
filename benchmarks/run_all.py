"""Measure the figures of the manual, by running the scripts that measurements.toml lists.

    python benchmarks/run_all.py --plates Matthews2016 --observations FOLDER     everything that has its data
    python benchmarks/run_all.py --pages verification                           the figures of one page
    python benchmarks/run_all.py --names 'king-*' tosi                          single measurements
    python benchmarks/run_all.py --list                                         what is done, and what is left

After an interruption or a failure, the same command goes on with what is left. To repeat a measurement, delete its
folder. The exit status is 1 if a script has failed or a result lies outside its range. Do not start this under MPI.
"""

import argparse
import fcntl
import fnmatch
import signal
import sys
import time
from pathlib import Path

from common.measurements import Measurement, read_list
from common.records import CHECKOUT, Attempt, failed_folder, read_record

SIDE_BY_SIDE = 2


def existing(text: str) -> Path:
    if not (path := Path(text).expanduser()).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return path.resolve()


def read_arguments() -> tuple[argparse.Namespace, dict[str, Path], list[Measurement]]:
    """Return the arguments, the data that was given, and the chosen measurements."""
    first = argparse.ArgumentParser(add_help=False, allow_abbrev=False)  # the list names the other flags
    usual = Path(__file__).with_name("measurements.toml")
    first.add_argument("--measurements", type=existing, default=usual, metavar="FILE", help="another list to run")
    sources, measurements = read_list(first.parse_known_args()[0].measurements)

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, parents=[first], allow_abbrev=False
    )
    add, pages = parser.add_argument, sorted({page for each in measurements for page in each.pages})
    add("--output", type=Path, default=CHECKOUT / "output/benchmarks", metavar="DIR", help="default: output/benchmarks")
    add("--names", nargs="+", default=[], metavar="NAME", help="run only these; * matches any text")
    add("--pages", nargs="+", default=pages, choices=pages, metavar="PAGE", help=f"only those for: {', '.join(pages)}")
    add("--list", action="store_true", help="show the state of each measurement, and run nothing")
    for source, description in sources.items():
        add(f"--{source}", dest=source, type=existing, metavar="PATH", help=description)
    arguments = parser.parse_args()

    measurements = [each for each in measurements if set(each.pages) & set(arguments.pages)]
    names, wanted = [each.name for each in measurements], set()
    for pattern in arguments.names or ["*"]:
        if not (matches := fnmatch.filter(names, pattern)):
            parser.error(f"no measurement of these pages is called {pattern}. --list shows the names.")
        wanted.update(matches)
    data = {source: path for source in sources if (path := getattr(arguments, source))}
    return arguments, data, [each for each in measurements if each.name in wanted]


def reason_to_skip(measurement: Measurement, data: dict[str, Path], names: list[str]) -> str:
    if measurement.only_if_named and measurement.name not in names:
        return f"it runs only if --names has it, since {measurement.only_if_named}"
    return measurement.lack_of_data(data)


def say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, flush=True)


def run(waiting: list[Measurement], data: dict[str, Path], output: Path) -> None:
    """Start the measurements in their order, each as soon as the machine has room for it."""
    running: list[Attempt] = []

    def has_room_for(measurement: Measurement) -> bool:
        together = [measurement, *(attempt.measurement for attempt in running)]
        return not running or (len(together) <= SIDE_BY_SIDE and all(each.can_share_the_machine for each in together))

    output.mkdir(parents=True, exist_ok=True)
    with (output / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit(f"Another run_all.py, or a script that one has started, is still working in {output}.")
        try:
            while waiting or running:
                while waiting and has_room_for(waiting[0]):
                    measurement, *waiting = waiting
                    running.append(Attempt(measurement, data, output, lock))
                    say(f"{measurement.name}: started, for about {measurement.minutes:g} min")
                time.sleep(0.05)
                for attempt in [each for each in running if each.has_ended]:
                    running.remove(attempt)
                    say(f"{attempt.measurement.name}: {attempt.keep()}")
                    if record := read_record(output, attempt.measurement):
                        for drift in attempt.measurement.drifts(record["results"]):
                            say(f"{attempt.measurement.name}: DRIFTED: {drift}")
        finally:
            for attempt in running:
                attempt.abandon()


def summarise(measurements: list[Measurement], skipped: dict[str, str], output: Path) -> list[str]:
    """Print each measurement's state, and return a sentence for each failure and each drift."""
    faults, left, width = [], [], max(len(each.name) for each in measurements)
    for each in measurements:
        if record := read_record(output, each):
            drifts = [f"{each.name} has drifted: {drift}." for drift in each.drifts(record["results"])]
            state = f"{'DRIFTED' if drifts else 'done':8} {record['seconds']:.0f} s, at commit {record['commit']}"
            faults += drifts
        elif skipped[each.name]:
            state = f"skipped  {skipped[each.name]}"
        else:
            left.append(each)
            has_failed = failed_folder(output, each).exists()
            state = f"{'FAILED' if has_failed else 'left':8} about {each.minutes:g} min"
            if has_failed:
                faults.append(f"{each.name} has failed: see {failed_folder(output, each)}.")
        print(f"{each.name:{width}}  {state}")
    minutes = sum(each.minutes / (SIDE_BY_SIDE if each.can_share_the_machine else 1) for each in left)
    print(f"Left to run: {len(left)} of {len(measurements)}, about {minutes:.0f} min. The results are in {output}.")
    return faults


def main() -> None:
    arguments, data, measurements = read_arguments()
    output = arguments.output.resolve()
    skipped = {each.name: reason_to_skip(each, data, arguments.names) for each in measurements}
    if not arguments.list:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves SIGHUP
                signal.signal(number, signal.default_int_handler)
        left = [each for each in measurements if not read_record(output, each)]
        for each in left:
            if skipped[each.name]:
                say(f"{each.name}: skipped: {skipped[each.name]}")
        try:
            run([each for each in left if not skipped[each.name]], data, output)
        except KeyboardInterrupt:
            say("Interrupted. The same command goes on with what is left.")
            sys.exit(130)
    if faults := summarise(measurements, skipped, output):
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
