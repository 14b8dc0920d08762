import json
import pickle
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from extract.curves import Curves
from extract.errors import UsageError
from extract.threshold import METHODS, RESULT_COLUMNS, Settings, extract_vth, trace
from tests.threshold.devices import THERMAL, VGS, ekv, flags_of, one, pack, sheet, softplus

pytestmark = pytest.mark.filterwarnings("error")
#: A decade in every 100 mV, through 1 µA at 1 V.
EXPONENTIAL = 1e-6 * 10 ** (10 * (VGS - 1))
CONSTANT = {"method": "constant-current"}


@pytest.mark.parametrize(
    ("columns", "settings", "expected"),
    [
        ({"w_um": 10.0, "l_um": 1.0}, {}, 1.0),
        ({"w_um": 1.0, "l_um": 1.0, "multiplier": 100.0}, {}, 1.1),
        ({"w_um": 50.0, "l_um": 0.1, "id_unit": "A/um"}, {}, 1.0),
        ({"w_um": 2.0, "l_um": 1.0}, {"current": 1e-8}, 0.8 + 0.1 * np.log10(2)),
        ({}, {"current": 1e-9, "per_square": False}, 0.7),
        ({"w_um": 10.0, "l_um": 1.0}, {"current": "1e-7"}, 1.0),
        ({"w_um": 10.0, "l_um": 1.0}, {"current": "100nA"}, 0.9),
        ({}, {"current": "0.01 mA", "per_square": False}, 1.1),
        ({"w_um": 10.0, "id_unit": "A/um"}, {"current": "10uA"}, 1.0),
        ({"w_um": 10.0, "l_um": 1.0}, {"current": "10nA/sq"}, 0.9),
        ({"w_um": 10.0, "l_um": 1.0}, {"current": "10nA*W/L"}, 0.9),
        ({"w_um": 5.0, "multiplier": 2.0}, {"current": "1mA/mm"}, 1.1),
        ({"id_unit": "A/um"}, {"current": "100nA/µm"}, 0.9),
    ],
)
def test_constant_current_levels(columns, settings, expected):
    row = one(EXPONENTIAL, settings=CONSTANT | settings, **columns)
    assert row["vth"] == pytest.approx(expected, abs=1e-9)
    assert row["vds_correction"] == 0
    assert row["flags"] == ""


def test_p_channel_level_is_a_quarter():
    row = one(-EXPONENTIAL, -VGS, CONSTANT, polarity="p", vds=-0.05, w_um=4.0, l_um=1.0)
    assert row["vth"] == pytest.approx(-0.9, abs=1e-9)


def test_constant_current_says_why_it_has_no_value():
    assert flags_of(one(ekv(VGS), settings=CONSTANT)) == {"no-geometry"}
    assert flags_of(one(ekv(VGS), settings={"current": "1mA/mm"})) == {"no-geometry"}
    noisy = ekv(VGS) + 1e-9 * np.random.default_rng(0).standard_normal(73)
    for level in (1.0, 1e-9):
        row = one(noisy, settings=CONSTANT | {"current": level, "per_square": False})
        assert flags_of(row) == {"no-crossing"}
        assert np.isnan(row["vth"])


def test_constant_current_passes_over_leakage_above_its_level():
    leaky = ekv(VGS) + 5e-7 * np.exp(-VGS / 0.02)
    with_leak, without = (one(i, settings=CONSTANT, w_um=1.0, l_um=1.0) for i in (leaky, ekv(VGS)))
    assert with_leak["vth"] == pytest.approx(without["vth"], abs=1e-5)


def test_y_function_is_free_of_mobility_degradation():
    for theta in (0.1, 1.0):
        row = one(sheet(VGS, theta=theta), settings={"method": "y-function"})
        assert (row["intercept"], row["vth"]) == pytest.approx((0.5, 0.475), abs=1e-3)


@pytest.mark.parametrize("ohms", [0.0, 500.0])
def test_y_function_gives_the_low_field_mobility_and_theta(ohms):
    gain = 4e-4  # that of `sheet`, which is 200 cm²/(V·s) on this oxide
    ids = 0.05 / (0.05 / sheet(VGS) + ohms)
    row = one(ids, settings={"method": "y-function"}, w_um=4.0, l_um=1.0, cox_f_cm2=5e-7)
    found = row[["gain_a_v2", "mobility_cm2_vs", "theta_per_v"]].to_numpy(float)
    assert found == pytest.approx([gain, 200, 0.3 + gain * ohms], rel=5e-3)


def test_overdrive_is_the_current_over_gm_at_its_peak():
    dense = np.linspace(0, 1.8, 9001)
    gm = np.gradient(ekv(dense), dense)
    row = one(-ekv(VGS), -VGS, polarity="p", vds=-0.05)
    assert row["overdrive"] == pytest.approx(ekv(dense)[gm.argmax()] / gm.max(), rel=0.02)


