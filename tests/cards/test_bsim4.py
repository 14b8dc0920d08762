"""Fits of bsim4, judged against the formula behind the data or in the real simulator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from datasets.cmos.make import MOBILITY, thick_oxide_current, thick_oxide_family
from extract import fitting, threshold
from extract.cards import search
from extract.cards.restraints import Restraints
from extract.errors import DataError, UsageError
from tests.cards.support import (
    card_of,
    codes,
    fitted,
    free_names,
    needs_ngspice,
    simulated,
    table_of,
)

TOX = {"tox_nm": 7}


def one_device(**options):
    return thick_oxide_family([(10, 1)], **{"drains": (0.1, 3.3), "bodies": (0,), **options})


def test_a_length_and_temperature_that_were_not_measured_are_predicted(series_fit):
    rows = table_of(vgs=[2.0, 3.3], vds=[0.1, 3.3], vbs=[0, -1.0], l_um=[0.7, 3], temp_k=[350.0])
    truth = thick_oxide_current(**rows, w_um=10, mobility=MOBILITY["p"])
    rows[["vgs", "vds", "vbs"]] *= -1
    loaded = fitting.from_json(fitting.to_json(series_fit))
    predicted, notes = fitting.predict(loaded, rows.assign(w_um=10))
    assert list(predicted["id"]) == pytest.approx(list(-truth), rel=0.05)
    assert notes == []
    assert loaded.scores == series_fit.scores
    assert fitting.export_spice(loaded) == fitting.export_spice(series_fit)


def test_only_what_the_spread_determines_is_freed(series_fit):
    names = free_names(series_fit)
    assert {"lvth0", "dvt0", "k1", "eta0", "kt1", "ute"} <= names
    assert not names & {"wvth0", "pvth0", "k3", "wint", "k2", "delta"}
    assert {series_fit.parameters[name].status for name in names} == {"effective"}
    assert [n.message[:22] for n in series_fit.warnings if n.code == "held"] == [
        "The data has one width"
    ]


def test_a_size_that_is_left_out_is_missed_by_more(series_fit):
    scores = series_fit.scores
    assert scores["left_out_vth_rms"] > 2 * scores["vth_rms"]
    assert series_fit.prediction_rms > series_fit.rms
    assert "poor-prediction" in codes(series_fit)


@needs_ngspice
def test_the_scores_are_those_of_a_loop_closed_by_hand(series_fit):
    card, misses, ratios = card_of(series_fit), [], []
    for _, rows in series_fit.points.groupby(["l_um", "temp_k", "vbs"]):
        at = {name: rows[name].unique() for name in ("l_um", "w_um", "temp_k", "vbs", "vds")}
        curves = simulated(card, "p", rows["vgs"].unique(), **at)
        data = replace(curves, id=rows["id"].to_numpy())
        ours, theirs = (threshold.extract_vth(each)["vth"] for each in (curves, data))
        above = curves.vgs < np.repeat(theirs, len(rows) // 2) - 0.1
        misses += list(ours - theirs)
        ratios += list(curves.id[above] / data.id[above] - 1)
    scores = series_fit.scores
    assert scores["vth_rms"] == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.01)
    assert scores["above_rms"] == pytest.approx(np.sqrt(np.mean(np.square(ratios))), rel=0.01)
    assert scores["vth_rms"] < 0.008
    assert scores["above_rms"] < 0.04
    assert scores["below_rms"] < 0.1
    assert (scores["n_thresholds"], scores["flagged"]) == (32, 0)
    assert not {code for code in codes(series_fit) if "simulat" in code}


def test_one_curve_is_enough():
    result = fitted("bsim4", one_device(drains=(0.1,)), TOX)
    assert free_names(result) == {"vth0", "voff", "nfactor", "minv", "u0", "ua", "ub", "ud"}
    assert result.scores["vth_rms"] < 0.002
    assert result.scores["above_rms"] < 0.01
    assert codes(result) <= {"held", "not-simulated"}


def test_a_thin_film_at_forty_volts_is_fitted_unaided():
    curves = one_device()
    curves = replace(curves, vgs=12 * curves.vgs, id=curves.id / 30)
    curves.table["vds"] *= 12
    curves.table[["l_um", "w_um"]] = 50.0, 1000.0
    result = fitted("bsim4", curves, {"tox_nm": 200})
    on = result.points.query("vgs > vth + 2")
    assert list(on["predicted"]) == pytest.approx(list(on["id"]), rel=0.1)
    assert result.scores["vth_rms"] < 0.15
    assert codes(result) <= {"held", "not-simulated"}


@needs_ngspice
def test_falling_currents_in_the_data_give_no_negative_conductance(monkeypatch):
    curves = one_device(drains=(0.1, 1.5, 3.3))
    drain = np.repeat(curves.table["vds"], np.diff(curves.offsets)).to_numpy()
    curves = replace(curves, id=curves.id / (1 + 0.15 * drain + 0.01 * curves.vgs**4))

    def least_rises(result):
        drains = np.linspace(0.05, 3.3, 40)
        at = {"l_um": [1], "w_um": [10], "temp_k": [300], "vbs": [0], "vds": drains}
        vgs = np.linspace(0.7, 3.3, 60)
        current = np.log(simulated(card_of(result), "n", vgs, **at).id.reshape(40, 60))
        return [np.diff(current, axis=axis).min() for axis in (0, 1)]

    result = fitted("bsim4", curves, TOX)
    assert min(least_rises(result)) > 0
    assert "negative-conductance" not in codes(result)
    monkeypatch.setattr(Restraints, "tightened", lambda self, position: None)
    assert max(least_rises(fitted("bsim4", curves, TOX))) < 0


@needs_ngspice
def test_a_card_that_is_forced_to_be_unsafe_says_so():
    values = TOX | {"ub": 4e-17, "ua": 0, "u0": 0.04, "ud": 0, "lnfactor": -30}
    result = fitted("bsim4", one_device(drains=(0.1,)), values | {"nfactor": 1, "vth0": 0.1})
    assert {"negative-conductance", "simulator-warning", "poor-card"} <= codes(result)
    assert "Nfactor" in fitting.export_spice(result)


def test_set_values_bounds_and_constraints_hold():
    result = fitted(
        "bsim4",
        one_device(polarity="p"),
        TOX | {"vsat": 9e4},
        bounds={"vth0": (-0.6, -0.5)},
        constraints={"voff": "0.1*vth0"},
        free={"rdsw": 100},
    )
    found = {name: estimate.value for name, estimate in result.parameters.items()}
    assert (found["vsat"], found["vth0"]) == (9e4, pytest.approx(-0.6))
    assert found["voff"] == pytest.approx(-0.06)
    assert "rdsw" in free_names(result)


def test_the_robust_loss_passes_over_an_odd_device_that_is_kept():
    curves = thick_oxide_family([(10, 1)] * 4, drains=(0.1,), bodies=(0,))
    curves.id[curves.offsets[3] :] *= 3
    result = fitted("bsim4", curves, TOX, loss="robust", keep_flagged=True)
    [note] = [note for note in result.warnings if note.code == "odd-devices"]
    assert "m3 (it carries 3 times" in note.message
    assert result.scores["scatter_above_rms"] == pytest.approx(np.log(3) * 3**0.5 / 4, rel=0.01)
    good = result.points.query("device != 'm3' and region == 'above'")
    assert list(good["predicted"]) == pytest.approx(list(good["id"]), rel=0.03)


def test_of_very_many_curves_a_sample_is_fitted_and_all_are_scored(monkeypatch):
    monkeypatch.setattr(search, "_TRIAL_CURVES", 6)
    monkeypatch.setattr(search, "_MOST_CURVES", 9)
    sizes = [(10, 1), (10, 2), (10, 4)] * 4
    curves = thick_oxide_family(sizes, drains=(0.1, 3.3), bodies=(0,), step=0.1)
    scores = fitted("bsim4", curves, TOX, cross_validate=True).scores
    assert scores["n_thresholds"] == 24
    assert scores["vth_rms"] < 0.005
    assert scores["above_rms"] < 0.03
    assert scores["left_out_vth_rms"] > scores["vth_rms"]


@pytest.mark.parametrize(
    ("values", "settings", "said"),
    [
        ({}, {}, "--set tox_nm=VALUE"),
        (TOX, {"intervals": True}, "no intervals"),
        (TOX, {"weights": "area"}, "--loss robust"),
    ],
)
def test_what_a_card_can_not_do_is_refused(values, settings, said):
    with pytest.raises(UsageError, match=said):
        fitted("bsim4", one_device(), values, **settings)


def test_two_oxides_make_no_one_card():
    points = fitting.curve_points(one_device())
    with pytest.raises(DataError, match="--by tox_nm"):
        fitted("bsim4", pd.concat([points.assign(tox_nm=tox) for tox in (7, 9)]))
