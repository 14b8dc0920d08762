import numpy as np
import pandas as pd
import pytest

from extract.errors import DataError, UsageError, VthWarning
from extract.fitting import FitSettings, fit, point_values, predict
from extract.models import get_model
from tests.fitting.toys import (
    RSCE,
    TRENCH,
    Line,
    codes,
    design,
    grid,
    line_table,
    message,
    mirrored,
    regression,
    rsce_table,
)

QUICK = FitSettings(cross_validate=False, starts=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_model_gives_its_check_values_in_true_signs(sign):
    table = pd.DataFrame({"w_um": [0.2, 1, 0.2], "vbs": [0, 0, -2 * sign]}, index=[5, 5, 2])
    values = TRENCH | {"vfb": -0.9 * sign, "polarity": "n" if sign > 0 else "p"}
    rows, _ = predict(get_model("trench"), table, values)
    assert list(sign * rows["vth"]) == pytest.approx([0.14239, 0.22871, 0.40970], abs=5e-5)
    assert list(rows.index) == [5, 5, 2]
    assert "vth" not in table


def test_each_row_may_have_its_own_polarity_and_parameters():
    table = pd.DataFrame({"polarity": ["n", "p"], "vfb": [-0.9, 0.9], "w_um": 1.0})
    values = {name: value for name, value in TRENCH.items() if name != "vfb"}
    rows, _ = predict(get_model("trench"), table, values)
    assert list(rows["vth"]) == pytest.approx([0.22871, -0.22871], abs=5e-5)


def test_the_error_of_a_prediction_is_that_of_linear_regression():
    table, new = line_table(), grid(l_um=(0.15, 3), vbs=(-0.2, -1.5))
    coefficients, covariance = regression(table)
    rows, notes = predict(fit(Line(), mirrored(table), QUICK), mirrored(new))
    assert list(rows["vth"]) == pytest.approx(-design(new) @ coefficients)
    expected = np.sqrt(np.diag(design(new) @ covariance @ design(new).T))
    assert list(rows["vth_stderr"]) == pytest.approx(expected, rel=1e-6)
    assert notes == []


def test_a_prediction_follows_the_constraints():
    result = fit(Line(), line_table(), FitSettings(constraints={"roll": "v0/20"}, starts=1))
    v0 = result.parameters["v0"]
    rows = result.predict(grid(l_um=[0.1], vbs=[0]))
    assert rows["vth"][0] == pytest.approx(1.5 * v0.value)
    assert rows["vth_stderr"][0] == pytest.approx(1.5 * v0.stderr)
    assert predict(result, grid(l_um=[0.1]), {"v0": 1.0})[0]["vth"][0] == pytest.approx(1.5)


def test_what_the_fit_could_not_see_has_no_error():
    result = fit(Line(), line_table(lengths=(0.5,)), QUICK)
    rows, notes = predict(result, grid(l_um=(0.5, 0.1), vbs=[-1]))
    assert list(rows["vth_stderr"].isna()) == [False, True]
    assert {"not-identifiable", "extrapolation"} <= codes(notes)


def test_outside_the_fitted_range_is_a_warning(trench_fit):
    assert predict(trench_fit, grid(w_um=(0.2, 5), vbs=(0, 3)))[1] == []
    said = message(predict(trench_fit, grid(w_um=(0.1, 1), vbs=[4]))[1], "extrapolation")
    assert "w_um in 1 row (fitted: 0.2 to 5)" in said
    assert "vbs in 2 rows (fitted: 0 to 3)" in said
    with pytest.warns(VthWarning, match="tox_nm"):
        trench_fit.predict(grid(w_um=[1], vbs=[0]), tox_nm=10)


def test_the_fitted_points_predict_themselves_and_keep_what_was_observed(trench_fit):
    points = trench_fit.points.assign(delta=5.0)
    rows, _ = predict(trench_fit, points)
    assert list(rows["vth"]) == pytest.approx(points["predicted"])
    assert list(rows["vth_observed"]) == list(points["vth"])
    values = point_values(trench_fit, points)
    assert list(trench_fit.model.compute(values)) == pytest.approx(-points["predicted"])


def test_replacing_a_fitted_value_gives_no_error_bar(trench_fit):
    rows, notes = predict(trench_fit, grid(w_um=[1], vbs=[0]), {"delta": 0.5})
    assert rows["vth_stderr"].isna().all()
    assert "unknown-error" in codes(notes)


def test_a_row_with_an_empty_input_stays_empty(trench_fit):
    rows, notes = predict(trench_fit, grid(w_um=(1, np.nan), vbs=[0]))
    assert list(rows["vth"].isna()) == [False, True]
    assert "unknown w_um" in message(notes, "left-out")


def test_a_fit_refuses_the_other_polarity(trench_fit):
    with pytest.raises(DataError, match="p-channel"):
        predict(trench_fit, grid(w_um=[1]).assign(polarity="n"))


def test_a_per_length_fit_refuses_a_new_length():
    table = rsce_table(get_model("rsce", profile="smooth"))
    result = fit(get_model("rsce"), table, FitSettings({"tox_nm": 4}, starts=1))
    assert result.prediction_rms is None
    assert "no-prediction-error" in codes(result)
    with pytest.raises(DataError, match="--profile smooth"):
        predict(result, grid(l_um=[0.4], vds=[0.05]))


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("trench", TRENCH | {"tfield_nm": 20}, "tfield_nm"),
        ("trench", TRENCH | {"vbs": 1.2}, "vbs"),
        ("rsce", RSCE | {"beta_um": 0.2}, "beta_um"),
        ("recessed", {"vfb": -1, "nsub_cm3": 7e17, "tox_nm": 30}, "radius_nm"),
    ],
)
def test_an_impossible_device_is_an_error(name, values, said):
    model = get_model(name, **({"profile": "smooth"} if name == "rsce" else {}))
    with pytest.raises(DataError, match=said):
        predict(model, grid(w_um=[1], l_um=(1, 0.2), vds=[0.05], radius_nm=(100, 30)), values)


def test_a_missing_or_unknown_name_says_what_to_give():
    with pytest.raises(UsageError, match="--set tox_nm=VALUE"):
        predict(get_model("planar"), grid(vbs=[0]), {"vfb": -1, "nsub_cm3": 1e17})
    with pytest.raises(UsageError, match="Did you mean 'tox_nm'"):
        predict(get_model("planar"), grid(vbs=[0]), {"tox": 3})
