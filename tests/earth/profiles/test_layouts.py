"""A table reads back the same in any layout that is accepted."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import gadopt_tala as tala

COORDINATES = {
    "depth (km)": lambda depth: depth,
    "Depth [m]": lambda depth: 1000 * depth,
    "radius_km": lambda depth: 6371 - depth,
    "r (m)": lambda depth: 1000 * (6371 - depth),
    "radius": lambda depth: 1 - depth / 6371,
    "height": lambda depth: 1 - depth / 2891,
}


@st.composite
def profiles(draw):
    """Depths, of which some may be jumps, and viscosities."""
    inner = draw(st.lists(st.integers(20, 2870), min_size=1, max_size=8, unique=True))
    depths = sorted([0, *inner, *draw(st.sets(st.sampled_from(inner))), 2891])
    exponents = draw(st.lists(st.floats(18, 25), min_size=len(depths), max_size=len(depths)))
    return np.array(depths, float), 10 ** np.array(exponents)


@st.composite
def layouts(draw):
    """A function from columns by name to a file's bytes."""
    separator = draw(st.sampled_from([" ", "   ", "\t", ",", ", ", ";", "|"]))
    decimal = "." if "," in separator else draw(st.sampled_from(".,"))
    style, line_end = draw(st.sampled_from(["{!r}", "{:.15e}", "{:.15E}"])), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    title, header = draw(st.sampled_from(["", "A model\n\n", "# from 2019\n"])), draw(st.sampled_from(["", "# ", "%"]))
    shape = draw(st.sampled_from(["upright", "upright", "sideways", "JSON columns", "JSON records"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))

    def written(columns):
        cells = {name: [style.format(x).replace(".", decimal) for x in values] for name, values in columns.items()}
        upright = [header + separator.join(cells), *map(separator.join, zip(*cells.values(), strict=True))]
        text = {
            "upright": title + "\n".join(upright),
            "sideways": title + "\n".join(separator.join([name, *row]) for name, row in cells.items()),
            "JSON columns": json.dumps(columns),
            "JSON records": json.dumps(
                [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
            ),
        }[shape]
        return text.replace("\n", line_end).encode(encoding)

    return written


@settings(max_examples=400)
@given(profiles(), layouts(), st.sampled_from(list(COORDINATES)), st.sampled_from([1, -1]), st.sampled_from([1, -1]))
def test_a_table_reads_back_the_same(tmp_path_factory, profile, written, coordinate, row_order, column_order):
    depths, values = profile
    columns = [(coordinate, COORDINATES[coordinate](depths)), ("viscosity", values)][::column_order]
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes(written({name: column[::row_order].tolist() for name, column in columns}))
    read = tala.read_profile(path, "viscosity")
    np.testing.assert_allclose(read.depths_km, depths, atol=1e-6)
    np.testing.assert_allclose(read.values, values, rtol=1e-14)
