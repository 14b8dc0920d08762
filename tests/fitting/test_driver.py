"""The driver against linear regression, whose answers are known in closed form."""

import numpy as np
import pytest
from scipy import stats

from extract.errors import DataError, FitError, UsageError
from extract.fitting import FitSettings, fit
from tests.fitting.toys import (
    TRUTH,
    Line,
    Wave,
    codes,
    design,
    errors_of,
    grid,
    line_table,
    made,
    message,
    mirrored,
    regression,
    values_of,
)


def fitted(table=None, **settings):
    return fit(Line(), line_table() if table is None else table, FitSettings(**settings))


def test_values_errors_and_correlations_are_those_of_linear_regression():
    table = line_table()
    result = fitted(table)
    coefficients, covariance = regression(table)
    errors = np.sqrt(np.diag(covariance))
    residual = table["vth"] - design(table) @ coefficients
    assert values_of(result) == pytest.approx(coefficients, abs=1e-8)
    assert errors_of(result) == pytest.approx(errors, rel=1e-6)
    assert result.correlations.to_numpy() == pytest.approx(
        covariance / np.outer(errors, errors), abs=1e-6
    )
    assert result.points["residual"].to_numpy() == pytest.approx(residual, abs=1e-8)
    assert result.rms == pytest.approx(np.sqrt(np.mean(residual**2)))
    assert result.max_error == pytest.approx(np.abs(residual).max(), rel=1e-5)
    assert result.warnings == []


def test_p_channel_mirrors_n_channel_also_in_what_the_user_gives():
    n = fitted(bounds={"v0": (0.41, None)}, free={"v0": 0.5}, intervals=True)
    p = fitted(
        mirrored(line_table()), bounds={"v0": (None, -0.41)}, free={"v0": -0.5}, intervals=True
    )
    assert values_of(p) == pytest.approx(np.array(values_of(n)) * [-1, 1, 1])
    assert p.parameters["v0"].value == pytest.approx(-0.41)
    low, high = n.parameters["v0"].intervals["profile"]
    assert p.parameters["v0"].intervals["profile"] == pytest.approx((-high, -low))
    assert p.points["residual"].to_numpy() == pytest.approx(-n.points["residual"], abs=1e-9)


def test_lmfit_result_has_true_signs_and_the_same_answer():
    result = fitted(mirrored(line_table()))
    parameters = result.lmfit.params
    assert [parameters[name].value for name in TRUTH] == pytest.approx(values_of(result))
    assert [parameters[name].stderr for name in TRUTH] == pytest.approx(errors_of(result), rel=1e-4)
    assert result.correlations.loc["v0", "roll"] == pytest.approx(parameters["v0"].correl["roll"])


def test_prediction_error_is_that_of_refitting_without_each_length():
    table = line_table()
    misses = [
        part["vth"] - design(part) @ regression(table.drop(part.index))[0]
        for _, part in table.groupby("l_um")
    ]
    expected = np.sqrt(np.mean(np.concatenate(misses) ** 2))
    assert fitted(table).prediction_rms == pytest.approx(expected, rel=1e-4)
    assert fitted(table, cross_validate=False).prediction_rms is None


def test_no_prediction_error_where_the_other_geometries_cannot_tell():
    result = fitted(line_table(lengths=(0.2, 1)))
    assert result.prediction_rms is None
    assert "l_um = 0.2" in message(result, "no-prediction-error")


def test_search_escapes_local_minima_and_repeats_exactly():
    table = made(Wave(), grid(l_um=np.linspace(0.1, 2, 30)), {"turns": 9.0}, noise=1e-3)
    settings = {"bounds": {"turns": (0, 12)}, "cross_validate": False}
    assert fit(Wave(), table, FitSettings(starts=1, **settings)).rms > 0.02
    first, second = (fit(Wave(), table, FitSettings(starts=30, **settings)) for _ in range(2))
    assert first.parameters["turns"].value == pytest.approx(9, abs=0.01)
    assert first.parameters == second.parameters


