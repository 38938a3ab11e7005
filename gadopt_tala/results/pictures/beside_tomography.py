"""Sections of a run's shear-wave speeds beside those of a tomographic model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...earth.observations.conversion import SpeedScaling
from ...earth.observations.tomography import Tomography, in_columns
from ..comparisons.tomography import speeds_of
from ..diagnostics.snapshot import Snapshot
from ..output.frames import Frame
from . import panels
from .sections import draw_wedge, sample_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALED_KM = 400, 2000
"""The depths whose speeds set the colours. The boundary layers would hide the slabs."""


def sample_pairs(
    snapshot: Snapshot, tomography: Tomography, scaling: SpeedScaling, ends: Sequence[Sequence[float]]
) -> list[tuple[Frame, Frame]]:
    """For each start and end, the run's section and the observed one. Neither is cut to a degree. Collective."""
    speeds, pairs = speeds_of(snapshot, scaling), []
    for numbers in ends:
        ours = sample_section(snapshot, speeds, numbers[:2], numbers[2:], None)
        observed = in_columns(tomography, ours["longitude"], ours["latitude"], ours["depth_km"], tomography.max_degree)
        still = {name: 0 * values for name, values in ours.items() if name.startswith("velocity_")}
        pairs.append((ours, ours | still | {"values": observed}))
    return pairs


def draw_pairs(pairs: list[tuple[Frame, Frame]], name: str) -> Figure:
    """Draw a row for each pair. Each column has its own colour scale, since tomography underestimates amplitudes."""
    figure, colours = panels.new_figure(17, 4.6 * len(pairs), pairs), panels.diverging_colours().reversed()
    grid = figure.subfigures(len(pairs), 2, squeeze=False)
    for column, sections, source in zip(grid.T, zip(*pairs, strict=True), ("the run", name), strict=True):
        is_scaled = (sections[0]["depth_km"] > _SCALED_KM[0]) & (sections[0]["depth_km"] < _SCALED_KM[1])
        limit = float(np.percentile([abs(each["values"][:, is_scaled]) for each in sections], 98))
        for part, section in zip(column, sections, strict=True):
            draw_wedge(part, section, f"δVs/Vs of {source} (%)", colours, panels.centred(limit))
    return figure
