"""Between anomalies of the shear waves' speed and those of temperature and density."""

from __future__ import annotations

import hashlib
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ..minerals import table as tables
from ..minerals.table import MineralTable
from ..profiles import reader as profiles
from ..profiles.reader import RadialProfile
from .rock_speeds import TEMPERATURES_K, RockSpeeds
from .settings import ScalingSettings

Means = Callable[[np.ndarray], np.ndarray]
"""From values as [column, height] to their mean at each height."""
_MOST_ITERATIONS = 50


class SpeedScaling:
    """The conversion between δVs/Vs and anomalies of temperature and density.

    Args:
        source: The ratio dlnρ/dlnVs, as a number or as the result of `read_profile(path, "scaling")`. Or a
            `MineralTable` that has Vs.
        anelastic: For a table, the attenuation model that corrects its speeds to seismic frequencies: one of "Q1" to
            "Q6" of Cammarano et al. (2003), or "none". The default is "Q3".
    """

    def __init__(
        self, source: float | RadialProfile | MineralTable = ScalingSettings.value, *, anelastic: str | None = None
    ) -> None:
        if anelastic is not None and not isinstance(source, MineralTable):
            raise InputError(
                "an anelastic correction needs a mineral table, since a ratio dlnρ/dlnVs includes it already. Leave "
                "out `anelastic`."
            )
        if not isinstance(source, float | int | RadialProfile | MineralTable):
            raise InputError(f"a scaling is a number, a profile or a mineral table, not {source!r}.")
        value = ScalingSettings.value if isinstance(source, RadialProfile | MineralTable) else source
        self._anelastic = ScalingSettings(value=value, anelastic=anelastic or ScalingSettings.anelastic).anelastic
        self._source: float | RadialProfile | MineralTable = source
        self._rock = RockSpeeds(source._grid, self._anelastic) if isinstance(source, MineralTable) else None

    @property
    def description(self) -> str:
        """A sentence that names the ratio or the table."""
        source = self._source
        if isinstance(source, MineralTable):
            correction = "no anelastic correction" if self._anelastic == "none" else f"the anelastic {self._anelastic}"
            return f"Speeds: from the table {source._grid.path.name}, with {correction}."
        return f"Speeds: {source.description if isinstance(source, RadialProfile) else f'dlnρ/dlnVs = {source:g}.'}"


def digest_of(scaling: SpeedScaling) -> str:
    """Return the hash by which a resumed run recognises the scaling."""
    source = scaling._source
    if isinstance(source, MineralTable):
        return hashlib.sha256((tables.digest_of(source) + scaling._anelastic).encode()).hexdigest()
    return profiles.digest_of(source) if isinstance(source, RadialProfile) else repr(float(source))


class Converter:
    """A scaling at some depths. Arrays are [column, height], temperatures are in K, and other anomalies are relative.

    Every anomaly is against the mean at its depth. Methods are collective if `means` is.
    """

    def __init__(
        self, scaling: SpeedScaling, depths_km: np.ndarray, expansivity: np.ndarray | None, means: Means
    ) -> None:
        self._rock, self._depths, self._expansivity, self._means = scaling._rock, depths_km, expansivity, means
        if self._rock:
            self._slowness = -self._rock.log_speeds(depths_km)
        elif isinstance(source := scaling._source, RadialProfile):
            self._ratio = np.interp(depths_km, source.depths_km, source.values)
        else:
            self._ratio = np.full(len(depths_km), source)

    def speeds(self, temperatures: np.ndarray) -> np.ndarray:
        """Return δVs/Vs for these temperatures. It is zero at a depth where dlnρ/dlnVs is zero."""
        if not self._rock:
            ratio = np.where(self._ratio, self._ratio, np.inf)
            return np.asarray(-self._positive_expansivity() / ratio * (temperatures - self._means(temperatures)))
        return self._relative(-_looked_up(temperatures, TEMPERATURES_K, self._slowness))

    def warming(self, speeds: np.ndarray, mean_temperatures: np.ndarray) -> np.ndarray:
        """Return the temperature anomalies for δVs/Vs. A table's reference speed is fitted to the mean temperatures."""
        speeds = speeds - self._means(speeds)
        if not self._rock:
            return np.asarray(-self._ratio / self._positive_expansivity() * speeds)

        def slowness_at(temperatures: np.ndarray) -> np.ndarray:
            return np.asarray(_looked_up(temperatures[None], TEMPERATURES_K, self._slowness)[0])

        change, wanted = -np.log1p(np.maximum(speeds, -0.9)), slowness_at(mean_temperatures)
        reference = wanted.copy()
        for _ in range(_MOST_ITERATIONS):
            temperatures = _looked_up(reference + change, self._slowness, TEMPERATURES_K)
            means = self._means(temperatures)
            if abs(means - mean_temperatures).max() < 1e-3:
                break
            reference += wanted - slowness_at(means)
        return np.asarray(temperatures - means)

    def densities(self, speeds: np.ndarray, mean_temperatures: np.ndarray) -> np.ndarray:
        if not self._rock:
            return np.asarray(self._ratio * (speeds - self._means(speeds)))
        temperatures = mean_temperatures + self.warming(speeds, mean_temperatures)
        return self._relative(_looked_up(temperatures, TEMPERATURES_K, self._rock.log_densities(self._depths)))

    def _relative(self, logarithms: np.ndarray) -> np.ndarray:
        values = np.exp(logarithms)
        return np.asarray(values / self._means(values) - 1)

    def _positive_expansivity(self) -> np.ndarray:
        if self._expansivity is None:
            raise InputError(
                "the checkpoint does not hold the expansivity, which a scaling needs. Take one more step of the run, "
                "which saves it, or convert through a mineral table."
            )
        if not (self._expansivity > 0).all():
            raise InputError(
                f"a scaling needs a positive expansivity, and the model's is {self._expansivity.min():.2g}/K at "
                f"{self._depths[self._expansivity.argmin()]:.0f} km. Convert through a mineral table instead."
            )
        return self._expansivity


def _looked_up(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate x at each height in that height's row of `knots` and `values`, extrapolating linearly."""
    result = np.empty_like(x)
    for height, (at, row) in enumerate(zip(*np.broadcast_arrays(knots, values), strict=True)):
        beyond = x[:, height] - x[:, height].clip(at[0], at[-1])
        result[:, height] = np.interp(x[:, height], at, row) + beyond * (row[-1] - row[0]) / (at[-1] - at[0])
    return result
