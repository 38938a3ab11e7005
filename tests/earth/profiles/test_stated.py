"""What a table states goes before what its values suggest."""

import numpy as np
import pytest

import gadopt_tala as tala


def read(tmp_path, text, quantity, **hints):
    (tmp_path / "table").write_text(text)
    return tala.read_profile(tmp_path / "table", quantity, **hints)


def test_a_radius_from_the_centre_may_stop_short_of_the_surface(tmp_path):
    text = "0 13.1\n0.19 12.8\n0.19 12.2\n0.546 9.8\n0.546 5.5\n0.8 4.7\n0.9 4.3\n0.9 3.9\n0.96 3.4\n"
    profile = read(tmp_path, text, "density", extend=True)
    assert np.interp([250, 0.2 * 6371], profile.depths_km, profile.values) == pytest.approx([3400, 4700])


def test_a_radius_in_km_goes_before_a_rescaled_one(tmp_path):
    text = "r,radius (km),k\n0.5,3700,8\n0.625,4368,6.5\n0.75,5036,5\n0.875,5704,3.8\n1,6371,3\n"
    profile = read(tmp_path, text, "conductivity", extend=True)
    assert np.interp(6371 - 4368, profile.depths_km, profile.values) == pytest.approx(6.5)


@pytest.mark.parametrize("places", [(0, 0.1, 0.3), (0, 0.4, 0.9), (0.7, 0.8, 1)])
def test_a_nondimensional_column_that_covers_part_of_the_mantle_needs_its_coordinate(tmp_path, places):
    text = "".join(f"{place} {value}\n" for place, value in zip(places, (3, 4, 5), strict=True))
    with pytest.raises(tala.InputError, match=r"could be .* Set conductivity\.coordinate"):
        read(tmp_path, text, "conductivity", extend=True)
    profile = read(tmp_path, text, "conductivity", extend=True, coordinate="depth")
    assert profile.depths_km == pytest.approx(2891 * np.array(places))


def test_values_under_a_unit_are_not_taken_as_relative(tmp_path):
    with pytest.raises(tala.InputError, match=r"viscosity\.unit"):
        read(tmp_path, "depth (km),viscosity (Pa s)\n0,1\n2891,30\n", "viscosity")
    assert read(tmp_path, "depth (km),viscosity\n0,1\n2891,30\n", "viscosity").values == pytest.approx([1e22, 3e23])
