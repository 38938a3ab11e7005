"""Read the list of measurements, and judge a measurement's results against the ranges that the list gives."""

import dataclasses
import fnmatch
import shlex
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path


@dataclasses.dataclass(frozen=True, kw_only=True)
class Measurement:
    """One run of a script. The opening comment of measurements.toml explains the fields."""

    name: str
    pages: list[str]
    script: Path
    minutes: float
    flags: str = ""
    ranks: int = 1
    mpiexec: str = ""
    needs: list[str] = dataclasses.field(default_factory=list)
    timed: bool = False
    only_if_named: str = ""
    ranges: dict[str, list[float] | dict[str, float]] = dataclasses.field(default_factory=dict)

    @property
    def can_share_the_machine(self) -> bool:
        return self.ranks == 1 and not self.timed

    @property
    def recipe(self) -> str:
        """The command without this machine's paths. A stored result counts only while this stays the same."""
        return " ".join(filter(None, [shlex.join(self._launcher), "python", self.script.name, self.flags]))

    @property
    def _launcher(self) -> list[str]:
        return ["mpiexec", "-n", str(self.ranks), *shlex.split(self.mpiexec)] if self.ranks > 1 else []

    def command(self, data: dict[str, Path]) -> list[str]:
        flags = [word.format_map(data) for word in shlex.split(self.flags)]
        return [*self._launcher, sys.executable, str(self.script), *flags]

    def lack_of_data(self, data: dict[str, Path]) -> str:
        """Return what it needs and `data` does not have, in words, or an empty string."""
        lacks = []
        for need in self.needs:
            source, _, file = need.partition("/")
            if source not in data:
                lacks.append(f"--{source}")
            elif not (data[source] / file).exists():
                lacks.append(str(data[source] / file))
        return "it needs " + " and ".join(dict.fromkeys(lacks)) if lacks else ""

    def drifts(self, results: dict) -> Iterator[str]:
        """Yield a sentence for each result that lies outside its range, or that is missing."""
        values = dict(_flattened(results))
        for pattern, allowed in self.ranges.items():
            low, high = _bounds(allowed)
            if not (keys := fnmatch.filter(values, pattern)):
                yield f"{pattern} is not among its results"
            for key in keys:
                if values[key] is None or not low <= values[key] <= high:
                    yield f"{key} is {values[key]}, outside {low:.7g} to {high:.7g}"


def read_list(path: Path) -> tuple[dict[str, str], list[Measurement]]:
    """Return the kinds of data with their descriptions, and the measurements in their order."""
    content = tomllib.loads(path.read_text())
    return content["data"], [
        Measurement(name=name, **fields | {"script": path.resolve().parent / fields["script"]})
        for name, fields in content["measure"].items()
    ]


def _bounds(allowed: list[float] | dict[str, float]) -> list[float]:
    if isinstance(allowed, list):
        return allowed
    return sorted(allowed["value"] * (1 + sign * allowed["percent"] / 100) for sign in (-1, 1))


def _flattened(results: object, *path: str) -> Iterator[tuple[str, object]]:
    """Yield each value within nested JSON, under a key such as orders/0."""
    if isinstance(results, dict | list):
        for key, inner in results.items() if isinstance(results, dict) else enumerate(results):
            yield from _flattened(inner, *path, str(key))
    else:
        yield "/".join(path), results
