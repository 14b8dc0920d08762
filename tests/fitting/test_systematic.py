"""The budget of systematic errors, and the verdict that rests on it."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from extract.errors import UsageError
from extract.fitting import FitSettings, fit, from_json, to_json, verdict
from extract.fitting.verdict import estimate_rows, verdict_lines
from extract.models import get_model
from extract.models.base import Assumption
from extract.wording.numbers import with_errors
from tests.fitting.toys import (
    TRENCH,
    Line,
    codes,
    grid,
    line_table,
    made,
    message,
    mirrored,
    quantity,
)
from validation import coverage

PLANAR = {"tox_nm": 5.0, "nsub_cm3": 3e17, "vfb": -0.9}
QUICK = {"starts": 1, "cross_validate": False}


def planar_fit(noise=1e-4, flip=False, **values):
    model = get_model("planar", profile="uniform")
    table = made(model, grid(vbs=np.linspace(0, -3, 9)), PLANAR, noise)
    table = mirrored(table) if flip else table
    return fit(model, table, FitSettings({"tox_nm": 5.0, **values}, **QUICK))


@pytest.fixture(scope="module")
def usual():
    return planar_fit()


@pytest.mark.parametrize("text", ["2.9+-0.058", "2.9 ± 0.058", "2.9+/-0.058", "29e-1+-2%"])
def test_a_value_may_come_with_its_error(text):
    settings = FitSettings({"tox_nm": text, "vfb": "-1e+0", "polarity": "n"})
    assert settings.values == {"tox_nm": 2.9, "vfb": "-1e+0", "polarity": "n"}
    assert settings.errors == {"tox_nm": pytest.approx(0.058)}
    assert settings.about(["vfb"]).errors == {}


@pytest.mark.parametrize("text", ["2.9+-", "+-0.1", "2.9+--0.1", "2.9+-x", "2.9+-inf", "1+-2+-3"])
def test_a_malformed_error_is_refused_with_an_example(text):
    with pytest.raises(UsageError, match=r"tox_nm=2\.9\+-0\.1"):
        FitSettings({"tox_nm": text})


def test_the_oxide_moves_the_doping_as_the_body_factor_says(usual):
    """The data fixes t_ox √N, apart from the little that φ_F changes."""
    doping = usual.parameters["nsub_cm3"]
    assert doping.systematic["tox_nm"] / doping.value == pytest.approx(1.05**-2 - 1, abs=3e-3)


@pytest.mark.parametrize(
    ("line", "changed"), [("tox_nm", 5.25), ("quantum", 1.0), ("npoly_cm3", 1e20)]
)
def test_each_line_is_what_a_fit_with_that_value_gives(usual, line, changed):
    other = planar_fit(**{line: changed})
    for name in ("nsub_cm3", "vfb"):
        moved = other.parameters[name].value - usual.parameters[name].value
        assert usual.systematic[name][line] == pytest.approx(moved, rel=0.01)


def test_what_the_user_says_replaces_the_defaults(usual):
    told = planar_fit(tox_nm="5+-0.025", quantum=0, temp_k="300+-0")
    assert {"tox_nm", "quantum", "npoly_cm3", "temp_k", "model"} <= set(usual.assumptions)
    assert set(usual.assumptions) - set(told.assumptions) == {"quantum", "temp_k"}
    assert "0.025 nm" in told.assumptions["tox_nm"]
    doping = told.parameters["nsub_cm3"]
    assert doping.systematic["tox_nm"] / doping.value == pytest.approx(-0.01, abs=5e-4)


def test_a_p_channel_budget_has_the_true_signs(usual):
    flipped = planar_fit(flip=True)
    for name, sign in (("nsub_cm3", 1), ("vfb", -1)):
        shift = flipped.systematic[name]["quantum"]
        assert shift == pytest.approx(sign * usual.systematic[name]["quantum"], rel=1e-3)


@pytest.mark.parametrize("flip", [False, True])
def test_an_error_on_an_input_reaches_a_users_model(flip):
    """V_th = v0 − body·V_BS: raising every V_BS by 0.1 V raises v0 by 0.1 V·body."""
    table = line_table(0.0, vbs=[0]).drop(columns="vbs")
    values = {"vbs": "0+-0.1", "body": 0.15}
    result = fit(Line(), mirrored(table) if flip else table, FitSettings(values, **QUICK))
    assert result.systematic["v0"] == {"vbs": pytest.approx(0.015)}
    assert result.systematic["roll"] == {"vbs": pytest.approx(0, abs=1e-8)}


def test_a_line_that_cannot_be_worked_out_is_said_to_be_missing():
    class Fragile(Line):
        def compute(self, values):
            return super().compute(values) + np.where(values["body"] == 0.15, 0.0, np.nan)

        def assumptions(self, values):
            return [Assumption("body", 0.2, "a third of the body effect")]

    result = fit(Fragile(), line_table(), FitSettings({"body": 0.15}, **QUICK))
    assert "budget-incomplete" in codes(result)
    assert result.systematic == {}


def test_an_error_that_the_model_cannot_use_is_not_dropped_in_silence():
    result = fit(Line(), line_table(), FitSettings({"w_um": "1+-0.1"}, **QUICK))
    assert "given for w_um" in message(result, "budget-incomplete")


def test_what_follows_a_runaway_to_its_bound_gets_no_error():
    """At these lengths `v0` and `roll` trade off, and the data wants a negative `roll`."""

    class Decades(Line):
        @property
        def quantities(self):
            return (*super().quantities[:3], quantity("roll", log=True, low=1e-4), quantity("body"))

    table = line_table(lengths=(1, 1.1, 1.2)).eval("vth = vth - 0.03 / l_um")
    result = fit(Decades(), table, FitSettings(**QUICK))
    statuses = [result.parameters[name].status for name in ("roll", "v0", "body")]
    assert statuses == ["at-bound", "undetermined", "determined"]
    (note,) = [note for note in result.warnings if note.code == "at-bound"]
    assert note.subject == ("roll", "v0")
    assert "That also sets v0" in note.message


def test_the_verdict_names_the_error_that_dominates(usual):
    exact = {"tox_nm": "5+-0.5", "quantum": 0, "npoly_cm3": 0}
    said = " ".join(verdict_lines(planar_fit(**exact)))
    assert re.search("systematic error dominates .*nsub_cm3, chiefly the given 0.5 nm", said)
    noisy = fit(Line(), line_table(), FitSettings({"body": "0.15+-1e-6"}, **QUICK))
    assert "The statistical error dominates for v0, roll." in verdict_lines(noisy)
    assert any("stat. ±" in row[1] for row in estimate_rows(usual))


def test_only_what_can_be_quoted_is_counted():
    """`roll` is 0 here. With one body bias, `v0` takes on the error of the given body effect."""
    table = line_table().eval("vth = vth - 0.02 / l_um")
    result = fit(Line(), table, FitSettings(**QUICK))
    assert "Of the 3 fitted parameters, 2 can be quoted: v0, body." in verdict_lines(result)
    for body, names in (("0.15+-0.01", ["v0", "roll"]), ("0.15+-0.15", ["roll"])):
        result = fit(Line(), line_table(vbs=[-2]), FitSettings({"body": body}, **QUICK))
        assert result.parameters["v0"].status == "determined"
        assert [q.name for q in verdict.quotable(result)[0]] == names


def test_delta_is_effective_and_is_given_for_each_body_bias():
    model, truth = get_model("trench"), {0.0: 0.8, -1.0: 1.0, -2.0: 1.1, -3.0: 1.3}
    widths = (0.2, 0.3, 0.5, 1, 2, 5)
    table = pd.concat(
        made(model, grid(w_um=widths, vbs=[vbs]), TRENCH | {"delta": delta}, 1e-4, seed)
        for seed, (vbs, delta) in enumerate(truth.items())
    )
    known = {name: TRENCH[name] for name in ("tox_nm", "tfield_nm", "nsub_cm3")}
    result = fit(model, mirrored(table), FitSettings(known | {"nslope_cm3_um": 0}, **QUICK))
    rows = result.drifts["delta"]
    assert rows["vbs"].tolist() == [0, 1, 2, 3]
    assert rows["value"].tolist() == pytest.approx(list(truth.values()), abs=0.02)
    assert rows["stderr"].between(1e-4, 0.02).all()
    assert "delta is an effective value" in " ".join(verdict_lines(result))
    pd.testing.assert_frame_equal(from_json(to_json(result)).drifts["delta"], rows)


def test_the_budget_is_saved(usual):
    text = to_json(usual)
    assert json.loads(text)["systematic"] == usual.systematic
    assert from_json(text).parameters == usual.parameters


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((5.0312e17, 2.1e15, 5.12e16), "(5.03 ± 0.02 stat. ± 0.51 syst.)e17"),
        ((-0.91234, 0.0123, 0.004), "-0.912 ± 0.012 stat. ± 0.004 syst."),
        ((-0.91234, 1e-7, 0.06), "-0.9123 ± 0.0001 stat. ± 0.0600 syst."),
        ((0.5912, 0.012, None), "0.591 ± 0.012"),
    ],
)
def test_a_value_and_its_two_errors_end_at_one_place(numbers, text):
    assert with_errors(*numbers) == text


def test_the_errors_together_cover_simulated_devices_without_dwarfing_the_misses():
    rows = pd.DataFrame([row for seed in range(100, 105) for row in coverage.trials(seed)])
    assert np.mean(rows["miss"].abs() <= 2 * rows["total"]) >= 0.9
    assert np.mean(rows["miss"].abs() <= 2 * rows["statistical"]) < 0.7
    honest = rows[~rows["case"].str.contains("isn't said")]
    sizes = honest.groupby("name")[["miss", "total"]].agg(np.linalg.norm)
    assert (sizes["total"] <= 3 * sizes["miss"]).all()


def test_the_remedy_for_a_classical_fit_works_on_a_bare_table():
    rows = grid(vbs=np.linspace(0, -3, 5)).assign(vds=0.05)
    table = made(get_model("planar", threshold="tangent"), rows, PLANAR | {"overdrive": 0.3})
    model = get_model("planar", profile="uniform")
    bare = fit(model, table, FitSettings({"tox_nm": 5}, **QUICK))
    assert "--set overdrive=VOLTS" in message(bare, "classical-threshold")
    assert abs(bare.parameters["vfb"].value - PLANAR["vfb"]) > 0.03
    told = fit(model, table, FitSettings({"tox_nm": 5, "overdrive": 0.3}, **QUICK))
    assert told.parameters["vfb"].value == pytest.approx(PLANAR["vfb"], abs=2e-3)
