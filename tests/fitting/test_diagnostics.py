import numpy as np
import pandas as pd
import pytest

from extract.fitting import FitSettings, fit
from extract.models import get_model
from tests.fitting.toys import (
    RSCE,
    Levelling,
    Line,
    codes,
    errors_of,
    line_table,
    message,
    regression,
    rsce_table,
    values_of,
)


def fitted(table, **settings):
    return fit(Line(), table, FitSettings(cross_validate=False, starts=1, **settings))


def smooth_fit(table, values=(), **settings):
    settings = FitSettings({"tox_nm": 4.0, **dict(values)}, cross_validate=False, **settings)
    return fit(get_model("rsce", profile="smooth", form="paper"), table, settings)


def test_a_sum_is_named_and_the_other_error_stays_honest():
    table = line_table(lengths=(0.5,), vbs=np.linspace(-2, 0, 12))
    result = fitted(table)
    (slope, intercept), covariance = np.polyfit(-table["vbs"], table["vth"], 1, cov=True)
    assert errors_of(result) == [None, None, pytest.approx(np.sqrt(covariance[0, 0]))]
    assert result.parameters["body"].value == pytest.approx(slope)
    said = message(result, "not-identifiable")
    assert f"v0 + 2*roll = {intercept:.5f} ± {np.sqrt(covariance[1, 1]):.5f}" in said
    assert "Measure a second length." in said
    assert list(result.correlations) == ["body"]


def test_a_parameter_without_effect_is_undetermined():
    result = fitted(line_table(vbs=(0,)))
    assert result.parameters["body"].status == "undetermined"
    assert "don't depend on body" in message(result, "not-identifiable")
    assert None not in errors_of(result, ["v0", "roll"])


def test_an_error_larger_than_the_value_is_no_measurement():
    result = fitted(line_table(vbs=(0, -1e-4)))
    assert (result.parameters["body"].status, errors_of(result)[2]) == ("undetermined", None)
    assert "body" in message(result, "poorly-determined")


@pytest.mark.parametrize(("error", "skewed"), [(0.06, True), (0.01, False)])
def test_an_error_that_understates_one_side_is_named(error, skewed):
    """The mean is 0.9 ± error. With 0.06 its interval passes 1, which any large gain gives."""
    vth = 0.9 + error * np.sqrt(19) * np.resize([-1, 1], 20)
    table = pd.DataFrame({"l_um": 1.0, "vth": vth, "polarity": "n"})
    result = fit(Levelling(), table, FitSettings(cross_validate=False))
    assert errors_of(result, ["gain"]) == pytest.approx([error / (1 - 0.9**2)], rel=1e-3)
    assert ("skewed" in codes(result)) == skewed


def test_a_bound_gives_no_error_and_does_not_shrink_the_others():
    table = line_table()
    coefficients, covariance = regression(table)
    result = fitted(table, bounds={"roll": (None, coefficients[1] - 1e-5)})
    assert (result.parameters["roll"].status, errors_of(result)[1]) == ("at-bound", None)
    assert "roll" in message(result, "at-bound")
    assert errors_of(result)[0] == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.01)


@pytest.mark.parametrize("rows", [[0], [0, 5], [0, 1, 6]])
def test_with_no_point_to_spare_no_error_is_known(rows):
    result = fitted(line_table().iloc[rows], intervals=True)
    assert errors_of(result) == [None] * 3
    assert "too-few-points" in codes(result)


def test_an_exact_fit_has_small_errors_but_not_zero():
    result = fitted(line_table(noise=0))
    assert all(0 < error < 1e-8 for error in errors_of(result))
    assert result.warnings == []


def test_a_narrow_range_makes_parameters_correlated():
    result = fitted(line_table(lengths=(0.1, 0.105, 0.11)))
    assert "v0 and roll" in message(result, "correlated")


def test_a_trend_is_named_also_in_a_column_that_the_model_ignores():
    table = line_table().assign(vds=np.resize([0.05, 1.2, 1.2, 0.05, 1.2, 0.05, 0.05, 1.2], 24))
    said = message(fitted(table.assign(vth=table.vth - 0.01 * table.vds)), "residual-trend")
    assert "vds (by 11" in said
    assert "l_um" not in said


def test_sound_data_seldom_gets_any_warning():
    warned = [seed for seed in range(60) if fitted(line_table(seed=seed)).warnings]
    assert len(warned) <= 3


def test_temperatures_are_mixed_only_if_they_really_differ():
    def at(*kelvin):
        return codes(fitted(line_table().assign(temp_k=np.resize(kelvin, 24))))

    assert "mixed-temperatures" in at(233, 300)
    assert "mixed-temperatures" not in at(300, 300.15)


def test_a_geometry_that_the_others_predict_badly_is_a_warning():
    table = line_table(lengths=(0.05, 2, 5, 10))
    assert "poor-prediction" in codes(fit(Line(), table))


@pytest.mark.parametrize("profile", ["smooth", "per-length"])
def test_s1_s2_and_alpha_are_not_identifiable_but_their_ratios_are(profile):
    table = rsce_table(get_model("rsce", profile="smooth"), noise=1e-5)
    names = ["s1", "s2", "alpha"]
    settings = FitSettings({"tox_nm": 4}, dict.fromkeys(names), cross_validate=False)
    result = fit(get_model("rsce", profile=profile), table, settings)
    s1, s2, alpha = values_of(result, names)
    assert errors_of(result, names) == [None] * 3
    assert (s1 / alpha, s2 / alpha) == pytest.approx((RSCE["s1"], RSCE["s2"]), rel=0.03)
    assert "s1/alpha = " in message(result, "not-identifiable")
    assert "s2/alpha = " in message(result, "not-identifiable")


def test_freeing_alpha_changes_no_other_error():
    table = rsce_table(get_model("rsce", profile="smooth"), noise=1e-4)
    held, free = smooth_fit(table), smooth_fit(table, free={"alpha": None})
    names = ["vfb", "beta_um"]
    assert errors_of(free, names) == pytest.approx(errors_of(held, names), rel=0.02)


def test_alpha_is_determined_once_s1_is_set():
    table = rsce_table(get_model("rsce", profile="smooth"), noise=1e-5, alpha=1.5)
    alpha = smooth_fit(table, {"s1": RSCE["s1"]}, free={"alpha": None}).parameters["alpha"]
    assert alpha.value == pytest.approx(1.5, abs=4 * alpha.stderr)


def test_s2_needs_a_second_drain_voltage():
    table = rsce_table(get_model("rsce", profile="smooth"), noise=1e-4, vds=(0.05,))
    held = smooth_fit(table)
    assert held.parameters["s2"].status == "held"
    assert "drain voltage" in message(held, "held")
    free = smooth_fit(table, free={"s2": None})
    assert errors_of(free, ["s1", "s2"]) == [None, None]
    assert "s1 + 0.05*s2" in message(free, "not-identifiable")
    assert "drain voltage" in message(free, "not-identifiable")
    assert "s2" not in message(free, "held")
