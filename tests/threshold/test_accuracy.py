import numpy as np
import pytest

from extract.threshold import Settings, extract_vth, raw_intercepts
from tests.threshold import devices
from tests.threshold.devices import SHAPES, dense_intercept, ekv, one, pack, relative, shifted
from tests.threshold.trials import TARGETS, trial

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("points", "noise", "target"), TARGETS)
def test_max_gm_is_accurate_and_its_error_honest(shape, points, noise, target):
    rms, covered, found = trial(SHAPES[shape], points, noise, repeats=300 if points > 200 else 600)
    assert found == 1
    assert rms <= target
    assert covered >= 0.90
    # With eleven samples above the knee its curvature counts as noise, so the error is cautious.
    if noise and (shape, points, noise) != ("short overdrive", 37, 1e-3):
        assert covered <= 0.99


@pytest.mark.parametrize(
    ("kind", "points", "size", "most"),
    [
        (devices.additive, 181, 3e-3, 5e-3),
        (devices.quantised, 181, 1e-3, 1e-3),
        (devices.quantised, 901, 5e-3, 1e-3),
        (devices.correlated, 901, 3e-3, 1.5e-3),
        (devices.spiked, 37, 0.2, 1.5e-3),
        (devices.spiked, 181, 3.0, 1e-3),
    ],
)
@pytest.mark.parametrize("shape", ["typical", "very flat peak"])
def test_other_kinds_of_noise(shape, kind, points, size, most):
    rms, covered, found = trial(SHAPES[shape], points, size, kind=kind, repeats=150)
    assert found == 1
    assert rms < most
    assert covered > 0.9


def test_a_range_jump_does_a_tenth_of_the_harm_it_does_unsmoothed():
    ours, raw = (
        trial(ekv, 181, 0.02, kind=devices.range_jump, smoothing=smoothing)[0]
        for smoothing in ("auto", "off")
    )
    assert ours < 3e-3 < raw / 10


@pytest.mark.parametrize(
    ("method", "most"),
    [
        ("sqrt", 1e-3),
        ("matched-current", 1e-3),
        ("constant-current", 1e-4),
        ("second-derivative", 5e-3),
        ("y-function", 3e-3),
    ],
)
def test_other_methods_follow_their_definitions_within_their_errors(method, most):
    rms, covered, found = trial(ekv, 181, 1e-3, method=method, repeats=200)
    assert found == 1
    assert rms < most
    assert covered > 0.9


def test_gm_over_id_follows_its_definition_and_claims_no_error():
    assert trial(ekv, 181, 1e-3, method="gm-over-id", repeats=50)[0] < 3e-3
    assert np.isnan(one(ekv(devices.VGS), settings={"method": "gm-over-id"})["vth_stderr"])


@pytest.mark.parametrize("shape", SHAPES)
def test_uneven_steps(shape):
    rng = np.random.default_rng(3)
    vgs = np.cumsum(rng.choice([0.002, 0.01, 0.03, 0.05], (60, 90)), axis=1)
    vgs *= 1.8 / vgs[:, -1:]
    truth, clean = dense_intercept(SHAPES[shape]), SHAPES[shape](vgs)
    table = extract_vth(pack(vgs, clean))
    assert set(table["flags"]) == {""}
    assert np.abs(table["intercept"] - truth).max() < 5e-4
    noisy = extract_vth(pack(vgs, relative(clean, 1e-3, rng)))
    assert np.sqrt(np.mean((noisy["intercept"] - truth) ** 2)) < 1.5e-3


@pytest.mark.parametrize("shape", SHAPES)
def test_a_simulation_in_steps_of_100_mv(shape):
    assert trial(SHAPES[shape], 19, 0.0, repeats=40)[0] < 1.5e-3


@pytest.mark.parametrize("points", [7, 8, 10, 13])
def test_a_very_coarse_sweep_has_a_large_error_and_not_a_wrong_flag(points):
    rms, covered, found = trial(ekv, points, 0.0, repeats=50)
    assert found == 1
    assert rms < 0.1 * 1.8 / (points - 1)
    assert covered > 0.9


@pytest.mark.parametrize("points", [19, 37, 181])
def test_the_textbook_triode_law_is_exact(points):
    vgs = np.linspace(0, 1.8, points)
    overdrive = np.maximum(vgs - 0.5, 0)
    drop = np.minimum(overdrive, 0.05)
    row = one(1e-4 * (overdrive - drop / 2) * drop, vgs)
    assert row["vth"] == pytest.approx(0.5, abs=1e-6)
    assert row["flags"] == ""


def test_a_narrow_peak_of_a_clean_curve_is_not_smoothed_away():
    def humped(v):
        return ekv(v) + 3e-7 * np.tanh((v - 0.7) / 0.03) + 3e-7

    vgs = np.linspace(0, 1.8, 361)
    assert one(humped(vgs), vgs)["intercept"] == pytest.approx(dense_intercept(humped), abs=5e-4)


def test_smoothing_off_is_numpy_gradient_and_argmax():
    rng = np.random.default_rng(0)
    vgs = np.sort(rng.uniform(0, 1.8, (20, 60)), axis=1)
    ids = relative(ekv(vgs), 1e-5, rng)
    expected = []
    for v, i in zip(vgs, ids, strict=True):
        gm = np.gradient(i, v)
        expected.append(v[gm.argmax()] - i[gm.argmax()] / gm.max())
    table = extract_vth(pack(vgs, ids), Settings(smoothing="off"))
    np.testing.assert_allclose(table["intercept"], expected, atol=1e-9)
    np.testing.assert_allclose(raw_intercepts(pack(vgs, ids)), expected, atol=1e-9)
    np.testing.assert_allclose(-raw_intercepts(pack(-vgs, -ids, polarity="p")), expected, atol=1e-9)
    assert table["vth_stderr"].isna().all()


def test_a_wider_window_gives_less_scatter():
    rng = np.random.default_rng(0)
    vgs, ids, shifts = shifted(ekv, 181, 100, rng)
    curves = pack(vgs, relative(ids, 3e-3, rng))
    narrow, wide = (
        extract_vth(curves, Settings(smoothing=width))["intercept"] - shifts for width in (0.1, 0.4)
    )
    assert wide.std() < narrow.std() / 3
    assert wide.mean() == pytest.approx(dense_intercept(ekv), abs=2e-3)
