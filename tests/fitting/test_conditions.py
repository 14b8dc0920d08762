"""Noisy readings, spellings, labels, temperatures and other outputs, on their way through a fit."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import extract
from extract.errors import UsageError
from extract.fitting import FitSettings, fit, fit_groups, from_json, to_json
from extract.fitting.verdict import headline
from extract.guesses import guess
from extract.models import get_model
from tests.fitting.toys import TRENCH, Line, codes, grid, line_table, made, message, quantity
from tests.report.cases import Page

QUICK = FitSettings(starts=1, cross_validate=False)


def test_noisy_readings_of_a_bias_are_one_group():
    table = line_table()
    table["vbs"] += 2e-5 * np.random.default_rng(0).standard_normal(len(table))
    groups = fit_groups(Line(), table, "vbs", FitSettings({"body": 0.15}, starts=1))
    assert {label: each.n_points for label, each in groups.fits.items()} == dict.fromkeys(
        ["-2", "-1", "-0.5", "0"], 6
    )


def test_any_spelling_of_a_polarity_will_do():
    table = line_table().assign(polarity=["nch", "NMOS", "n-type"] * 8)
    assert fit(Line(), table, QUICK).polarity == "n"
    assert list(fit_groups(Line(), table, "polarity", QUICK).fits) == ["n"]


@pytest.mark.parametrize(
    "labels",
    [
        ["1.1", "1.10", "007", "2E5"],
        [20240131000001, 20240131000002],
        [1.001, 1.002],
        ["wafer2", "wafer10"],
    ],
)
def test_labels_keep_their_identity(labels):
    table = pd.concat(line_table(vbs=[0]).assign(die=label) for label in labels)
    settings = FitSettings({"tox_nm": 5, "nsub_cm3": 1e17}, starts=1, cross_validate=False)
    groups = fit_groups(get_model("planar"), table, "die", settings)
    assert list(groups.fits) == groups.summary["die"].tolist() == list(map(str, labels))
    for label, result in zip(labels, groups.fits.values(), strict=True):
        loaded = from_json(to_json(result))
        assert loaded.points["die"].tolist() == [label] * 6
        assert loaded.provenance["group"] == {"die": str(label)}


def test_dies_in_a_file_are_fitted_apart_and_written_as_they_were(tmp_path):
    model, rows = get_model("trench"), grid(w_um=(0.2, 0.5, 2), vbs=(0, -1))
    dies = {"1.1": -0.9, "1.10": -0.8}
    parts = [made(model, rows, TRENCH | {"vfb": v}).assign(die=die) for die, v in dies.items()]
    pd.concat(parts).to_csv(tmp_path / "vth.csv", index=False)
    known = {name: value for name, value in TRENCH.items() if name != "vfb"}
    groups = extract.fit_by("die", "trench", tmp_path / "vth.csv", values=known, starts=1)
    assert {k: f.parameters["vfb"].value for k, f in groups.fits.items()} == pytest.approx(dies)
    folder = extract.write_report(groups, tmp_path / "out").parent
    assert pd.read_csv(folder / "summary.csv", dtype=str)["die"].tolist() == list(dies)
    assert set(pd.read_csv(folder / "2-1-10/residuals.csv", dtype=str)["die"]) == {"1.10"}
    assert set(json.loads((folder / "2-1-10/fit.json").read_text())["points"]["die"]) == {"1.10"}


def test_an_empty_label_shares_its_group_with_the_word_unknown():
    table = pd.concat(line_table().assign(lot=lot) for lot in ("", "unknown"))
    assert fit_groups(Line(), table, "lot", QUICK).fits["unknown"].n_points == 48


def test_a_stress_time_is_not_pooled_in_silence():
    table = pd.concat(line_table().assign(time_s=time) for time in (1.0, 100.0))
    assert "--by time_s" in message(fit(Line(), table, QUICK), "mixed-histories")


@pytest.mark.parametrize(("sign", "limit"), [(1, 1e-9), (-1, 0.0)])
def test_a_parameter_between_very_close_bounds_is_at_its_bound(sign, limit):
    table = line_table().assign(vth=lambda rows: sign * rows["vth"])
    result = fit(Line(), table, FitSettings(bounds={"roll": (0, 1e-9)}, starts=1))
    roll = result.parameters["roll"]
    assert (roll.status, roll.value) == ("at-bound", pytest.approx(limit, abs=1e-15))
    assert "not-identifiable" not in codes(result)


class Thermal(Line):
    @property
    def quantities(self):
        return (quantity("temp_k", is_input=True), quantity("v0"), quantity("drift", scale=1e-3))

    def compute(self, values):
        return values["v0"] + values["drift"] * (values["temp_k"] - 300)

    def check(self, values):
        pass


def test_a_model_of_temperature_is_tested_on_a_left_out_temperature():
    kelvin = np.array([233.0, 260, 300, 343, 398])
    vth = 0.4 - 1e-3 * (kelvin - 300) + np.array([1, -2, 0, 2, -1]) * 1e-3
    result = fit(Thermal(), pd.DataFrame({"temp_k": kelvin, "vth": vth, "polarity": "n"}))
    lines = [np.polyfit(np.delete(kelvin, k), np.delete(vth, k), 1) for k in range(5)]
    misses = vth - [np.polyval(line, at) for line, at in zip(lines, kelvin, strict=True)]
    assert result.prediction_rms == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-3)
    assert "mixed-temperatures" not in codes(result)
    assert headline(result).endswith("on a left-out temperature")


@pytest.mark.parametrize(("output", "unit"), [("r_on_ohm", ""), ("ss_mv_dec", " mV/dec")])
def test_another_output_is_fitted_and_reported_in_its_own_unit(output, unit, tmp_path):
    model = type("Other", (Line,), {"output": output})()
    table = line_table(0.0).assign(**{output: lambda rows: 100 * rows.pop("vth")})
    table[output] += np.resize([0.2, -0.2, -0.2, 0.2], len(table))
    result = fit(model, table, QUICK)
    assert result.parameters["body"].value == pytest.approx(15, rel=0.01)
    assert headline(result).endswith(f", {result.rms:.3g}{unit} RMS")
    assert result.predict({"l_um": 1, "vbs": -1})[output][0] == pytest.approx(57, abs=0.3)
    assert f"to {result.rms:.3g}{unit} RMS" in Page(extract.write_report(result, tmp_path)).text


class Resistance(Line):
    output = "r_on_ohm"

    @property
    def quantities(self):
        return (quantity("l_um", is_input=True), quantity("contact"), quantity("sheet"))

    def compute(self, values):
        return values["contact"] + values["sheet"] * values["l_um"]


def test_an_output_without_a_sign_is_not_mirrored_on_a_p_channel_device():
    table = pd.DataFrame({"l_um": [1, 2, 5], "r_on_ohm": [300, 500, 1100], "polarity": "p"})
    with pytest.raises(UsageError, match="output_mirrored = False"):
        fit(Resistance(), table, QUICK)
    result = fit(type("Unsigned", (Resistance,), {"output_mirrored": False})(), table, QUICK)
    assert result.parameters["contact"].value == pytest.approx(100)
    assert result.points["predicted"].tolist() == pytest.approx([300, 500, 1100])
    assert result.predict({"l_um": 4})["r_on_ohm"][0] == pytest.approx(900)
    assert extract.plot.fit(result, ax=Figure().subplots()).dataLim.ymin == pytest.approx(300)


def test_a_result_predicts_from_a_dict_as_from_a_table():
    result = fit(Line(), line_table(0.0), QUICK)
    assert result.predict({"l_um": 1, "vbs": 0})["vth"].tolist() == pytest.approx([0.42])
    assert result.predict({"l_um": [1, 2], "vbs": 0})["vth"].tolist() == pytest.approx([0.42, 0.41])
    with pytest.raises(UsageError, match="lists of one length"):
        result.predict({"l_um": [1, 2], "vbs": [0, 1, 2]})


def test_a_guess_made_in_reading_is_in_the_verdict(tmp_path):
    clause = guess("unit", "l_um has no unit, taken as µm")
    result = fit(
        Line(), line_table(vbs=[0]).assign(file="a.csv", inferred=clause), FitSettings({"body": 0})
    )
    page = extract.write_report(result, tmp_path)
    assert "has no unit, taken as µm (a.csv)" in Page(page).text
    assert 'class="verdict is-warn"' in page.read_text(encoding="utf-8")


def test_thresholds_from_before_the_correction_are_said_to_be():
    table = line_table().assign(method=["max-gm", "matched-current"] * 12, dibl_mv_v=40.0)
    assert "Extract again" in message(fit(Line(), table, QUICK), "old-extraction")
    assert "old-extraction" not in codes(fit(Line(), table.assign(partner_vds=0.05), QUICK))
