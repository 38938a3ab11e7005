"""A plate model with one straight trench, and measures of the slabs under any model's trenches."""

import itertools

import numpy as np
import pygplates

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import places_of
from gadopt_tala.earth.plates.boundaries import Boundaries

AGE_MYR, COLD_K = 60, -100
KINDS = pygplates.FeatureType


def write_model(folder, polarities=((30, 0, "Right"),)):
    """Three plates between meridians: a ridge at 120°W, a trench at 0° and a transform at 120°E.

    The plate between the ridge and the trench moves east at 5 cm/yr, and its continent lies around 90°W. Each
    of the `polarities` is two ages and the side of the upper plate, where "Right" is the east; None is no trench.
    """
    features = []
    for oldest, youngest, side in polarities:
        kinds = KINDS.gpml_mid_ocean_ridge, KINDS.gpml_subduction_zone if side else KINDS.gpml_transform
        lines = [
            _feature(kind, pygplates.PolylineOnSphere([(y, x) for y in range(-88, 89, 4)]), (oldest, youngest), 0)
            for kind, x in zip((*kinds, KINDS.gpml_transform), (-120, 0, 120), strict=True)
        ]
        if side:
            lines[1].set_enumeration(pygplates.PropertyName.gpml_subduction_polarity, side)
        features += lines
        for number, (west, east) in enumerate(itertools.pairwise([*lines, lines[0]]), 1):
            edges = [pygplates.GpmlTopologicalSection.create(each, reverse_order=each is east) for each in (west, east)]
            plate = pygplates.Feature.create_topological_feature(
                KINDS.gpml_topological_closed_plate_boundary,
                pygplates.GpmlTopologicalPolygon(edges),
                valid_time=(oldest, youngest),
            )
            plate.set_reconstruction_plate_id(number)
            features.append(plate)
    folder.mkdir(parents=True, exist_ok=True)
    pygplates.FeatureCollection(features).write(str(folder / "topologies.gpml"))
    outline = pygplates.PolygonOnSphere([(-30, -105), (-30, -75), (30, -75), (30, -105)])
    continent = _feature(KINDS.gpml_closed_continental_boundary, outline, (100, 0), 1)
    pygplates.FeatureCollection(continent).write(str(folder / "continents.gpml"))
    rows = [f"{plate} {age} 90 0 {-0.45 * age * (plate == 1)} 0 !\n" for plate in (1, 2, 3) for age in (0, 100)]
    (folder / "rotations.rot").write_text("".join(rows))
    return folder


def _feature(kind, geometry, ages, plate):
    return pygplates.Feature.create_reconstructable_feature(
        kind, geometry, valid_time=ages, reconstruction_plate_id=plate
    )


def with_slab(mesh, folder, start_age_ma=10, model=None, **options):
    """Return a simulation with the plates of `write_model`, whose seafloor is `AGE_MYR` old far from the ridge."""
    lithosphere = tala.LithosphereSettings(ages="tracked", spin_up_myr=0, continent_age_myr=AGE_MYR, initial_lid=True)
    model = model or tala.earth_model()
    start = tala.initial_temperature(mesh, model, noise=0, boundary_layer_km=0)
    options = {"slabs": tala.SlabSettings(assimilate=True), "initial_temperature": start} | options
    plates = tala.PlateVelocity(folder, start_age_ma=start_age_ma, speed_factor=1)
    return tala.Simulation(mesh, model, surface=plates, lithosphere=lithosphere, **options)


def across_the_trench(snapshot, depth_km, latitude=0):
    """The slab's deficit of heat over its plate's, which is 2 ΔT √(κ age/π), and its centre's distance to the east."""
    east_km, radius = np.linspace(-2000, 2500, 451), (6371 - depth_km) * np.cos(np.radians(latitude))
    temperature = snapshot.sample("temperature", np.degrees(east_km / radius), latitude, depth_km)
    cooling = 1 - (temperature - 300) / (temperature[0] - 300)
    plate_km = 2e-3 * np.sqrt(1e-6 * AGE_MYR * 3.15576e13 / np.pi)
    return np.trapezoid(cooling, east_km) / plate_km, cooling @ east_km / (cooling.sum() or 1)


def shares_of_trenches(snapshot, plates):
    """By length, of the trenches that name their polarity: those whose slab is under the upper plate at 300 km, those
    whose slab is unbroken to 600 km, and those with both.

    A slab is rock that is 100 K colder than its depth's mean, from 400 km seaward of the trench to 1200 km landward.
    """
    trenches = Boundaries(plates._motions).at(round(snapshot.statistics["plate_age_ma"])).trenches
    trenches, landward_km = trenches[trenches.has_polarity], np.arange(-400, 1201, 25)
    points = trenches.centres[:, None] + np.tan(landward_km / 6371)[:, None] * trenches.normals[:, None]
    places = places_of((points / np.linalg.norm(points, axis=2, keepdims=True)).reshape(-1, 3))
    anomalies = {
        depth: snapshot.sample("temperature_anomaly", *places, depth).reshape(points.shape[:2])
        for depth in range(200, 601, 50)
    }
    is_under = (anomalies[300].min(axis=1) < COLD_K) & (landward_km[anomalies[300].argmin(axis=1)] > 0)
    is_unbroken = np.all([each.min(axis=1) < COLD_K for each in anomalies.values()], axis=0)
    tests = {"under_the_upper_plate": is_under, "unbroken": is_unbroken, "both": is_under & is_unbroken}
    return {name: float(np.average(each, weights=trenches.lengths_km)) for name, each in tests.items()}