def test_usable_means_a_value_and_no_serious_flag():
    ids = [ekv(VGS), np.minimum(ekv(VGS), ekv(1.4)), ekv(VGS, vt=-0.07), 0 * VGS]
    table = extract_vth(pack(VGS, ids))
    assert list(table["usable"]) == [True, True, False, False]
    assert tuple(table.columns[-len(RESULT_COLUMNS) :]) == RESULT_COLUMNS


def test_second_derivative_finds_the_centre_of_a_symmetric_knee():
    row = one(softplus((VGS - 0.61) / 0.06), settings={"method": "second-derivative"})
    assert row["vth"] == pytest.approx(0.61, abs=min(2 * row["vth_stderr"], 0.025 / 10))


def test_gm_over_id_needs_the_subthreshold_region():
    noisy = ekv(VGS) + 5e-9 * np.random.default_rng(0).standard_normal(73)
    assert "no-subthreshold" in flags_of(one(noisy, settings={"method": "gm-over-id"}))


def test_the_tools_rules_by_hand():
    vgs, ids = np.arange(9.0), np.array([0, 0, 0, 1, 5, 8, 10, 11, 11.5])
    # The steepest step is from 3 to 4 V. Its slope is 4; the slope at 4 V is 3.5, at 3 V 2.5.
    deckbuild, keithley = (one(ids, vgs, {"method": name}) for name in ("deckbuild", "keithley"))
    assert (deckbuild["intercept"], deckbuild["vth"]) == pytest.approx((2.75, 2.725))
    assert keithley["intercept"] == pytest.approx(4 - 5 / 3.5)
    downwards = one(ids[::-1], vgs[::-1], {"method": "keithley"})
    assert downwards["intercept"] == pytest.approx(3 - 1 / 2.5)
    assert np.isnan([deckbuild["vth_stderr"], keithley["vth_stderr"]]).all()


def test_the_correction_is_stated_and_can_be_turned_off():
    on, off = (
        one(-ekv(VGS), -VGS, {"vds_correction": choice}, polarity="p", vds=-0.05)
        for choice in (True, False)
    )
    assert on["vds_correction"] == -0.025
    assert off["vds_correction"] == 0
    assert on["vth"] == pytest.approx(on["intercept"] + 0.025)
    assert off["vth"] == off["intercept"] == on["intercept"]


def test_all_gives_each_method_its_own_row():
    curves = pack(VGS, [ekv(VGS), ekv(VGS, 1.2)], vds=[0.05, 1.2], w_um=1.0, l_um=1.0)
    table = extract_vth(curves, Settings("all"))
    assert list(table.loc[1, "method"]) == list(METHODS)
    assert list(table.loc[0, "method"]) == [name for name in METHODS if name != "matched-current"]
    for name in set(table.loc[0, "method"]):
        assert table[table["method"] == name].equals(extract_vth(curves, Settings(name)))


def test_figures_of_merit():
    vgs = np.linspace(-0.31, 1.8, 101)
    row = one(-sheet(vgs), -vgs, polarity="p", vds=-0.05)
    dense = np.linspace(0, 1.8, 9001)
    assert row["gm_max"] == pytest.approx(np.gradient(sheet(dense), dense).max(), rel=1e-3)
    assert row["ss_mv_dec"] == pytest.approx(1e3 * np.log(10) * 1.3 * THERMAL, rel=1e-3)
    assert (row["i_on"], row["i_off"]) == pytest.approx((sheet(1.8), sheet(0.0)), rel=1e-3, abs=0)


@pytest.mark.parametrize(("floor", "size"), [(1e-12, 0.0), (1e-11, 0.01), (0.0, 0.01)])
def test_noise_does_not_steepen_the_swing(floor, size):
    rng = np.random.default_rng(0)
    vgs = np.linspace(0, 1.8, 361)
    ids = sheet(vgs) * rng.normal(1, size, (100, 361)) + rng.normal(0, floor, (100, 361))
    swing = extract_vth(pack(vgs, ids))["ss_mv_dec"]
    np.testing.assert_allclose(swing, 1e3 * np.log(10) * 1.3 * THERMAL, rtol=0.07)


