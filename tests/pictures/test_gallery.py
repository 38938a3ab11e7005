import numpy as np
from launching import tala
from PIL import Image


def test_plot_draws_every_picture(finished):
    tala("plot", finished[0], "--netcdf", ranks=2, env={"GADOPT_TALA_CXXFLAGS": ""})  # it samples many points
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
