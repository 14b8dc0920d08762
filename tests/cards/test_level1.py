"""Fits of level1 to curves whose parameters are known."""

from dataclasses import replace

import numpy as np
import pytest

import extract
from datasets.cmos.make import thick_oxide_family
from extract import fitting
from extract.errors import DataError
from tests.cards.support import (
    codes,
    fitted,
    free_names,
    needs_ngspice,
    simulated,
    square_law,
    table_of,
    values_of,
)


@needs_ngspice
@pytest.mark.parametrize(("polarity", "sign"), [("n", 1), ("p", -1)])
def test_a_card_is_recovered_from_the_simulators_curves(polarity, sign):
    truth = {"vto": sign * 1.3, "kp": 4e-5, "gamma": 0.7, "phi": 0.8, "rs": 150, "rd": 150}
    at = {"l_um": [5], "w_um": [100], "temp_k": [300.15], "vds": sign * np.array([0.1, 2, 5])}
    card = [f".model dut {polarity}mos level=1 lambda=0.03", *(f"+ {k}={truth[k]}" for k in truth)]
    vgs = sign * np.linspace(0, 5, 41)
    result = fitted("level1", simulated(card, polarity, vgs, **at, vbs=-sign * np.arange(4.0)))
    truth["lambda_per_v"] = 0.03
    assert values_of(result, truth) == pytest.approx(truth, rel=1e-3)
    assert result.scores["above_rms"] < 1e-3


@pytest.mark.parametrize(("vto", "gain", "top"), [(3.2, 4.0, 6), (-4, 2e-9, 40), (12, 1e-7, 60)])
def test_one_saturated_curve_of_no_known_size(vto, gain, top):
    vgs = np.linspace(-top / 4, top, 101)
    noise = 1 + 2e-3 * np.random.default_rng(1).normal(size=len(vgs))
    current = square_law(vgs, 2 * top, vto, gain) * noise
    result = fitted("level1", extract.from_arrays(vgs, current, vds=2 * top, polarity="n"))
    assert values_of(result, ["vto", "kp"]) == pytest.approx({"vto": vto, "kp": gain}, rel=0.02)
    assert free_names(result) == {"vto", "kp", "rs"}
    assert "l=100u w=100u" in fitting.export_spice(result)


def test_output_curves_give_lambda():
    rows = table_of(vgs=[2.0, 3, 4, 5], vds=np.linspace(0, 8, 33))
    rows["id"] = square_law(rows["vgs"], rows["vds"], 1.5, 1e-3, 0.04)
    result = fitted("level1", rows.assign(polarity="n"))
    truth = {"vto": 1.5, "kp": 1e-3, "lambda_per_v": 0.04}
    assert values_of(result, truth) == pytest.approx(truth, rel=1e-3)


def test_a_gate_tied_to_the_drain():
    vgs = np.linspace(0, 4, 41)
    current = square_law(vgs, vgs, 1.5, 1e-3) + 1e-8 * np.exp(np.minimum(vgs - 1.5, 0) / 0.1)
    result = fitted("level1", extract.from_arrays(vgs, current, drain_drive="gate", polarity="n"))
    assert values_of(result, ["vto", "kp"]) == pytest.approx({"vto": 1.5, "kp": 1e-3}, rel=0.01)


def test_samples_at_the_compliance_limit_are_not_fitted():
    vgs = np.linspace(0, 5, 51)
    current = np.minimum(square_law(vgs, 5, 2, 0.05), 0.1)
    curves = extract.from_arrays(vgs, current, vds=5, polarity="n", compliance=0.1)
    result = fitted("level1", curves)
    assert values_of(result, ["vto", "kp"]) == pytest.approx({"vto": 2, "kp": 0.05}, rel=1e-3)
    assert set(result.left_out["reason"]) == {"at the compliance limit"}
    assert len(result.left_out) == np.sum(current > 0.099)


def test_a_slope_that_still_rises_is_no_reason_to_drop_the_currents():
    vgs = np.linspace(0, 30, 61)
    curves = extract.from_arrays(vgs, 1e-9 * np.maximum(vgs - 5, 0) ** 1.4, vds=0.1, polarity="n")
    assert not extract.extract_vth(curves)["usable"].any()
    result = fitted("level1", curves)
    assert result.n_points == 61
    assert result.scores["n_thresholds"] == 0
    assert "vth_rms" not in result.scores


def test_saturated_thresholds_are_compared_by_one_method():
    curves = thick_oxide_family([(10, 10)], drains=(0.1, 3.3), bodies=(0,))
    result = fitted("level1", curves)
    by_root = extract.extract_vth(curves, method="sqrt")["vth"].iloc[1]
    assert result.points["vth"].iloc[-1] == pytest.approx(by_root, abs=1e-5)
    assert "card-flagged" not in codes(result)


def test_one_fit_takes_one_temperature():
    curves = thick_oxide_family([(10, 10)], drains=(0.1,), bodies=(0,), temperatures=(300, 350))
    with pytest.raises(DataError, match="--by temp_k"):
        fitted("level1", curves)


def test_a_device_that_never_conducts_is_refused():
    curves = thick_oxide_family([(10, 10)], drains=(0.1,), bodies=(0,))
    with pytest.raises(DataError, match="clear of the noise floor"):
        fitted(
            "level1", fitting.curve_points(replace(curves, id=np.abs(curves.id))).assign(vds=0.0)
        )


def test_without_ngspice_the_check_is_said_not_to_have_run(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = fitted("level1", thick_oxide_family([(10, 10)], drains=(0.1,), bodies=(0,)))
    assert "not-simulated" in codes(result)
    assert "ngspice" not in result.provenance["versions"]
    assert "Not checked in a simulator" in fitting.export_spice(result)
    page = extract.write_report(result, tmp_path / "out").read_text("utf-8")
    assert "check was not run" in page and "In ngspice" not in page
    assert "no current below its threshold" in page
