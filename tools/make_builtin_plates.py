"""Write the built-in plate model's GPlates files. Run from the checkout after changing the tables.

The model is idealised and is no reconstruction of the Earth. Four plates ring the equator between
two fixed polar caps. Their boundaries stay put, and ridges and trenches alternate.
"""

from pathlib import Path

import numpy as np
import pygplates

OLDEST_MA = 400
CAP_LATITUDE = 60

# Each boundary from south to north, as its type and its longitudes at 60 S, 20 S, 20 N and 60 N.
BOUNDARIES = [
    ("MidOceanRidge", (-150, -135, -130, -145)),
    ("SubductionZone", (-60, -45, -50, -35)),
    ("MidOceanRidge", (20, 35, 25, 35)),
    ("SubductionZone", (135, 120, 125, 110)),
]

# The plate east of each boundary: its Euler pole (latitude, longitude) and rate in degrees per Myr,
# from 100 Ma to the present and before 100 Ma. A rate of 0.9 is 10 cm/yr on the pole's equator.
PLATES = {
    101: ("West", ((80, 20), 1.0), ((78, 170), 0.85)),
    201: ("Inner west", ((82, -150), -0.7), ((85, 60), -0.8)),
    301: ("Inner east", ((78, 170), 0.9), ((82, -20), 0.7)),
    401: ("East", ((84, 90), -0.8), ((80, -90), -0.9)),
}
CAPS = {501: ("South cap", -CAP_LATITUDE), 601: ("North cap", CAP_LATITUDE)}


def line(kind, points):
    return pygplates.Feature.create_reconstructable_feature(
        pygplates.FeatureType.create_gpml(kind),
        pygplates.PolylineOnSphere(points),
        valid_time=(OLDEST_MA, 0),
        reconstruction_plate_id=0,
    )


def plate(number, name, sections):
    sides = [pygplates.GpmlTopologicalSection.create(side, reverse_order=reverse) for side, reverse in sections]
    feature = pygplates.Feature.create_topological_feature(
        pygplates.FeatureType.gpml_topological_closed_plate_boundary,
        pygplates.GpmlTopologicalPolygon(sides),
        name=name,
        valid_time=(OLDEST_MA, 0),
    )
    feature.set_reconstruction_plate_id(number)
    return feature


def topologies():
    latitudes = np.linspace(-CAP_LATITUDE, CAP_LATITUDE, 4)
    walls = [line(kind, list(zip(latitudes, longitudes, strict=True))) for kind, longitudes in BOUNDARIES]
    rims = {}
    for latitude, end in ((-CAP_LATITUDE, 0), (CAP_LATITUDE, -1)):
        corners = [longitudes[end] for _, longitudes in BOUNDARIES]
        spans = zip(corners, [*corners[1:], corners[0] + 360], strict=True)
        rims[latitude] = [line("Transform", [(latitude, x) for x in np.linspace(*span, 9)]) for span in spans]
    south, north = rims.values()
    plates = [
        plate(number, name, [(south[i], False), (walls[(i + 1) % 4], False), (north[i], True), (walls[i], True)])
        for i, (number, (name, _, _)) in enumerate(PLATES.items())
    ]
    caps = [plate(number, name, [(side, False) for side in rims[at]]) for number, (name, at) in CAPS.items()]
    return [*walls, *south, *north, *plates, *caps]


def rotations():
    rows = []
    for number, (name, recent, early) in PLATES.items():
        total = pygplates.FiniteRotation()
        for age in range(0, OLDEST_MA + 1, 50):
            rows.append((number, age, *total.get_lat_lon_euler_pole_and_angle_degrees(), name))
            pole, rate = recent if age < 100 else early
            total = pygplates.FiniteRotation(pole, np.radians(-50 * rate)) * total
    rows += [(number, age, 90, 0, 0, name) for number, (name, _) in CAPS.items() for age in (0, OLDEST_MA)]
    return "".join("{} {:5.1f} {:10.5f} {:10.5f} {:10.5f} 000 ! {}\n".format(*row) for row in rows)


if __name__ == "__main__":
    folder = Path("gadopt_tala/plates/builtin")
    (folder / "idealised.rot").write_text(rotations())
    pygplates.FeatureCollection(topologies()).write(str(folder / "idealised.gpmlz"))
