"""Read a field back out of a saved picture."""

import numpy as np
from matplotlib import colormaps
from PIL import Image
from scipy.spatial import KDTree

from gadopt_tala.results.pictures import panels


def assert_shows_a_field(path, colours=panels.SEQUENTIAL, least_share=0.03):
    """Its colours must cover far more than a colour bar does, and span a good part of their scale.

    So a field that is missing, NaN or uniform fails. `colours` may be "diverging".
    """
    scale = panels.diverging_colours() if colours == "diverging" else colormaps[colours]
    pixels = np.asarray(Image.open(path).convert("RGB"), float).reshape(-1, 3)
    tinted = pixels[np.ptp(pixels, axis=1) > 12]  # which leaves out the paper and the text
    distances, levels = KDTree(scale(np.linspace(0, 1, 256), bytes=True)[:, :3]).query(tinted[::7])
    levels = levels[distances < 6] / 255
    assert 7 * len(levels) > least_share * len(pixels), f"{path} shows no field"
    assert np.ptp(np.percentile(levels, [15, 85])) > 0.05, f"{path} shows a uniform field"
