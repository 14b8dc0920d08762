import numpy as np
import pytest

from extract.curves import Curves
from extract.io import read_file
from extract.packaged import dataset_path
from extract.threshold import Settings, extract_vth, trace
from tests.threshold.devices import VGS, dense_intercept, ekv, flags_of, one, pack, softplus

pytestmark = pytest.mark.filterwarnings("error")
GOOD, TRUTH = ekv(VGS), dense_intercept(ekv)
SIZE = {"w_um": 1.0, "l_um": 1.0}


@pytest.mark.parametrize("share", [-0.02, 0.005, 0.1, 0.6])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_floor_is_subtracted_and_still_is_the_off_current(share, sign):
    columns = {"polarity": "np"[sign < 0], "vds": 0.05 * sign}
    curves = pack(sign * VGS, sign * (GOOD + share * GOOD[-1]), **columns)
    row = extract_vth(curves).iloc[0]
    assert row["flags"] == "leakage-floor"
    assert row["usable"]
    assert row["intercept"] == pytest.approx(sign * TRUTH, abs=3e-4)
    assert row["i_off"] == pytest.approx(abs(share) * GOOD[-1], rel=1e-3)
    assert trace(curves[0], row).floor == pytest.approx(sign * share * GOOD[-1], rel=1e-3)


@pytest.mark.parametrize("method", ["sqrt", "constant-current", "y-function", "power-law"])
def test_a_floor_moves_no_method(method):
    ids = ekv(VGS, 1.8, theta=0) if method in ("sqrt", "power-law") else GOOD
    columns = SIZE | {"vds": 0.05 if ids is GOOD else 1.8}
    clean, leaky = (
        one(ids + share * ids[-1], settings={"method": method}, **columns) for share in (0, 0.05)
    )
    assert leaky["usable"]
    assert leaky["vth"] == pytest.approx(clean["vth"], abs=2e-3)


def test_a_floor_under_the_partner_invents_no_dibl():
    table = extract_vth(pack(VGS, [GOOD + 0.03 * GOOD[-1], ekv(VGS, 1.2)], vds=[0.05, 1.2]))
    assert table["dibl_mv_v"][1] == pytest.approx(0, abs=3)


@pytest.mark.parametrize("start", [0.3, 0.4, 0.45])
@pytest.mark.parametrize("points", [31, 301])
def test_a_sweep_that_starts_in_the_knee_has_no_floor(start, points):
    vgs = np.linspace(start, 1.8, points)
    row = one(ekv(vgs), vgs)
    assert row["flags"] == ""
    assert row["intercept"] == pytest.approx(TRUTH, abs=1e-3)


def test_a_hump_is_judged_by_its_effect_on_each_method():
    ids = ekv(VGS, vt=0.8) + 0.004 * GOOD
    tangent, low, high = (
        one(ids, settings=settings, **SIZE)
        for settings in ({}, {"current": "20nA"}, {"current": "5uA"})
    )
    assert [row["flags"] for row in (tangent, low, high)] == ["", "hump", ""]
    assert abs(tangent["intercept"] - TRUTH - 0.35) < 2 * tangent["vth_stderr"] < 0.01


@pytest.mark.parametrize("name", ["trench_implanted.csv", "trench_uniform.csv"])
def test_inversion_that_spreads_from_a_trenchs_corner_is_usable(name):
    table = extract_vth(Curves.from_sweeps(read_file(dataset_path(f"devsim/{name}"))))
    assert set(table["flags"]) == {"", "soft-knee"}
    assert table["usable"].all()


def test_the_y_function_does_not_span_two_channels():
    ids = GOOD + ekv(VGS, vt=1.1)
    assert flags_of(one(ids)) == {"second-peak"}
    assert "two-stage" in flags_of(one(ids, settings={"method": "y-function"}))


