"""The closed-form depletion layers against quadrature and root finding."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

from extract.physics.depletion import Box, box_layer, concave_layer, linear_layer, uniform_depth_um
from extract.physics.materials import (
    coaxial_capacitance,
    fringe_width_um,
    oxide_capacitance,
    surface_potential,
)
from tests.physics import reference
from tests.physics.reference import EPS_OX, decades

DROPS = st.floats(0.05, 6)


@given(DROPS, decades(15.5, 19), st.floats(-3, 3), st.sampled_from([1e-9, 0.1, 1, 30]))
def test_linear_profile(drop, surface, tilt, steepness):
    slope = tilt * steepness * surface / float(uniform_depth_um(drop, surface))
    knees = [(1e15 - surface) / slope] if slope < 0 else []
    expected = reference.flat_layer(drop, lambda x: max(surface + slope * x, 1e15), knees)
    assert linear_layer(drop, surface, slope, 1e15) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_surface_below_the_floor_is_continuous_in_the_slope():
    np.testing.assert_allclose(linear_layer(1, 1e14, -1, 1e15), linear_layer(1, 1e14, 1, 1e15))


@given(DROPS, decades(14, 17), st.lists(st.tuples(decades(15, 18), st.floats(0.01, 1)), max_size=2))
def test_boxes_in_any_order(drop, substrate, boxes):
    def doping(x):
        return substrate + sum(extra for extra, depth in boxes if x < depth)

    expected = reference.flat_layer(drop, doping, [depth for _, depth in boxes])
    found = box_layer(drop, substrate, [Box(*box) for box in boxes])
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@given(DROPS, decades(14, 19), decades(0.5, 5))
def test_concave_layer(drop, doping, radius_nm):
    expected = reference.concave_layer(drop, doping, radius_nm)
    assert concave_layer(drop, doping, radius_nm) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("ratio", np.geomspace(0.03, 1e4, 12))
def test_concave_layer_is_the_lambert_form(ratio):
    radius_nm = 1e3 * uniform_depth_um(1.0, 1e17) / ratio
    expected = np.sqrt(np.exp(1 + lambertw((2 * ratio**2 - 1) / np.e).real)) - 1
    found = 1e3 * concave_layer(1.0, 1e17, radius_nm).depth_um / radius_nm
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("ratio", [1e-12, 1e-7, 0.99e-4, 1.01e-4])
def test_concave_layer_keeps_its_digits_at_the_branch_point(ratio):
    flat = uniform_depth_um(1.0, 1e17)
    found = concave_layer(1.0, 1e17, 1e3 * flat / ratio).depth_um
    assert found == pytest.approx(flat * (1 - ratio / 6), rel=1e-8)


@given(st.floats(1, 50), st.floats(60, 2000))
def test_sidewall_is_the_printed_conformal_map(tox, tfield):
    cosine = np.cos(np.pi * (tfield - tox) / tfield)
    printed = EPS_OX / np.pi * np.log((3 - cosine) / (1 + cosine))
    found = fringe_width_um(tox, tfield) * 1e-4 * oxide_capacitance(tox) / 2
    assert found == pytest.approx(printed, rel=1e-7, abs=0)


def test_a_wide_cylinder_has_the_flat_capacitance():
    assert coaxial_capacitance(1e12, 4) == pytest.approx(EPS_OX / 4e-7, rel=1e-9, abs=0)


@pytest.mark.parametrize("temp_k", [77, 233, 300, 398])
def test_surface_potential_follows_the_intrinsic_density(temp_k):
    def states(t):
        gap = 1.17 - 4.73e-4 * t**2 / (t + 636)
        return t**1.5 * np.exp(-gap / (2 * 8.617333e-5 * t))

    ni = 1e10 * states(temp_k) / states(300)
    expected = 2 * 8.617333e-5 * temp_k * np.log(3e17 / ni)
    assert surface_potential(3e17, temp_k) == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_surface_potential_tends_to_the_band_gap_when_cold():
    assert surface_potential(1e17, np.array([4.2, 0.01])) == pytest.approx(1.17, abs=2e-3)
