import numpy as np
import pytest
import xarray
from images import assert_shows_a_field
from launching import python
from PIL import Image

import gadopt_tala as tala
from gadopt_tala.results.pictures import panels


@pytest.mark.long
def test_plot_draws_every_picture(finished):
    script = """
import sys
words, sys.argv[1:] = sys.argv[1:], []
from gadopt_tala import cli
from gadopt_tala.case import analysis
analysis._GRID_DEPTHS, sys.argv[1:] = 4, words  # all 65 take longer than the pictures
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
        "dynamic_topography",
        "heat_flux",
        "strain_rate_and_stress",
        "section_anomaly",
    ]
    assert all(np.asarray(Image.open(finished[0] / f"plots/{name}.png")).std() > 5 for name in names)
    assert Image.open(finished[0] / "plots/animation.gif").n_frames == 2
    assert_shows_a_field(finished[0] / "plots/sections.png")
    for name in ("maps", "topography_and_geoid", "dynamic_topography"):
        assert_shows_a_field(finished[0] / f"plots/{name}.png", "diverging")
    with xarray.open_dataset(finished[0] / "plots/grid.nc", engine="netcdf4") as grid:
        assert grid.temperature.shape == (4, 181, 361)
        expected = tala.read_snapshot(finished[0]).sample("temperature", 20, -30, grid.depth.values)
        assert grid.temperature.values[:, 60, 200] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "no field"), (0.5, "a uniform field")])
def test_the_check_of_pictures_fails_those_without_content(tmp_path, value, message):
    figure = panels.new_figure(7, 6)
    figure.colorbar(figure.subplots().imshow(np.full((9, 9), value), panels.SEQUENTIAL, vmin=0, vmax=1), shrink=0.8)
    panels.save(figure, tmp_path / "empty.png")
    with pytest.raises(AssertionError, match=message):
        assert_shows_a_field(tmp_path / "empty.png")