def test_a_simulators_rounding_floor_does_not_steepen_the_swing():
    row = one(np.where(VGS < 0.1, 1e-57, sheet(VGS)))
    assert row["ss_mv_dec"] == pytest.approx(1e3 * np.log(10) * 1.3 * THERMAL, rel=1e-2)


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"w_um": 10.0}, {"tox_nm": 10}),
        ({"w_um": 10.0, "tox_nm": 10.0}, {}),
        ({"w_um": 10.0, "cox_f_cm2": 3.453e-7}, {}),
        ({"w_um": 2.0, "multiplier": 5.0, "tox_nm": 3.0}, {"tox_nm": 10}),
        ({"w_um": 7.0, "l_um": 0.2, "id_unit": "A/um"}, {"tox_nm": 10}),
    ],
)
def test_mobility_in_both_regimes(columns, settings):
    gain = 400 * 3.453e-7 * 5
    overdrive = 0.02 * softplus((VGS - 0.5) / 0.02)
    for ids, vds in ((gain * overdrive * 0.05, 0.05), (gain * overdrive**2 / 2, 1.8)):
        row = one(ids, settings=settings, vds=vds, **{"l_um": 2.0} | columns)
        assert row["mobility_cm2_vs"] == pytest.approx(400, rel=1e-3)


def test_mobility_is_unknown_without_the_oxide():
    assert np.isnan(one(ekv(VGS), w_um=1.0, l_um=1.0)["mobility_cm2_vs"])


def test_no_curves_give_the_same_columns():
    full = extract_vth(pack(VGS, ekv(VGS)))
    for method in ("auto", "all"):
        assert list(extract_vth(Curves.from_sweeps([]), Settings(method))) == list(full)


def test_a_label_named_like_a_result_is_kept():
    row = one(ekv(VGS), method="pulsed")
    assert row["method"] == "max-gm"
    assert row["method_label"] == "pulsed"


@pytest.mark.parametrize("sign", [1, -1])
def test_traces_have_true_signs(sign):
    ids = sign * np.array([ekv(VGS), ekv(VGS, 1.2)])
    columns = {"polarity": "n" if sign > 0 else "p", "vds": [0.05 * sign, 1.2 * sign]}
    curves = pack(sign * VGS, ids, w_um=4.0, l_um=1.0, **columns)
    table = extract_vth(curves, Settings("all"))
    drawn = {(k, row["method"]): trace(curves[k], row) for k, row in table.iterrows()}
    for key, y in (
        ((0, "max-gm"), ids[0]),
        ((0, "keithley"), ids[0]),
        ((1, "sqrt"), abs(ids[1]) ** 0.5),
    ):
        (x0, y0), (x1, y1) = drawn[key].line
        gap = np.abs(y - (sign * VGS - x0) * y1 / (x1 - x0))[sign * x0 + 0.05 < VGS]
        assert y0 == 0
        assert gap.min() < 1e-4 * abs(y[-1])
    linear = drawn[0, "max-gm"]
    exact = (ekv(sign * linear.vgs + 1e-5) - ekv(sign * linear.vgs - 1e-5)) / 2e-5
    np.testing.assert_allclose(linear.gm, exact, atol=0.01 * exact.max())
    assert linear.line_space == "id"
    assert linear.level is None
    assert drawn[1, "sqrt"].line_space == "sqrt"
    threshold = abs(table.loc[0, "vth"].iloc[0])
    level = drawn[1, "matched-current"].level
    assert level == pytest.approx(sign * ekv(threshold, 1.2), rel=0.02)
    assert drawn[0, "constant-current"].level == pytest.approx(4e-7 if sign > 0 else -1e-7)


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"method": "maxgm"}, "Did you mean 'max-gm'"),
        ({"method": "matched-current"}, "Use --method auto"),
        ({"smoothing": "lots"}, "window width in volts"),
        ({"smoothing": 0}, "not a positive number"),
        ({"current": -1e-7}, "magnitude"),
        ({"per_square": False}, "--current"),
        ({"current": "250uV"}, "250uA"),
        ({"current": "1MA"}, "250uA"),
        ({"current": "0uA"}, "not a positive current"),
        ({"current": "1mA/furlong"}, "1mA/mm"),
        ({"current": "1mA/mm", "per_square": False}, "Leave out --absolute-current"),
        ({"tox_nm": float("nan")}, "nanometres"),
        ({"vds_correction": "no"}, "true or false"),
    ],
)
def test_wrong_settings_are_named(wrong, said):
    with pytest.raises(UsageError, match=said):
        Settings(**wrong)


def test_settings_travel():
    settings = Settings("sqrt", "0.2", current=np.float64(1e-8))
    assert settings.smoothing == 0.2
    assert Settings(**json.loads(json.dumps(asdict(settings)))) == settings
    per_width = Settings(current="1mA/mm")
    assert Settings(**json.loads(json.dumps(asdict(per_width)))) == per_width
    assert pickle.loads(pickle.dumps(settings)) == settings


def test_importing_it_stays_light():
    code = "import sys, extract.threshold; assert not {'scipy', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
