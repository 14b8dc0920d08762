from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from extract.threshold import FLAGS, METHODS, extract_vth, serious
from tests.threshold.devices import (
    VGS,
    additive,
    dense_intercept,
    ekv,
    flags_of,
    one,
    pack,
    relative,
    softplus,
)
from validation import method_figures

pytestmark = pytest.mark.filterwarnings("error")
GOOD = ekv(VGS)
TRUTH = dense_intercept(ekv)


def noise(size, seed=0, shape=VGS.shape):
    return size * np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize(
    ("name", "ids", "columns"),
    [
        ("dead", np.zeros_like(VGS), {}),
        ("dead", noise(1e-12), {}),
        ("dead", 2e-12 + noise(1e-13), {}),
        ("dead", 1e-6 * GOOD, {"vds": 0.0}),
        ("shorted", np.full_like(VGS, 1e-3), {}),
        ("shorted", 1e-3 + noise(1e-6), {}),
        ("shorted", 1e-3 + GOOD, {}),
        ("erratic", GOOD * (1 + noise(0.3)), {}),
        ("wrong-polarity", GOOD, {"polarity": "p", "vds": -0.05}),
        ("never-on", ekv(VGS, vt=2.1), {}),
        ("on-at-start", ekv(VGS, vt=-0.6), {}),
    ],
)
def test_a_curve_with_no_threshold_gets_no_value_and_the_reason(name, ids, columns):
    row = one(ids, **columns)
    assert name in flags_of(row)
    assert np.isnan(row[["vth", "vth_stderr", "intercept"]].to_numpy(float)).all()


@pytest.mark.parametrize("points", [10, 37, 400])
@pytest.mark.parametrize("offset", [0.0, 5e-9])
def test_noise_alone_never_passes_for_a_transistor(points, offset):
    ids = offset + noise(1e-9, shape=(500, points))
    assert serious(extract_vth(pack(np.linspace(0, 1.8, points), ids))["flags"]).mean() > 0.99


@pytest.mark.parametrize("vds", [0.05, 1.8])
def test_an_open_contact_is_dead_and_nothing_else(vds):
    table = extract_vth(pack(VGS, noise(1e-12, shape=(1000, 73)), vds=vds))
    assert set(table["flags"]) == {"dead"}


@pytest.mark.parametrize("points", [37, 101, 901])
def test_healthy_noisy_curves_are_not_flagged(points):
    rng = np.random.default_rng(1)
    vgs = np.linspace(0, 1.8, points)
    ids = additive(relative(np.tile(ekv(vgs), (300, 1)), 1e-2, rng), 1e-4, rng)
    assert (extract_vth(pack(vgs, ids))["flags"] != "").mean() < 0.01


@pytest.mark.parametrize("points", [1, 2, 3, 4])
def test_too_few_points(points):
    vgs = np.linspace(0.3, 1.8, points)
    row = one(ekv(vgs), vgs)
    assert flags_of(row) == {"too-few-points"}
    assert np.isnan(row["vth"])


@pytest.mark.parametrize("size", [0.0, 3e-3])
@pytest.mark.parametrize("power", [1.2, 2.0])
def test_a_power_law_has_no_peak(power, size):
    row = one((0.05 * softplus((VGS - 0.5) / 0.05)) ** power * (1 + noise(size)))
    assert flags_of(row) == {"gm-rising"}
    assert row["vth"] > 0.5


def test_a_sweep_that_ends_before_the_peak():
    assert flags_of(one(GOOD[:23], VGS[:23])) == {"gm-rising"}
    assert flags_of(one(GOOD[:36], VGS[:36])) == set()


def test_a_peak_within_the_sweep_keeps_its_value_when_the_device_starts_on():
    row = one(ekv(VGS, vt=-0.07))
    assert flags_of(row) == {"on-at-start"}
    assert row["intercept"] == pytest.approx(TRUTH - 0.52, abs=2e-3)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("wobble", [0.0, 3e-5])
def test_compliance_beyond_the_peak_leaves_the_threshold_alone(order, wobble):
    ids = np.minimum(GOOD, 0.6 * GOOD[-1]) * (1 + noise(wobble))
    row = one(ids[::order], VGS[::order])
    assert flags_of(row) == {"compliance"}
    assert row["intercept"] == pytest.approx(TRUTH, abs=5e-4)
    assert np.isnan(row["i_on"])


def test_compliance_before_the_peak_does_not_pass_for_one():
    assert flags_of(one(np.minimum(GOOD, ekv(0.56)))) == {"compliance", "gm-rising"}


def test_a_known_limit_shows_even_in_one_sample():
    assert flags_of(one(GOOD, compliance=GOOD[-1])) == {"compliance"}
    assert flags_of(one(GOOD, compliance=2 * GOOD[-1])) == set()


