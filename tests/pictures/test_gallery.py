import numpy as np
from launching import python
from PIL import Image


def test_plot_draws_every_picture(finished):
    script = """
import sys
words, sys.argv[1:] = sys.argv[1:], []
from gadopt_tala import cli
from gadopt_tala.pictures import gallery
gallery._GRID_DEPTHS, sys.argv[1:] = 4, words  # all 65 take longer than the pictures
sys.exit(cli.main())
"""
    python("-c", script, "plot", finished[0], "--netcdf", ranks=2, env={"GADOPT_TALA_CXXFLAGS": ""})  # many points
    names = [
        "maps",
        "sections",
        "profiles",
        "spectra",
        "time_series",
        "solver_history",
        "plumes_and_slabs",
        "topography_and_geoid",
    ]
    assert all(np.asarray(Image.open(finished[0] / f"plots/{name}.png")).std() > 5 for name in names)
    assert Image.open(finished[0] / "plots/animation.gif").n_frames == 2
    assert (finished[0] / "plots/grid.nc").stat().st_size > 1e6
