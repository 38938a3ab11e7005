"""Write small files of observations, all of one known field."""

from pathlib import Path

import netCDF4
import numpy as np
import scipy.special

from gadopt_tala.earth.minerals.grid import Grid
from gadopt_tala.earth.minerals.table import MineralTable

DEPTHS = np.array([50.0, 500, 1500, 2850])
TERMS = {(1, 0): (0.8, 0), (2, 1): (1.5, -2), (3, 3): (-1, 2.5)}
"""a and b by degree and order, in HC's normalisation."""


def pattern(longitude, latitude):
    east, total = np.radians(longitude), 0
    for (degree, order), (a, b) in TERMS.items():
        legendre = scipy.special.sph_harm_y(degree, order, np.radians(90 - np.asarray(latitude, float)), 0).real
        total = total + np.sqrt(1 + (order > 0)) * legendre * (a * np.cos(order * east) + b * np.sin(order * east))
    return total


def percent(longitude, latitude, depth_km):
    return pattern(longitude, latitude) * (1.5 - np.asarray(depth_km) / 3000)


def ab_lines(factor, top=4):
    pairs = (TERMS.get((degree, order), (0, 0)) for degree in range(top + 1) for order in range(degree + 1))
    return "".join(f"{factor * a:.8e} {factor * b:.8e}\n" for a, b in pairs)


def write_ab(path):
    layers = (f"{depth:g}\n4\n{ab_lines(1.5 - depth / 3000)}" for depth in DEPTHS[::-1])
    path.write_text(f"{len(DEPTHS)}\n" + "".join(layers))
    return path


def write_sph(path, depths):
    lines = ["   3 1111  24 000" + "1" * 21]
    for depth in depths:
        for degree in range(4):
            pairs = [np.sqrt(1 + (m > 0)) * np.array(TERMS.get((degree, m), (0, 0))) for m in range(degree + 1)]
            numbers = np.delete(pairs, 1) * (1.5 - depth / 3000) / 100
            lines += [" ".join(f"{each:.6E}" for each in numbers[at : at + 4]) for at in range(0, len(numbers), 4)]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_grid(path, axes, variables, kind="NETCDF3_CLASSIC"):
    """Each axis and each variable is its values and its attributes."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, (values, _) in axes.items():
            file.createDimension(name, len(values))
        for name, (values, attributes) in (axes | variables).items():
            attributes = dict(attributes)
            dimensions, fill = (name,) if name in axes else tuple(axes), attributes.pop("_FillValue", None)
            variable = file.createVariable(name, "f4", dimensions, fill_value=fill)
            variable.setncatts(attributes)
            variable[:] = values
    return path


def table(jump=0.0):
    """dlnVs/dT = −6e-5 and dlnρ/dT = −2e-5. Both jump along a line through 60.7 GPa and 2100 K."""
    P, T = np.arange(0, 141e9, 2e9), np.tile(np.arange(400.0, 4001, 100), (71, 1))
    phase = 1 + jump * (P[:, None] > 60.7e9 - 2e6 * (T - 2100))
    values = {"vs": 6000 * np.exp(-6e-5 * T) * phase, "density": 4000 * np.exp(-2e-5 * T) * phase}
    return MineralTable(Grid(Path("made-up"), P, T, values), "made up")


def write_age_grids(folder, ages_ma, seafloor_age):
    """As GMT saves them. `seafloor_age` is a function of longitude, latitude and the grid's age."""
    folder.mkdir(exist_ok=True)
    east, north = np.arange(-180, 181, 5.0), np.arange(-90, 91, 5.0)
    for age in ages_ma:
        values = seafloor_age(east, north[:, None], age) + np.zeros((len(north), len(east)))
        path = folder / f"Model2016_v1.17_AgeGrid-{age}.nc"
        write_grid(path, {"y": (north, {}), "x": (east, {})}, {"z": (values, {})}, "NETCDF4")
    return folder
