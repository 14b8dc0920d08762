"""Shapes and sweeps that a plain tangent gets wrong.

Every file in cases/ is synthetic: made from a formula, whose threshold is the value expected here.
Some imitate a simulator's or an instrument's layout.
"""

from pathlib import Path

import numpy as np
import pytest

from extract.curves import Curves
from extract.io import read_file
from extract.threshold import FLAGS, Settings, extract_vth
from tests.threshold.devices import flags_of

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parent / "cases"


def table(name, cox_f_cm2=np.nan, **settings):
    curves = Curves.from_sweeps(read_file(CASES / name))
    curves.table["cox_f_cm2"] = cox_f_cm2
    return extract_vth(curves, Settings(**settings))


def row(name, **settings):
    (found,) = table(name, **settings).to_dict("records")
    return found


@pytest.mark.parametrize(
    ("name", "settings", "vth", "within", "flags"),
    [
        ("coarse_11_points.plt", {}, 0.311, 0.005, ""),
        ("six_points.csv", {}, 0.30, 0.02, ""),
        ("atlas_sharp_turn_on.log", {}, 6.45, 0.04, ""),
        ("leakage_floor.csv", {}, 0.713, 0.002, "leakage-floor"),
        ("second_gm_peak.csv", {}, 0.413, 0.002, "second-peak"),
        ("coulomb_peaks.csv", {"method": "y-function"}, 0.502, 0.005, ""),
        ("tft_power_law.csv", {"method": "power-law"}, 0.60, 0.003, ""),
        ("svisual_saturation.csv", {"method": "sqrt"}, 0.280, 0.001, "vds-unknown"),
        ("gate_tied_to_drain.csv", {"current": "250uA"}, 2.787, 0.001, ""),
        ("load_resistor.csv", {"current": "250 µA"}, 2.110, 0.001, ""),
        ("load_resistor.csv", {"current": 2.5e-4, "per_square": False}, 2.110, 0.001, ""),
        ("hemt_level_per_width.csv", {"current": "1mA/mm"}, -3.539, 0.004, ""),
    ],
)
def test_the_right_value(name, settings, vth, within, flags):
    found = row(name, **settings)
    assert found["vth"] == pytest.approx(vth, abs=within)
    assert found["usable"]
    assert found["flags"] == flags
    assert abs(found["vth"] - vth) < 3 * found["vth_stderr"] + 5e-4  # the truth is rounded to 1 mV


@pytest.mark.parametrize(
    ("name", "settings", "flags"),
    [
        ("two_stage_turn_on.csv", {}, {"two-stage", "vds-unknown"}),
        ("edge_hump.csv", {}, {"hump"}),
        ("edge_hump.csv", {"method": "constant-current"}, {"hump"}),
        ("coulomb_peaks.csv", {}, {"oscillating"}),
        ("ofet_kink.csv", {}, {"kink"}),
        ("tft_power_law.csv", {}, {"gm-rising"}),
        ("svisual_saturation.csv", {}, {"looks-saturated", "vds-unknown"}),
        ("saturated_vds_unstated.csv", {}, {"looks-saturated", "vds-unknown"}),
        ("punch_through.csv", {}, {"on-at-start"}),
        ("steep_return_leg.csv", {}, {"never-on"}),
    ],
)
def test_the_right_flag(name, settings, flags):
    found = row(name, **settings)
    assert not found["usable"]
    assert flags_of(found) == flags


def test_a_saturated_curve_gets_the_square_root_once_its_vds_is_given():
    curves = Curves.from_sweeps(read_file(CASES / "saturated_vds_unstated.csv"))
    curves.table["vds"] = 1.5
    found = extract_vth(curves).iloc[0]
    assert found["method"] == "sqrt"
    assert found["flags"] == ""
    assert found["vth"] == pytest.approx(0.38, abs=1e-3)


def test_a_long_device_has_no_dibl():
    found = table("no_dibl.csv")
    assert list(found["vth"]) == pytest.approx([0.324, 0.324], abs=1e-3)
    assert found["dibl_mv_v"][1] == pytest.approx(0, abs=1)


def test_the_error_of_six_points_is_that_of_their_step():
    assert 0.001 < row("six_points.csv")["vth_stderr"] < 0.02


def test_a_rising_gm_shows_under_noise_and_its_remedy_works():
    assert list(table("gm_rising_under_noise.csv")["flags"]) == ["gm-rising"] * 12
    assert "--method power-law" in FLAGS["gm-rising"].remedy
    found = table("gm_rising_under_noise.csv", method="power-law")
    assert found["usable"].all()
    assert (abs(found["vth"] + 5) < 2 * found["vth_stderr"]).all()
    assert found["vth"].mean() == pytest.approx(-5, abs=0.3)


def test_the_power_laws_exponent():
    assert row("tft_power_law.csv", method="power-law")["exponent"] == pytest.approx(1.25, abs=2e-3)


def test_no_hysteresis_from_a_flagged_leg():
    found = table("hysteresis_from_flagged_leg.csv")
    assert list(found["usable"]) == [True, False]
    assert found["hysteresis"].isna().all()


def test_errors_allow_for_flicker_on_the_gate():
    found = table("flicker_on_gate.csv")
    assert found["usable"].all()
    assert (abs(found["vth"] - 0.513) < 2 * found["vth_stderr"]).sum() >= 12  # of 14
    assert found["vth_stderr"].median() < 2 * np.sqrt(np.mean((found["vth"] - 0.513) ** 2))


def test_series_resistance_leaves_the_low_field_mobility():
    found = row("series_resistance.csv", method="y-function", cox_f_cm2=5e-7)
    assert found["mobility_cm2_vs"] == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("name", ["gate_tied_to_drain.csv", "load_resistor.csv"])
def test_a_moving_vds_gets_the_square_root_and_no_linear_method(name):
    found = row(name)
    assert found["method"] == "sqrt"
    assert found["flags"] == ""
    assert found["vds_correction"] == 0
    assert "wrong-regime" in flags_of(row(name, method="max-gm"))


def test_a_clean_curve_that_starts_on_has_no_spike():
    found = table("easyexpert_generic_channels.csv")
    assert list(found["flags"]) == ["on-at-start", "", ""]
    assert list(found["vth"][1:]) == pytest.approx([0.313, 0.563], abs=1e-3)