def test_a_slope_that_has_levelled_off_is_not_rising():
    row = one(softplus((VGS[:33] - 0.5) / 0.04), VGS[:33])
    assert row["flags"] == ""
    assert row["intercept"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("stop", [2.2, 2.4, 2.6, 5.0])
def test_a_current_that_high_fields_bend_over_is_sound(stop):
    vgs = np.arange(0, stop, 0.05)
    assert one(ekv(vgs, theta2=0.3), vgs)["flags"] == ""


def test_a_mild_power_law_with_vds_unknown_does_not_look_saturated():
    row = one(softplus((VGS - 0.5) / 0.03) ** 1.2, vds=np.nan)
    assert flags_of(row) == {"gm-rising", "vds-unknown"}


def test_a_mosfet_whose_gm_falls_is_no_power_law():
    assert flags_of(one(GOOD, settings={"method": "power-law"})) == {"no-power-law"}


def test_a_clean_row_shows_nothing_from_a_flagged_tangent_or_curve():
    film = 1e-7 * softplus((VGS - 0.5) / 0.03) ** 1.3
    row = one(film, settings={"method": "constant-current", "tox_nm": 10}, **SIZE)
    assert row["usable"]
    assert np.isnan(row[["mobility_cm2_vs", "gain_a_v2", "overdrive"]].to_numpy(float)).all()
    humped = ekv(VGS, vt=1.0) + 0.1 * GOOD
    curves = pack(VGS, [humped, ekv(VGS, 1.2, vt=1.0)], vds=[0.05, 1.2], **SIZE)
    for method in ("auto", "constant-current", "sqrt"):
        row = extract_vth(curves, Settings(method)).iloc[1]
        assert row["usable"]
        assert np.isnan(row["dibl_mv_v"])


def test_behind_a_load_only_the_saturated_part_counts():
    vgs, load = np.linspace(0, 5, 101), 1e3
    drive = 0.03 * softplus((vgs - 2) / 0.03)
    vds = np.linspace(0, 5, 50_001)[:, None]
    drop = np.minimum(vds, drive)
    settled = np.abs(0.01 * (drive - drop / 2) * drop - (5 - vds) / load).argmin(axis=0)
    drop = np.minimum(vds[settled, 0], drive)
    columns = {"vds": np.nan, "drain_drive": "load", "supply_v": 5.0, "load_ohm": load}
    row = one(0.01 * (drive - drop / 2) * drop, vgs, **columns)
    assert row["method"] == "sqrt"
    assert row["flags"] == ""
    assert (row["vth"], row["gain_a_v2"]) == pytest.approx((2, 0.01), rel=2e-3)


@pytest.mark.parametrize("method", ["keithley", "deckbuild"])
def test_a_tools_rule_is_not_usable_where_a_floor_or_a_second_channel_moves_it(method):
    ids = [GOOD + 0.002 * GOOD[-1], GOOD + 0.1 * GOOD[-1], GOOD + ekv(VGS, vt=1.1)]
    assert list(extract_vth(pack(VGS, ids), Settings(method))["usable"]) == [True, False, False]


@pytest.mark.parametrize("method", ["auto", "second-derivative", "y-function", "keithley"])
def test_a_threshold_before_the_sweep_is_not_usable(method):
    """In punch-through the current never stops, and V_DS/2 takes V_th far before the sweep."""
    vgs = np.linspace(-2, 5, 141)
    drive = softplus(vgs + 1.5)
    row = one(1e-2 * drive / (1 + 0.01 * drive**2), vgs, {"method": method}, vds=2.0)
    assert flags_of(row) == {"on-at-start"}


def test_a_native_device_swept_from_zero_keeps_its_slightly_negative_threshold():
    row = one(ekv(2 * VGS, 0.1, vt=-0.05, theta=0.1), 2 * VGS, vds=0.1)
    assert -0.05 < row["vth"] < 0
    assert row["flags"] == ""


@pytest.mark.parametrize("points", [21, 61, 201])
def test_a_current_that_leaves_its_floor_in_the_last_samples_is_never_on(points):
    rng = np.random.default_rng(0)
    top, growth = 10 ** rng.uniform(1.3, 3, (300, 1)), rng.uniform(1.5, 4, (300, 1))
    floor = rng.normal(1, rng.uniform(0.02, 0.3, (300, 1)), (300, points))
    ids = 3e-9 * (floor + top * growth ** -np.arange(points, dtype=float)[::-1])
    table = extract_vth(pack(np.linspace(-60, 60, points), ids, vds=0.1))
    assert table["flags"].str.contains("never-on").mean() > 0.97
    assert not table["flags"].str.contains("dead").any()
    assert not table["usable"].any()