@pytest.mark.parametrize(
    "ids",
    [
        np.where(VGS < 0.2, GOOD[-1], GOOD),
        np.where(VGS < 0.2, -GOOD[-1], GOOD),
        np.where(VGS > 1.4, 3 * GOOD[-1], GOOD),
        np.where(VGS > 1.4, 9.9e37, GOOD),
    ],
)
def test_a_step_to_or_from_a_plateau_is_no_peak(ids):
    row = one(ids)
    assert flags_of(row) == {"compliance"}
    assert row["intercept"] == pytest.approx(TRUTH, abs=5e-4)


def test_a_current_that_levels_off_smoothly_is_not_compliance():
    assert flags_of(one(np.tanh(4 * GOOD / GOOD[-1]))) == set()


def test_ambipolar_gives_the_branch_of_the_stated_polarity():
    vgs = np.linspace(-1.8, 1.8, 145)
    ids = ekv(vgs) + 0.5 * ekv(-vgs, vt=0.65)
    n, p = one(ids, vgs), one(ids, vgs, polarity="p", vds=-0.05)
    assert flags_of(n) == flags_of(p) == {"ambipolar"}
    assert (n["intercept"], p["intercept"]) == pytest.approx((TRUTH, -TRUTH - 0.2), abs=1e-3)


def test_drain_leakage_in_the_off_state_is_not_ambipolar():
    assert flags_of(one(GOOD + 1e-3 * GOOD[-1] * np.exp(-VGS / 0.1))) == set()


def test_gate_leakage_is_judged_against_the_drain_current():
    assert flags_of(one(GOOD, ig=0.3 * GOOD)) == {"gate-leakage"}
    assert flags_of(one(GOOD[::-1], VGS[::-1], ig=0.01 * GOOD[::-1])) == set()
    assert flags_of(one(GOOD, ig=np.full_like(GOOD, np.nan))) == set()


@pytest.mark.parametrize("wobble", [0.0, 1e-3])
@pytest.mark.parametrize("size", [-0.1, 0.1, 50.0])
def test_a_spike_at_any_sample_is_mended(wobble, size):
    table = extract_vth(pack(VGS, GOOD * (1 + noise(wobble)) + size * GOOD[-1] * np.eye(73)))
    assert set(table["flags"]) == {"spike"}
    np.testing.assert_allclose(table["intercept"], TRUTH, atol=5e-4 + wobble)


@pytest.mark.parametrize("sample", [26, 29, 50])
@pytest.mark.parametrize("gain", [0.95, 1.05])
def test_a_range_jump_is_closed(sample, gain):
    row = one(GOOD * np.where(np.arange(73) >= sample, gain, 1.0))
    assert flags_of(row) == {"range-jump"}
    assert abs(row["intercept"] - TRUTH) < 2 * row["vth_stderr"] < 6e-3


def test_a_step_too_large_for_a_range_change_is_erratic():
    assert "erratic" in flags_of(one(GOOD * np.where(VGS > 1.0, 1.6, 1.0)))


def test_unknown_vds_gets_no_correction():
    row = one(GOOD, vds=np.nan)
    assert flags_of(row) == {"vds-unknown"}
    assert row["vth"] == row["intercept"]
    assert row["vds_correction"] == 0


def test_magnitudes_on_a_p_channel_device():
    row = one(GOOD, -VGS, polarity="p", vds=0.05)
    assert flags_of(row) == {"vds-sign"}
    assert row["vth"] == pytest.approx(0.025 - TRUTH, abs=5e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_unknown_polarity_is_inferred_and_said(sign):
    row = one(GOOD, sign * VGS, polarity="", vds=sign * 0.05)
    assert flags_of(row) == {"polarity-inferred"}
    assert row["vth"] == pytest.approx(sign * (TRUTH - 0.025), abs=5e-4)


def test_serious_reads_any_flags_column():
    column = pd.Series(["", "spike", "spike;dead", None, "gm-rising", "a user's own"])
    assert list(serious(column)) == [False, False, True, False, True, False]


def test_the_manual_explains_every_flag_and_method():
    manual = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [name for name in [*FLAGS, *METHODS] if f"| `{name}` |" not in manual] == []
    assert [flag.name for flag in FLAGS.values() if flag.meaning not in manual] == []


def test_the_manuals_figures_show_what_they_are_named_for():
    for name, draw in method_figures.FIGURES.items():
        draw(ax := Figure().subplots())
        assert ax.get_title().startswith(name)
        assert (method_figures.FOLDER / f"{name}.svg").is_file()
    assert set(METHODS) <= set(method_figures.FIGURES)
