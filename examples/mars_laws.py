"""The viscosity and the conductivity of Mars, as an example of laws that are written in SI units.

Do not run this file by itself. examples/mars.toml names it as its model.script, and gives the command and the cost.
"""

import dataclasses

from ufl import conditional, exp, lt

from gadopt_tala import laws

GAS_CONSTANT = 8.314


def viscosity(rock):
    """Diffusion creep, with 2.5e20 Pa s at 1600 K and no pressure."""
    enthalpy = 300e3 + 10e-6 * rock.pressure_pa
    return 2.5e20 * exp(enthalpy / (GAS_CONSTANT * rock.temperature_k) - 300e3 / (GAS_CONSTANT * 1600))


def conductivity(rock):
    """The crust insulates."""
    return conditional(lt(rock.depth_m, 50e3), 2.0, 5.0)


def change(model, mesh):
    # The lower bound keeps the hot early mantle to a flow that this mesh can follow. At the upper one, a lid is rigid.
    lowest, highest = (value / model.scales.viscosity_pa_s for value in (5e20, 1e25))
    return dataclasses.replace(
        model,
        viscosity=laws.bounded(laws.in_si("viscosity", viscosity), lowest, highest),
        conductivity=laws.in_si("conductivity", conductivity),
    )
