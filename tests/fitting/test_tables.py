"""What a fit makes of the table that it is given."""

import numpy as np
import pandas as pd
import pytest

from extract.errors import DataError, UsageError
from extract.fitting import FitSettings, fit
from extract.threshold import FLAGS
from tests.fitting.toys import (
    TRUTH,
    Line,
    codes,
    line_table,
    message,
    mirrored,
    regression,
    values_of,
)

SERIOUS = next(name for name, flag in FLAGS.items() if flag.serious)
MILD = next(name for name, flag in FLAGS.items() if not flag.serious)


def fitted(table, **settings):
    return fit(Line(), table, FitSettings(cross_validate=False, starts=1, **settings))


def test_rows_are_left_out_with_their_reasons():
    table = line_table().assign(flags="")
    table.loc[0, "vth"] = np.nan
    table.loc[1, "flags"] = f"{MILD};{SERIOUS}"
    table.loc[2, "l_um"] = np.nan
    table.loc[3, "l_um"] = -1.0
    table.loc[4, "vth"] = np.inf
    table.loc[5, "flags"] = MILD
    before = table.copy()
    result = fitted(table.set_axis([7] * len(table)))
    assert list(result.left_out["reason"]) == [
        "no vth",
        f"flagged: {SERIOUS}",
        "unknown l_um",
        "impossible device: the length is not positive",
        "no vth",
    ]
    assert values_of(result) == pytest.approx(regression(table[5:])[0], abs=1e-8)
    assert "5 of 24" in message(result, "left-out")
    kept = fitted(table, keep_flagged=True)
    assert (kept.n_points, "flagged-kept" in codes(kept)) == (20, True)
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    ("change", "error", "said"),
    [
        (lambda t: t.drop(columns="vth"), DataError, "no vth column"),
        (lambda t: t[:0], DataError, "no rows"),
        (lambda t: t.assign(vth=np.nan), DataError, "none of the 24"),
        (lambda t: t.assign(flags=SERIOUS), DataError, "--keep-flagged"),
        (lambda t: t.assign(l_um=-1.0), DataError, "length is not positive"),
        (lambda t: t.assign(l_um="long"), DataError, "l_um holds the text 'long'"),
        (lambda t: t.assign(l_um=np.nan), UsageError, "--set l_um=VALUE"),
        (lambda t: t.assign(polarity="both"), DataError, "holds 'both'"),
        (lambda t: pd.concat([t, t["vth"]], axis=1), DataError, "two columns named vth"),
        (lambda t: pd.concat([t, mirrored(t)]), DataError, "mixed polarities.*--by polarity"),
    ],
)
def test_a_table_that_cannot_be_fitted_says_why(change, error, said):
    with pytest.raises(error, match=said):
        fitted(change(line_table()))


def test_a_parameter_may_be_a_column_and_a_set_value_wins_over_it():
    table = line_table(noise=0).assign(roll=np.resize([0.02, 0.03], 24))
    table["vth"] += (table["roll"] - 0.02) / table["l_um"]
    result = fitted(table)
    assert result.rms < 1e-8
    assert "roll" not in result.parameters
    overridden = fitted(table, values={"roll": 0.02})
    assert "12 rows" in message(overridden, "set-overrides-column")
    assert set(overridden.points["roll"]) == {0.02}
    assert "set-overrides-column" not in codes(fitted(table[::2], values={"roll": 0.02}))


def test_an_empty_bias_takes_the_default_and_says_so():
    table = line_table(noise=0)
    result = fitted(table.assign(vbs=table["vbs"].replace(0, np.nan)))
    assert values_of(result) == pytest.approx(list(TRUTH.values()))
    assert "6 of the 24" in message(result, "assumed-value")


@pytest.mark.parametrize(
    ("vth", "vds", "vbs", "polarity"),
    [
        (1, None, -2, "n"),
        (-1, None, 2, "p"),
        (-1, -0.05, 0, "p"),
        (-1, 0.05, -2, "n"),
        (-1, None, -2, "n"),
        (-1, 0.05, 0, None),
        (1, None, 2, None),
        (1, -0.05, 0, None),
    ],
)
def test_polarity_is_inferred_only_where_the_signs_settle_it(vth, vds, vbs, polarity):
    table = line_table().drop(columns="polarity")
    table = table.assign(vth=vth * table["vth"], vds=vds, vbs=table["vbs"] * vbs / -2)
    if polarity is None:
        with pytest.raises(DataError, match="--set polarity"):
            fitted(table)
        assert fitted(table, values={"polarity": "PMOS"}).polarity == "p"
    else:
        result = fitted(table)
        assert (result.polarity, "polarity-inferred" in codes(result)) == (polarity, True)


def test_magnitudes_given_for_a_p_channel_device_are_suspect():
    assert "suspect-signs" in codes(fitted(line_table().assign(polarity="p", vds=0.05)))


def test_matched_current_is_no_second_method_but_sqrt_is():
    def using(method):
        return fitted(line_table().assign(method=np.resize(["max-gm", method], 24)))

    assert "mixed-methods" not in codes(using("matched-current"))
    assert "sqrt (12)" in message(using("sqrt"), "mixed-methods")


def test_several_methods_of_one_curve_are_not_repeats():
    table = pd.concat([line_table().assign(method=name) for name in ("max-gm", "y-function")])
    with pytest.raises(DataError, match=r"several methods.*--by method"):
        fitted(table)


def test_provenance_takes_hashes_from_attrs_or_columns():
    table = line_table().assign(file="a.csv", sha256="aa")
    assert fitted(table).provenance["inputs"] == {"a.csv": "aa"}
    table.attrs["inputs"] = {"table.csv": "bb"}
    assert fitted(table).provenance["inputs"] == {"table.csv": "bb"}
