"""A run's frames as a GIF."""

from __future__ import annotations

import io
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...foundations.files import write_whole
from ..output.frames import Frame
from . import panels
from .maps import OUTLINES

if TYPE_CHECKING:
    from PIL.Image import Image

_MOST_FRAMES = 100


def write_animation(frames_folder: Path, target: Path) -> None:
    from PIL import Image

    paths = sorted(frames_folder.glob("step-*.npz"))
    chosen = np.unique(np.linspace(0, len(paths) - 1, _MOST_FRAMES).round().astype(int)) if paths else ()
    frames = [frame for index in chosen if (frame := _read(paths[index]))]
    if not frames:
        print(f"There is no animation, because {frames_folder} has no frames, as with output.every_steps = 0.")
        return
    limit = max(float(abs(frame.get("map_anomaly", np.zeros(1))).max()) for frame in frames)
    images, palette = [], _palette()
    for frame in frames:
        content = io.BytesIO()
        panels.figure_of(frame, limit).savefig(content, format="png", dpi=80)
        images.append(Image.open(content).convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE))
    content = io.BytesIO()
    images[0].save(content, "GIF", save_all=True, append_images=images[1:], duration=300, loop=0)
    write_whole(target, content.getvalue())
    print(target)


def _read(path: Path) -> Frame | None:
    try:
        with path.open("rb") as file:
            return dict(np.load(file))
    except (OSError, EOFError, ValueError, zipfile.BadZipFile):
        warnings.warn(f"{path} is damaged, and is left out of the animation.", stacklevel=1)
        return None


def _palette() -> Image:
    """The 256 colours of a GIF. If each frame chose its own, the rare ones on a colour bar would come out wrong."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap
    from PIL import Image

    ramps = [(colormaps[panels.SEQUENTIAL], 110), (panels.diverging_colours(), 111), (colormaps["gray"], 19)]
    for colour in (panels.SECTION_ARROWS, OUTLINES):
        ramps.append((LinearSegmentedColormap.from_list("", ["black", colour, "white"]), 7))
    palette = Image.new("P", (1, 1))
    palette.putpalette(b"".join(ramp(np.linspace(0, 1, count), bytes=True)[:, :3].tobytes() for ramp, count in ramps))
    return palette
