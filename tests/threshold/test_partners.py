import numpy as np
import pytest

from extract.threshold import Settings, extract_vth, predates_correction
from tests.threshold.devices import VGS, dense_intercept, ekv, flags_of, one, pack, softplus
from tests.threshold.trials import drain_shift_errors

pytestmark = pytest.mark.filterwarnings("error")
LOW, HIGH = ekv(VGS), ekv(VGS, 1.2)


def test_a_high_vds_curve_is_lower_by_the_true_drain_shift():
    def device(vgs, vds=0.05):
        return ekv(vgs, vds, dibl=0.06)

    table = extract_vth(pack(VGS, [device(VGS, 1.2), device(VGS)], vds=[1.2, 0.05]))
    low = dense_intercept(device) - 0.025
    assert list(table["method"]) == ["matched-current", "max-gm"]
    assert list(table["vth"]) == pytest.approx([low - 0.06 * 1.15, low], abs=4e-4)
    assert list(table["vds_correction"]) == [0, 0.025]
    assert table["dibl_mv_v"][0] == pytest.approx(60, abs=0.4)
    assert np.isnan(table["dibl_mv_v"][1])
    assert table["overdrive"][0] == table["overdrive"][1]
    np.testing.assert_array_equal(table["partner_vds"], [0.05, np.nan])


@pytest.mark.parametrize("step", [0.01, 0.025, 0.05])
def test_the_drain_shift_of_random_charge_sheet_devices_is_within_3_mv(step):
    errors = drain_shift_errors(120, step)
    assert np.abs(errors).max() < 3e-3


@pytest.mark.parametrize("vds", [1e-4, 1e-3, 0.01])
@pytest.mark.parametrize("floor", [0.0, 1e-4])
def test_a_tiny_vds_or_a_floor_invents_no_drain_effect(vds, floor):
    low = ekv(VGS, vds)
    low += floor * low[-1] * np.random.default_rng(0).standard_normal(73)
    table = extract_vth(pack(VGS, [low, HIGH], vds=[vds, 1.2]))
    assert table["vth"][1] == pytest.approx(table["vth"][0], abs=6e-3 if floor else 1e-3)


def test_only_tables_with_uncorrected_matched_currents_predate_the_correction():
    table = extract_vth(pack(VGS, [LOW, HIGH], vds=[0.05, 1.2]))
    released = table.drop(columns=["usable", "overdrive", "partner_vds"])
    assert predates_correction(released)
    for other in (table, released[:1], table[["vth", "method"]]):
        assert not predates_correction(other)


def test_the_partners_error_is_inherited():
    noisy = LOW * (1 + 0.01 * np.random.default_rng(0).standard_normal(73))
    clean, table = (extract_vth(pack(VGS, [low, HIGH], vds=[0.05, 1.2])) for low in (LOW, noisy))
    assert table["vth_stderr"][1] > 0.5 * table["vth_stderr"][0] > clean["vth_stderr"][1]


def test_alone_it_gets_the_square_root():
    row = one(1e-4 * (0.02 * softplus((VGS - 0.6) / 0.02)) ** 2, vds=1.8)
    assert row["method"] == "sqrt"
    assert row["flags"] == ""
    assert row["vth"] == pytest.approx(0.6, abs=1e-4)


@pytest.mark.parametrize(
    "columns",
    [
        {"device": ["a", "b"]},
        {"folder": ["a", "b"]},
        {"device": "", "file": ["a", "b"]},
        {"l_um": [1.0, 2.0]},
        {"vbs": [0.0, -0.3]},
        {"vbs": [0.0, np.nan]},
        {"temp_k": [300.0, 310.0]},
        {"direction": ["forward", "reverse"]},
        {"wafer": ["w1", "w2"]},
        {"multiplier": [1.0, 100.0]},
        {"id_unit": ["A", "A/um"]},
    ],
)
def test_curves_measured_differently_are_not_partners(columns):
    table = extract_vth(pack(VGS, [LOW, HIGH], vds=[0.05, 1.2], **columns))
    assert list(table["method"]) == ["max-gm", "sqrt"]


