"""The built-in models, fitted with no starting values."""

import numpy as np
import pandas as pd
import pytest

from extract import threshold
from extract.curves import Curves, Sweep
from extract.errors import DataError, UsageError
from extract.fitting import FitSettings, fit
from extract.models import get_model
from tests.fitting.toys import RSCE, TRENCH, codes, grid, made, message, rsce_table, values_of
from validation import recovery

OXIDES = {"tox_nm": 20, "tfield_nm": 600}


def fitted(name, table, values, **options):
    return fit(get_model(name, **options), table, FitSettings(values, cross_validate=False))


def test_random_devices_are_recovered_with_honest_errors():
    tallies = [recovery.run(case, 2 if case == "geometry" else 4) for case in recovery.CASES]
    assert [tally.no_worse for tally in tallies] == [tally.fits for tally in tallies]
    assert np.mean([tally.coverage for tally in tallies]) >= 0.85


def test_exact_thresholds_give_back_exact_parameters():
    smooth = get_model("rsce", profile="smooth")
    result = fitted(
        "rsce", rsce_table(smooth, noise=0), {"tox_nm": 4}, profile="smooth", form="paper"
    )
    assert values_of(result, RSCE) == pytest.approx(list(RSCE.values()), rel=1e-4)


def test_curves_made_with_a_model_give_back_its_parameters():
    table = made(get_model("trench"), grid(w_um=(0.2, 0.5, 1, 5), vbs=(0, -1, -2, -4)), TRENCH)
    vgs, sweeps = np.linspace(-0.5, 3, 176), []
    for row in table.itertuples():
        source, drain = (np.logaddexp(0, (vgs - row.vth - v) / 0.02) ** 2 for v in (0, 0.05))
        meta = {"w_um": row.w_um, "vbs": row.vbs, "vds": 0.05, "polarity": "n"}
        degradation = 1 + 0.005 * np.maximum(vgs - row.vth, 0)
        sweeps.append(Sweep(vgs, 1e-7 * row.w_um * (source - drain) / degradation, meta=meta))
    # These curves are made so that their tangent gives the classical threshold.
    extracted = threshold.extract_vth(Curves.from_sweeps(sweeps))
    result = fitted("trench", extracted, OXIDES, threshold="classical")
    assert result.n_points == 16
    assert values_of(result, TRENCH) == pytest.approx(list(TRENCH.values()), rel=0.01)


@pytest.mark.parametrize("vbs", [(0,), (0, -1), (0, -1, -2)])
def test_per_length_never_ends_worse_than_smooth(vbs):
    table = rsce_table(get_model("rsce", profile="smooth"), noise=8e-3)
    table = table[table["vbs"].isin(vbs) & ((table["l_um"] != 0.3) | (table["vbs"] == 0))]
    smooth = fitted("rsce", table, {"tox_nm": 4}, profile="smooth", form="paper")
    assert fitted("rsce", table, {"tox_nm": 4}, form="paper").rms <= smooth.rms * (1 + 1e-9)


@pytest.mark.parametrize(
    ("name", "values", "change"),
    [
        ("trench", TRENCH, {"vbs": 1.5}),
        ("trench", TRENCH, {"w_um": 0.0}),
        ("recessed", {"tox_nm": 4, "nsub_cm3": 7e17, "vfb": -1}, {"radius_nm": 4.0}),
    ],
)
def test_an_impossible_row_is_left_out_and_harms_nothing(name, values, change):
    table = grid(w_um=(0.2, 1), radius_nm=(20, 50), vbs=(0, -1, -2))
    table = made(get_model(name), table, values)
    table = pd.concat([table, table[:1].assign(**change)])
    result = fitted(name, table, {k: v for k, v in values.items() if k.endswith("_nm")})
    assert result.rms < 1e-6
    assert list(result.left_out["reason"].str[:17]) == ["impossible device"]


def test_set_values_that_make_every_device_impossible_are_an_error(trench_table):
    with pytest.raises(DataError, match="tfield_nm"):
        fitted("trench", trench_table, {"tox_nm": 20, "tfield_nm": 10})


def test_the_oxide_is_asked_for(trench_table):
    with pytest.raises(UsageError, match="--set tox_nm=VALUE"):
        fitted("trench", trench_table, {"tfield_nm": 600})


def test_one_body_bias_holds_the_doping_and_says_so(trench_table):
    result = fitted("trench", trench_table[trench_table["vbs"] == 0], OXIDES)
    assert result.parameters["nsub_cm3"].status == "held"
    assert "body bias" in message(result, "held")


def test_the_baseline_is_the_planar_fit_of_the_same_points(trench_table):
    planar = fitted("planar", trench_table, {"tox_nm": 20})
    baseline = fitted("trench", trench_table, OXIDES).baseline
    assert (baseline["model"], baseline["n_free"]) == ("planar", planar.n_free)
    assert baseline["rms"] == pytest.approx(planar.rms, rel=1e-3)


@pytest.mark.parametrize("loss", ["linear", "robust"])
def test_optional_terms_go_when_they_predict_badly_unless_asked_for(loss):
    table = grid(l_um=(0.12, 0.2, 1), w_um=(0.2, 0.5, 2), vbs=(0, -1, -2), vds=(0.05, 1))
    oxides = {"tox_nm": 4, "tfield_nm": 400}
    table = made(get_model("geometry"), table, RSCE | oxides, noise=1e-4)
    table["vth"] += np.repeat(5e-3 * np.random.default_rng(0).standard_normal(9), 6)
    result = fit(
        get_model("geometry"), table, FitSettings(oxides, {"vstress": None}, loss=loss, starts=1)
    )
    (dropped,) = [note.subject for note in result.warnings if note.code == "terms-dropped"]
    assert {result.parameters[name].status for name in dropped} == {"held"}
    assert result.parameters["vstress"].vary
    every = FitSettings(
        oxides, dict.fromkeys([*dropped, *result.lmfit.var_names]), loss=loss, starts=1
    )
    whole = fit(get_model("geometry"), table, every)
    assert "terms-dropped" not in codes(whole)
    assert result.prediction_rms < (whole.prediction_rms or np.inf)
