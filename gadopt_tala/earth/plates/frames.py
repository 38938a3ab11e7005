"""Check that a model's rotations agree with each other, and that their reference frame is the mantle's."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pygplates

_SAME_DEGREES = 0.1
"""Rotations are rounded when they are copied between files."""
_COMMENTS = 999
_PALAEOMAGNETIC = re.compile(r"merdith[-_ ]?(et_?al_?)?(2021)?(?![a-z])|^cao202[34]|pmag|pala?eomag|^1000_0_rotfile")
_MANTLE = re.compile(r"opt(imi[sz]ed)?(?![a-z])|mantle|muller|nnr")


@dataclass(frozen=True, eq=False)
class _Sequence:
    """A plate's rotations relative to another, over a span of ages."""

    file: str
    feature: pygplates.Feature
    plate: int
    fixed_plate: int
    ages: list[float]
    poles: pygplates.GpmlIrregularSampling

    def rotation(self, age_ma: float, model: pygplates.RotationModel) -> pygplates.FiniteRotation:
        return model.get_rotation(age_ma, self.fixed_plate) * self.poles.get_value(age_ma).get_finite_rotation()


@dataclass(frozen=True)
class Disagreement:
    files: tuple[str, str]
    plate: int
    age_ma: float
    degrees: float
    features: tuple[pygplates.Feature, pygplates.Feature]

    def __str__(self) -> str:
        first, second = self.files
        sources = f"two sequences in {first}" if first == second else f"{first} and {second}"
        return f"{sources} both rotate plate {self.plate} at {self.age_ma:g} Ma, and differ by {self.degrees:.1f}°"


class Overlaps:
    """The pairs of sequences that rotate the same plate at the same ages. pygplates silently uses one of each."""

    def __init__(self, features_by_file: dict[str, list[pygplates.Feature]]) -> None:
        by_plate = defaultdict(list)
        for file, features in features_by_file.items():
            for feature in features:
                if not (found := feature.get_total_reconstruction_pole()):
                    continue
                fixed, plate, poles = found
                ages = sorted(sample.get_time() for sample in poles.get_enabled_time_samples())
                if plate != _COMMENTS and len(ages) > 1:
                    by_plate[plate].append(_Sequence(file, feature, plate, fixed, ages, poles))
        pairs = (pair for sequences in by_plate.values() for pair in itertools.combinations(sequences, 2))
        spans = ((a, b, max(a.ages[0], b.ages[0]), min(a.ages[-1], b.ages[-1])) for a, b in pairs)
        self._pairs = [(a, b, youngest, oldest) for a, b, youngest, oldest in spans if youngest < oldest]

    def disagreements(self, age_ma: int, model: pygplates.RotationModel) -> list[Disagreement]:
        """Return the disagreements that affect the motion from `age_ma` + 1 to `age_ma`, the largest first."""
        found = []
        for a, b, youngest, oldest in self._pairs:
            if youngest < age_ma + 1 and age_ma < oldest:
                age = min(age_ma + 1, oldest)
                difference = a.rotation(age, model) * b.rotation(age, model).get_inverse()
                degrees = np.degrees(abs((difference.get_euler_pole_and_angle()[1] + np.pi) % (2 * np.pi) - np.pi))
                if degrees > _SAME_DEGREES:
                    found.append(Disagreement((a.file, b.file), a.plate, age, float(degrees), (a.feature, b.feature)))
        return sorted(found, key=lambda each: -each.degrees)


def is_palaeomagnetic(name: str, rotation_files: list[str], anchor_plate: int) -> bool:
    """Guess from the names of a model and its files whether its frame is palaeomagnetic. The rotations do not tell."""
    if anchor_plate:
        return anchor_plate == 701701  # EarthByte's number for that frame, in a model that has both
    names = [Path(text).name.lower() for text in (name, *rotation_files)]
    if re.search("pmag|pala?eomag", names[0]):
        return True
    return any(map(_PALAEOMAGNETIC.search, names)) and not any(map(_MANTLE.search, names))