def test_two_minima_that_fit_alike_give_no_error():
    table = made(Wave(), grid(l_um=np.linspace(0.1, 1, 30)), {"turns": 3.0}, noise=1e-3)
    result = fit(Wave(), table, FitSettings(starts=30, cross_validate=False))
    assert "ambiguous" in codes(result)
    assert result.parameters["turns"].stderr is None


def test_stderr_weights_have_a_floor_and_leave_rms_unweighted():
    table = line_table().assign(vth_stderr=np.resize([0.0, 1e-3, 2e-2], 24))
    result = fitted(table, weights="stderr")
    coefficients, covariance = regression(table, np.hypot(table["vth_stderr"], 1e-3))
    assert values_of(result) == pytest.approx(coefficients, abs=1e-8)
    assert errors_of(result) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-6)
    assert result.rms == pytest.approx(np.sqrt(np.mean(result.points["residual"] ** 2)))


def test_area_weights_follow_pelgrom():
    table = line_table().assign(w_um=np.resize([1.0, 4.0, 9.0], 24))
    expected = regression(table, 1 / np.sqrt(table["w_um"] * table["l_um"]))[0]
    assert values_of(fitted(table, weights="area")) == pytest.approx(expected, abs=1e-8)


def test_weights_say_what_they_lack():
    with pytest.raises(DataError, match="needs vth_stderr"):
        fitted(weights="stderr")
    table = line_table().assign(vth_stderr=[np.nan, 5e-3] + [1e-3] * 22)
    result = fitted(table, weights="stderr")
    assert "weights-filled" in codes(result)
    assert result.points["weight"][0] == result.points["weight"][1]


@pytest.mark.parametrize("loss", ["linear", "robust"])
def test_an_outlier_is_named_and_kept(loss):
    table = line_table().assign(device="good")
    table.loc[9, ["device", "vth"]] = ["odd one", table["vth"][9] + 0.08]
    result = fitted(table, loss=loss)
    assert result.n_points == 24
    assert list(np.flatnonzero(result.points["outlier"])) == [9]
    assert "odd one l_um = 0.5, vbs = -0.5" in message(result, "outliers")
    clean, covariance = regression(table.drop(9))
    shift = np.abs(values_of(result) - clean) / np.sqrt(np.diag(covariance))
    assert (shift.max() < 1) == (loss == "robust")


def test_robust_errors_match_the_scatter_of_repeated_fits():
    pulls = []
    for seed in range(40):
        table = line_table(seed=seed, lengths=np.geomspace(0.1, 10, 12))
        table.loc[[5, 17, 30], "vth"] += 0.05
        result = fitted(table, loss="robust", starts=1, cross_validate=False)
        pulls.append((np.array(values_of(result)) - list(TRUTH.values())) / errors_of(result))
    assert 0.8 < np.std(pulls) < 1.25


def test_a_constraint_ties_true_signs_and_carries_the_error():
    table = line_table()
    result = fitted(mirrored(table), constraints={"roll": "-v0/20"})
    columns = design(table) @ [[1, 0], [0.05, 0], [0, 1]]
    v0 = np.linalg.lstsq(columns, table["vth"], rcond=None)[0][0]
    roll = result.parameters["roll"]
    assert (roll.status, roll.vary) == ("constrained", False)
    assert roll.value == pytest.approx(v0 / 20)
    assert roll.stderr == pytest.approx(result.parameters["v0"].stderr / 20, rel=1e-5)
    assert result.lmfit.params["roll"].value == pytest.approx(roll.value)


@pytest.mark.parametrize(
    "text",
    [
        "abs(v0)",
        "v0.real",
        "[v0][0]",
        "v0 if v0 else 1",
        "'1'",
        "True",
        "v0^2",
        "1e999",
        "",
        "v0 +",
    ],
)
def test_a_constraint_is_arithmetic_only(text):
    with pytest.raises(UsageError, match="in the constraint"):
        FitSettings(constraints={"roll": text})


