"""An inversion's summary.png: the recovered start, the end that it leads to, and the objective by iteration."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...foundations.parallel import on_first_rank
from ..diagnostics.snapshot import Snapshot
from ..output.frames import Frame, frame_of
from ..output.table import ITERATIONS, read_table
from . import panels


def draw_inversion(folder: Path, ends: Sequence[Snapshot], terms: list[str], depth_km: float) -> None:
    """Draw summary.png from the snapshots of a trial's start and end. Collective."""
    frames = [frame_of(snapshot, depth_km) for snapshot in ends[: 1 + bool(ends[1].step)]]
    on_first_rank(ends[0].mesh.comm, lambda: _draw(folder, frames, terms))


def _draw(folder: Path, frames: list[Frame], terms: list[str]) -> None:
    table, has_maps = read_table(folder, ITERATIONS), "map_anomaly" in frames[0]
    rows = len(frames) if has_maps else 1
    figure = panels.new_figure(15, 5.4 * rows + 3.2)
    figure.suptitle(f"Iteration {table['iteration'][-1]:.0f}")
    states, curves = figure.subfigures(2, 1, height_ratios=(5.4 * rows, 3.2), squeeze=False).flat
    limit = max(float(abs(frame["map_anomaly"]).max()) for frame in frames) if has_maps else None
    parts = states.subfigures(rows, len(frames) // rows, squeeze=False).flat
    for part, frame, title in zip(parts, frames, ("The recovered start", "The end"), strict=False):
        part.suptitle(f"{title}. {frame['title']}")
        panels.draw_frame(part, frame, limit)
    names = list(table)
    numbers = names[names.index(terms[-1]) + 1 :]
    groups = {"objective": ["objective", *terms * (len(terms) > 1)], "gradient": ["gradient"], "controls": numbers}
    groups = {label: columns for label, columns in groups.items() if columns}
    for axes, (label, columns) in zip(curves.subplots(1, len(groups)), groups.items(), strict=True):
        values = np.array([table[name] for name in columns])
        is_logarithmic = values.min() >= 0 and values.max() > 0
        if label == "controls" and values[:, 0].max() > 1e6 * values[:, 0].min() > 0:  # as with unlike units
            label, values = "controls over their first guesses", values / values[:, :1]
        for name, row in zip(columns, values, strict=True):
            axes.plot(table["iteration"], np.where(row == 0, np.nan, row) if is_logarithmic else row, ".-", label=name)
        axes.set(xlabel="iteration", ylabel=label, yscale="log" if is_logarithmic else "linear")
        axes.xaxis.get_major_locator().set_params(integer=True)
        if columns != [label]:
            axes.legend(frameon=False, ncols=1 + len(columns) // 6)
    panels.save(figure, folder / "summary.png")
