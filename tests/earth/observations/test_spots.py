import pytest

import gadopt_tala as tala
from gadopt_tala.earth.observations.spots import read_spots

POINTS = [(10.5, -120.25, 512), (-33.1, 151.2, -734), (64.25, -19.5, 1845), (-5.0, 72.4, -263)]
HEIGHTS = [height for _, _, height in POINTS]


def heights(tmp_path, header, row, end="", **hints):
    rows = [row.format(i=i, lat=y, lon=x, m=h, km=h / 1000, down=-h) for i, (y, x, h) in enumerate(POINTS, 1)]
    (tmp_path / "spots.csv").write_text("\n".join([header, *rows, end]))
    return read_spots(tmp_path / "spots.csv", **hints).heights_m.tolist()


@pytest.mark.parametrize(
    ("header", "row", "end"),
    [
        ("id,lat,lon,elevation (km)", "{i},{lat},{lon},{km}", ""),
        (",lat,lon,z", "{i},{lat},{lon},{km}", ""),
        ("lon,lat,age (Ma),anomaly (km)", "{lon},{lat},{i}0,{km}", ""),
        ("lat,lon,observed topography (m),residual topography (m)", "{lat},{lon},-4{i}00,{m}", ""),
        ("lat,lon,gravity anomaly (mGal),topography", "{lat},{lon},{down},{m}", ""),
        ("lat,lon,topography (km)", "{lat},{lon},{km}", "5,100,-999\n"),
        ("", "{lat} {lon} {km}", "5 100 99999\n"),
        ("lat,lon,residual depth (m)", "{lat},{lon},{down}", ""),
        ("", "{lat} {lon} {i}0 {km} 0.1", ""),
    ],
)
def test_the_residual_is_found_among_other_columns(tmp_path, header, row, end):
    assert heights(tmp_path, header, row, end) == pytest.approx(HEIGHTS)


@pytest.mark.parametrize(
    ("header", "row", "cause", "hints"),
    [
        ("lat,lon,residual A,residual B (m)", "{lat},{lon},{down},{m}", "topography-column", {"column": "Residual B"}),
        ("", "{lat} {lon} {down} {m}", "topography-column", {"column": 4}),
        ("lat,lon,observed topography", "{lat},{lon},{m}", "topography-column", {"column": "3"}),
        ("lat,lon,residual (ft)", "{lat},{lon},{km}", "topography-unit", {"unit": "km"}),
        (
            "lat,lon,elevation,misfit",
            "{lat},{lon},-4{i}00,{m}",
            "too far from zero for a residual.*topography-column",
            {"column": "misfit"},
        ),
        ("lat,lon,residual (km)", "{lat},{lon},{m}", "topography-unit", {"unit": "m"}),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(tmp_path, header, row, cause, hints):
    with pytest.raises(tala.InputError, match=cause):
        heights(tmp_path, header, row)
    assert heights(tmp_path, header, row, **hints) == pytest.approx(HEIGHTS)


def test_a_stated_unit_is_trusted(tmp_path):
    assert heights(tmp_path, "lat,lon,residual (m)", "{lat},{lon},{km}") == [height / 1000 for height in HEIGHTS]


def test_what_no_setting_settles_is_refused(tmp_path):
    with pytest.raises(tala.InputError, match="line 6: a height of 999 km is not plausible"):
        heights(tmp_path, "lat,lon,z", "{lat},{lon},{km}", "5,100,999\n")
    with pytest.raises(tala.InputError, match=r"has no column 'lat' beside .* column 3 \('z'\)"):
        heights(tmp_path, "lat,lon,z", "{lat},{lon},{km}", column="lat")
    with pytest.raises(tala.InputError, match="line 6: this row is the total"):
        heights(tmp_path, "id,lat,lon,z", "{i},{lat},{lon},{km}", "Total,36.65,83.85,1.36\n")
    with pytest.raises(tala.InputError, match="number its rows"):
        heights(tmp_path, "", "{i} {lon} {lat} {km}", column=4)