@pytest.mark.parametrize("text", ["9**9**9", "v0/0"])
def test_a_constraint_without_a_finite_value_fails_the_fit(text):
    with pytest.raises(FitError, match="constraint"):
        fitted(constraints={"roll": text})


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"values": {"rol": 1}}, "Did you mean 'roll'"),
        ({"free": {"bdy": None}}, "Did you mean 'body'"),
        ({"constraints": {"roll": "2*nothing"}}, "no parameter or input 'nothing'"),
        ({"constraints": {"roll": "body", "body": "roll"}}, "circle"),
        ({"constraints": {"roll": "l_um"}}, "l_um is an input"),
        ({"free": {"l_um": None}}, "l_um is an input"),
        ({"values": {"roll": "big"}}, "not a finite number"),
        ({"values": {"roll": 1}, "free": {"roll": None}}, "both set and freed"),
        ({"values": {"roll": 1}, "bounds": {"roll": (0, 2)}}, "not free"),
        ({"bounds": {"roll": (2, 1)}}, "leave no room"),
        ({"bounds": {"roll": (0, 1)}, "free": {"roll": 2}}, "outside its bounds"),
        ({"values": {"polarity": "q"}}, "no polarity 'q'"),
        ({"loss": "robst"}, "Did you mean 'robust'"),
        ({"starts": 0}, "whole number"),
        ({"seed": -1}, "whole number"),
    ],
)
def test_a_wrong_call_says_what_to_change(settings, said):
    with pytest.raises(UsageError, match=said):
        fitted(**settings)


def test_nothing_free_still_scores_the_model():
    table = line_table()
    result = fitted(table, values=TRUTH, intervals=True)
    assert result.rms == pytest.approx(np.sqrt(np.mean((table.vth - line_table(0).vth) ** 2)))
    assert result.n_free == 0


def test_profile_interval_of_a_linear_model_is_students():
    result = fitted(intervals=True)
    for name in TRUTH:
        estimate = result.parameters[name]
        half = stats.t.ppf(0.975, 21) * estimate.stderr
        ends = (estimate.value - half, estimate.value + half)
        assert estimate.intervals["profile"] == pytest.approx(ends, abs=0.01 * half)


def test_errors_and_bootstrap_allow_for_the_mismatch_that_a_device_shares():
    table = line_table(noise=1e-4, lengths=np.geomspace(0.1, 10, 30))
    table["vth"] += np.repeat(5e-3 * np.random.default_rng(1).standard_normal(30), 4)
    steps = []
    result = fit(Line(), table, FitSettings(intervals=True), lambda *step: steps.append(step))
    means = table.groupby("l_um", as_index=False)["vth"].mean()
    by_device = stats.linregress(1 / means["l_um"], means["vth"]).stderr
    low, high = result.parameters["roll"].intervals["bootstrap"]
    assert (high - low) / 4 == pytest.approx(by_device, rel=0.35)
    assert result.parameters["roll"].stderr == pytest.approx(by_device, rel=0.15)
    assert np.sqrt(regression(table)[1][1, 1]) < 0.6 * by_device
    assert "device-scatter" in codes(result)
    assert {("Bootstrapping", 200, 200), ("Profiling", 3, 3)} <= set(steps)


def test_too_few_devices_give_no_bootstrap():
    result = fitted(line_table(lengths=(0.1, 1, 10)), intervals=True)
    assert list(result.parameters["roll"].intervals) == ["profile"]
    assert "no-bootstrap" in codes(result)


def test_many_points_give_the_answer_of_all_and_not_of_a_sample():
    table = line_table(lengths=np.geomspace(0.1, 10, 5), vbs=np.linspace(-2, 0, 2000))
    assert values_of(fitted(table)) == pytest.approx(regression(table)[0], abs=1e-9)


def test_display_is_short_and_escaped():
    table = line_table().assign(device="<b>x</b>")
    table.loc[9, "vth"] += 0.08
    result = fitted(table)
    assert repr(result).startswith("<FitResult toy-line: 24 points, 3 free")
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "<b>x" not in result._repr_html_()
