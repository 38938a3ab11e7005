"""Numbers are data: other values in the same laws need no other kernels."""

import dataclasses
import re
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import run
from shapes import small_mesh
from ufl.algorithms.analysis import extract_type
from ufl.classes import Division, RealValue

import gadopt_tala as tala
from gadopt_tala.numerics.matrix_free.lifting import lifted
from gadopt_tala.numerics.matrix_free.operators import Vector
from gadopt_tala.numerics.mesh.layering import layering_of


def loaded_kernels():
    """Ours and Firedrake's, which are all libraries that a cache names by a hash."""
    return set(re.findall(r"/\S*[0-9a-f]{30}\.so$", Path("/proc/self/maps").read_text(), re.MULTILINE))


def form_with(a, b, c, d, constant):
    layering = layering_of(small_mesh("box"))
    x, y = fd.SpatialCoordinate(layering.mesh)
    terms = a * x + b * y + fd.exp(-c * x) * fd.exp(-d * y) + fd.max_value(a, x / d) + (1 + x) ** (c / 7) * constant
    return terms * fd.TestFunction(fd.FunctionSpace(layering.mesh, "CG", 1)) * layering.dx


@settings(max_examples=15)
@given(st.permutations([0.3, 1.7, 2.9, 5, 11.3]))
def test_neither_the_values_nor_their_order_changes_the_signature(numbers):
    *plain, last = numbers
    form, other = form_with(*plain, fd.Constant(last)), form_with(0.1, 0.2, 0.4, 0.6, fd.Constant(9))
    assert form.signature() != other.signature()
    assert lifted(form).signature() == lifted(other).signature()


def test_the_kernel_computes_with_the_numbers_and_follows_constants():
    constant = fd.Constant(3)
    form = form_with(0.3, 1.7, 2.9, 5, constant)
    vector = Vector(form)
    for value in (3, -40):
        constant.assign(value)
        np.testing.assert_allclose(vector(), fd.assemble(form).dat.data_ro, rtol=1e-12)


def test_what_makes_a_kernel_fast_stays_in_it():
    x, y = fd.SpatialCoordinate(small_mesh("box"))
    result = lifted(x**3 + y**-1.5 + x**0.37 - 2 * y + 0 * x + x / 7)
    assert sorted(map(float, extract_type(result, RealValue))) == [-1.5, -1, 2, 3]
    assert not extract_type(result, Division)


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize("rows", [2, 3, 6, 10, 14])
def test_a_filled_table_interpolates_as_numpy_does(rows, logarithmic):
    generator = np.random.default_rng(rows)
    knots, values = np.sort(generator.uniform(0.1, 0.9, rows)), generator.uniform(1, 9, rows)
    profile, depths = tala.laws.tabulated(knots, values, logarithmic=logarithmic), np.linspace(0, 1, 41)
    expected = np.exp(np.interp(depths, knots, np.log(values))) if logarithmic else np.interp(depths, knots, values)
    np.testing.assert_allclose([float(profile(fd.Constant(depth))) for depth in depths], expected, rtol=1e-11)


def test_a_case_with_other_numbers_and_tables_loads_no_kernel(tmp_path):
    def speed(name, viscosities, expansivities, *keys):
        (tmp_path / "viscosity").write_text(viscosities)
        (tmp_path / "expansivity").write_text(expansivities)
        tables = [f"{quantity}.profile={tmp_path / quantity}" for quantity in ("viscosity", "expansivity")]
        return run(tmp_path / name, "time.steps=2", *tables, *keys)["vrms_cm_yr"][-1]

    first = speed("first", "0 1e23\n200 1e21\n660 1e21\n2891 4e22\n", "0 3e-5\n660 2e-5\n2891 1e-5\n")
    before = loaded_kernels()
    numbers = (
        *("viscosity.activation_energy=3", "viscosity.activation_volume=4.5", "model.cmb_temperature_k=3700"),
        *("model.surface_temperature_k=280", "model.potential_temperature_k=1650", "model.grad_div=7"),
        *("model.internal_heating_w_kg=4e-12", "model.shear_heating_below_km=300", "mesh.grading=3"),
    )
    stiffer = "0 5e23\n100 5e21\n410 3e21\n660 1e22\n660 1e23\n2891 1e23\n"
    second = speed("second", stiffer, "0 2e-5\n900 2e-5\n2891 0.9e-5\n", *numbers)
    assert len(before) > 20
    assert loaded_kernels() == before
    assert second < 0.9 * first


def test_other_numbers_in_a_scripts_laws_walls_and_start_load_no_kernel():
    mesh = small_mesh("box")
    x, y = fd.SpatialCoordinate(mesh)

    def cmb_flow(a, b):
        law = tala.laws.yielding(tala.laws.frank_kamenetskii(a, b), 900 * a, floor=b / 100)
        model = tala.Model(Ra=1e3 * a, viscosity=law, conductivity=lambda depth: b + a * depth)
        simulation = tala.Simulation(
            mesh,
            dataclasses.replace(model, cmb_temperature=b + fd.cos(a * x) / 10),
            surface=tala.PrescribedVelocity(fd.as_vector([a * x * (2 - x), 0])),
            initial_temperature=b * (1 - y) + fd.sin(a * x) / 100,
            solver="direct",
        )
        list(simulation.steps(2))
        return simulation.snapshot().statistics["cmb_heat_flow"]

    first, before = cmb_flow(1.3, 0.7), loaded_kernels()
    assert cmb_flow(0.4, 3.1) > 5 * first > 0
    assert loaded_kernels() == before
