"""A quick part of the zoo. docs/validation/threshold.md has the whole, from other seeds."""

import numpy as np
import pytest

from validation import zoo

pytestmark = pytest.mark.filterwarnings("error")
CURVES = 400


def score(family):
    return zoo.score(zoo.examine(zoo.breed(family, CURVES, seed=1)))


@pytest.mark.parametrize("family", [zoo.coarse, zoo.few_points, zoo.adaptive])
def test_clean_coarse_sweeps(family):
    found = score(family)
    assert found["wrong"] <= 0.01
    assert found["refused"] <= 0.05
    assert found["rms"] <= 4e-3


@pytest.mark.parametrize("family", [zoo.ordinary, zoo.saturated])
def test_ordinary_curves(family):
    found = score(family)
    assert found["wrong"] <= 0.01
    assert found["refused"] <= 0.01


@pytest.mark.parametrize(
    ("family", "most"),
    [
        (zoo.floor, 0.02),
        (zoo.second_channel, 0.02),
        (zoo.hump, 0.02),
        (zoo.kink, 0.02),
        (zoo.double_slope, 0.02),
        (zoo.power_law, 0.05),
        (zoo.cut_short, 0.05),
    ],
)
def test_other_shapes_are_right_or_flagged(family, most):
    assert score(family)["wrong"] <= most


@pytest.mark.parametrize("family", [zoo.flicker_on_current, zoo.flicker_on_gate])
def test_errors_cover_flicker_noise(family):
    found = score(family)
    assert found["covered"] >= 0.85
    assert found["refused"] <= 0.03


def test_a_clean_curve_has_no_glitch_however_sharp():
    flags = zoo.examine(zoo.breed(zoo.sharp, CURVES, seed=1))["flags"]
    assert not flags.str.contains("erratic|spike|range-jump|compliance").any()


@pytest.mark.parametrize("noise", [0.0, 1e-2])
def test_the_power_law_finds_the_onset_within_its_errors(noise):
    rng = np.random.default_rng(1)
    table = zoo.examine([zoo.power_law(rng, [noise]) for _ in range(150)], "power-law")
    found = zoo.score(table)
    assert found["usable"] > 0.95
    assert found["wrong"] <= 0.01
    assert found["rms"] < (0.015 if noise else 0.001)
