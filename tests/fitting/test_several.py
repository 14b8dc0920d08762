"""A fit for each group, and several models on the same points."""

import numpy as np
import pandas as pd
import pytest

from extract.errors import DataError, UsageError
from extract.fitting import FitSettings, compare, fit_groups
from extract.models import get_model
from tests.fitting.toys import Line, line_table, mirrored, regression, values_of

QUICK = FitSettings(starts=1, cross_validate=False)
OXIDES = {"tox_nm": 20, "tfield_nm": 600}


def test_each_group_gets_its_own_fit_and_one_failure_stops_no_other():
    tables = {1001: line_table(seed=1), 1002: line_table(seed=2), 7: line_table()}
    tables[7]["vth"] = np.nan
    table = pd.concat([part.assign(wafer=wafer) for wafer, part in tables.items()])
    groups = fit_groups(Line(), table, "wafer", QUICK)
    assert (list(groups.fits), list(groups.failures)) == (["1001", "1002"], ["7"])
    coefficients, covariance = regression(tables[1002])
    assert values_of(groups.fits["1002"]) == pytest.approx(coefficients)
    row = groups.summary.set_index("wafer").loc["1002"]
    assert (row["v0"], row["v0_stderr"]) == pytest.approx(
        (coefficients[0], covariance[0, 0] ** 0.5)
    )


def test_groups_of_a_measured_number_allow_for_its_scatter():
    table = line_table().assign(temp_k=np.resize([300, 300.15, 233.15, np.nan, np.nan, 300], 24))
    fits = fit_groups(Line(), table, "temp_k", QUICK).fits
    assert {label: f.n_points for label, f in fits.items()} == {
        "233.15": 4,
        "300": 12,
        "unknown": 8,
    }


def test_grouping_by_polarity_is_the_remedy_for_mixed_ones():
    table = pd.concat([line_table(), mirrored(line_table())])
    fits = fit_groups(Line(), table, "polarity", QUICK).fits
    assert fits["p"].parameters["v0"].value == pytest.approx(-fits["n"].parameters["v0"].value)


def test_group_labels_stay_text():
    groups = fit_groups(Line(), line_table().assign(lot="<i>"), "lot", QUICK)
    assert "<i>" not in groups._repr_html_()
    assert repr(groups) == "<GroupFits by lot: 1 fits, 0 failed>"


def test_groups_that_all_fail_or_do_not_exist_are_an_error():
    with pytest.raises(UsageError, match="Did you mean 'polarity'"):
        fit_groups(Line(), line_table(), "polarty")
    with pytest.raises(DataError, match="none of the"):
        fit_groups(Line(), line_table().assign(vth=np.nan), "polarity")


def test_models_are_ranked_by_prediction_on_the_points_that_all_can_take(trench_table):
    table = trench_table.copy()
    table.loc[0, "w_um"] = np.nan
    models = [get_model("planar", profile="uniform"), get_model("trench"), get_model("rsce")]
    comparison = compare(models, table, FitSettings(OXIDES, starts=1))
    assert list(comparison.table["model"]) == ["trench", "planar:uniform"]
    assert (comparison.ranked_by, list(comparison.table["n_points"])) == (
        "prediction_rms",
        [19, 19],
    )
    assert "l_um" in str(comparison.failures["rsce"])
    left_out = comparison.fits["planar:uniform"].left_out
    assert list(left_out["reason"]) == ["left out by trench: unknown w_um"]
    assert "planar:uniform" in comparison._repr_html_()


def test_without_prediction_errors_a_needless_parameter_costs_rank(trench_table):
    models = [get_model("trench"), get_model("trench", profile="uniform")]
    comparison = compare(models, trench_table, FitSettings(OXIDES, cross_validate=False, starts=1))
    assert (comparison.ranked_by, list(comparison.fits)) == ("bic", ["trench:uniform", "trench"])
    assert comparison.fits["trench"].rms < comparison.fits["trench:uniform"].rms


def test_a_name_that_no_model_knows_is_an_error(trench_table):
    with pytest.raises(UsageError, match="Did you mean 'delta'"):
        compare([get_model("planar"), get_model("trench")], trench_table, FitSettings({"delt": 1}))