@pytest.mark.parametrize(
    "columns",
    [
        {"file": ["a", "b"]},
        {"temp_k": [300.0, 300.15]},
        {"vbs": [0.0, 1e-5]},
        {"direction": ["", "forward"]},
        {"compliance": [1.0, 2.0]},
    ],
)
def test_small_differences_do_not_part_them(columns):
    table = extract_vth(pack(VGS, [LOW, HIGH], vds=[0.05, 1.2], **columns))
    assert list(table["method"]) == ["max-gm", "matched-current"]


def test_the_same_file_is_preferred():
    ids = [LOW, ekv(VGS, vt=0.55), ekv(VGS, 1.2, vt=0.55), HIGH]
    table = extract_vth(pack(VGS, ids, vds=[0.05, 0.05, 1.2, 1.2], file=["a", "b", "b", "a"]))
    assert set(table["flags"]) == {""}
    assert table["vth"][2] - table["vth"][3] == pytest.approx(0.1, abs=1e-4)


def test_repeats_serve_if_they_agree_and_are_named_if_not():
    agree, differ = (
        extract_vth(pack(VGS, [LOW, ekv(VGS, vt=vt), HIGH], vds=[0.05, 0.05, 1.2])).iloc[2]
        for vt in (0.4505, 0.5)
    )
    assert agree["method"] == "matched-current"
    assert agree["flags"] == ""
    assert differ["method"] == "sqrt"
    assert differ["flags"] == "partner-ambiguous"


@pytest.mark.parametrize(("low", "ig"), [(0 * LOW, 0 * LOW), (LOW, LOW)])
def test_a_seriously_flagged_partner_is_not_used(low, ig):
    row = extract_vth(pack(VGS, [low, HIGH], ig=[ig, 0 * ig], vds=[0.05, 1.2])).iloc[1]
    assert row["method"] == "sqrt"
    assert row["flags"] == "partner-unusable"
    assert np.isnan(row["dibl_mv_v"])


def test_a_curve_that_starts_above_its_partners_current_has_no_value():
    row = extract_vth(pack(VGS, [LOW, ekv(VGS, 1.2, vt=-0.1)], vds=[0.05, 1.2])).iloc[1]
    assert flags_of(row) == {"on-at-start", "no-crossing"}
    assert np.isnan(row["vth"])


@pytest.mark.parametrize("gmin", [0.0, 1e-12])
@pytest.mark.parametrize("vth", [0.5, 0.51, 0.524])
def test_a_device_with_no_subthreshold_current_gets_the_square_root(gmin, vth):
    vds, drive = np.array([[0.05], [1.8]]), np.maximum(VGS - vth, 0)
    drop = np.minimum(drive, vds)
    table = extract_vth(pack(VGS, 1e-4 * (drive - drop / 2) * drop + gmin * vds, vds=vds[:, 0]))
    assert table["method"][1] == "sqrt"
    assert table["flags"][1] == "partner-unusable"
    assert list(table["vth"]) == pytest.approx([vth, vth], abs=1e-3)


def test_high_is_judged_by_the_devices_own_knee():
    vgs, biases = np.linspace(0, 5, 201), [0.05, 0.1, 0.5]
    ids = [ekv(vgs, vds) for vds in biases]
    assert list(extract_vth(pack(vgs, ids, vds=biases))["method"]) == [
        "max-gm",
        "max-gm",
        "matched-current",
    ]
    film = extract_vth(pack(16 * vgs, ids[:2], vds=[0.8, 1.6]))
    assert list(film["method"]) == ["max-gm", "max-gm"]


@pytest.mark.parametrize(
    ("method", "wrong"),
    [("max-gm", [False, True]), ("sqrt", [True, False]), ("constant-current", [False, False])],
)
def test_a_method_outside_its_regime_is_flagged(method, wrong):
    curves = pack(VGS, [LOW, HIGH], vds=[0.05, 1.2], w_um=1.0, l_um=1.0)
    assert (
        list(extract_vth(curves, Settings(method))["flags"].str.contains("wrong-regime")) == wrong
    )


def test_hysteresis_pairs_the_legs_of_each_cycle():
    ids = [ekv(VGS, vt=vt) for vt in (0.45, 0.50, 0.46, 0.48, 0.45)]
    legs = ["forward", "reverse", "forward", "reverse", "forward"]
    table = extract_vth(pack(-VGS, ids, direction=legs, polarity="p", vds=-0.05))
    np.testing.assert_allclose(table["hysteresis"], [-0.05, -0.05, -0.02, -0.02, np.nan], atol=1e-4)
