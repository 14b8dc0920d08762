"""Pelgrom's coefficient, against random draws with a known one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import extract
from datasets.synthetic import make
from extract.analyses.mismatch.scatter import Population
from extract.errors import DataError
from tests.analyses.studies import analyse, codes, covers, message
from tests.devices.pairs import random_study, trial


@pytest.fixture
def wafer(rng):
    return make.wafer_thresholds(rng)


def test_pairs_give_the_textbook_value_and_interval(wafer):
    pairs = wafer.groupby(["die", "l_um", "w_um"])["vth"].agg(lambda v: v.iloc[0] - v.iloc[1])
    sizes = pairs.index.to_frame()
    squares = float(np.sum((1e3 * pairs) ** 2 * sizes["l_um"] * sizes["w_um"]))
    expected = np.sqrt(squares / np.array([125, *stats.chi2.ppf([0.975, 0.025], 125)]))
    result = analyse("mismatch", wafer, within="die")
    found = result.table.loc[0, ["avt_mv_um", "avt_mv_um_low", "avt_mv_um_high"]]
    assert found.tolist() == pytest.approx(expected)
    assert "√2" in result.summary()
    assert result.warnings == []


@pytest.mark.parametrize("each", [1, 3])
def test_intervals_cover_beneath_die_to_die_scatter(rng, each):
    lots = [make.wafer_thresholds(rng, radius=1.5, each=each).assign(lot=k) for k in range(60)]
    result = analyse("mismatch", pd.concat(lots), by="lot", within="die")
    rows = result.table.to_dict("records")
    truths = {"avt_mv_um": 3.5, "sigma_between_mv": 20.0}
    assert 0.89 <= np.mean([covers(r, *pair) for r in rows for pair in truths.items()]) < 1
    assert result.table["avt_mv_um"].mean() == pytest.approx(3.5, rel=0.04)
    assert result.table["warnings"].str.contains("outliers|not-|offset").mean() < 0.07


def test_from_p_channel_curves(rng):
    table = make.wafer_thresholds(rng, radius=1.5).assign(polarity="p")
    direct, through = (
        analyse("mismatch", data, within="die").table["avt_mv_um"][0]
        for data in (table, make.wafer_curves(rng, table))
    )
    assert through == pytest.approx(direct, rel=0.04)


@pytest.mark.parametrize("stated", [7e-4, 2e-3])
def test_the_noise_is_subtracted_even_if_the_errors_overstate_it(rng, stated):
    table = make.wafer_thresholds(rng, sizes=[(0.5, 1), (1, 2), (2, 5)], radius=12, avt_mv_um=2.0)
    noisy = table.assign(
        vth=table["vth"] + 7e-4 * rng.standard_normal(len(table)), vth_stderr=stated
    )
    result = analyse("mismatch", noisy, within="die")
    assert result.table["avt_mv_um"][0] == pytest.approx(2.0, rel=0.06)
    assert "noise-subtracted" in codes(result)


def test_devices_in_parallel_add_their_area(wafer):
    split = wafer.assign(w_um=wafer["w_um"] / 4, multiplier=4)
    one, four = (analyse("mismatch", t, within="die").table["avt_mv_um"][0] for t in (wafer, split))
    assert four == pytest.approx(one)


def test_outliers_are_named_and_cannot_hide_each_other(rng):
    table = make.wafer_thresholds(rng, each=4)
    clean = analyse("mismatch", table, within="die").table["avt_mv_um"][0]
    for die in (3, 8, 20):
        table.loc[(table["die"] == die) & (table["device"] == "C2"), "vth"] += 0.08
    result = analyse("mismatch", table, within="die")
    assert set(result.details["outliers"]["outlier"]) == {f"C2 (die {d})" for d in (3, 8, 20)}
    assert result.table["avt_mv_um"][0] == pytest.approx(clean, rel=0.02)


def test_scatter_that_is_not_local_is_told_apart(wafer, rng):
    assert "--within die" in message(analyse("mismatch", wafer), "not-local")
    pairs = wafer.assign(pair=wafer["device"].str[0])
    assert "--within pair,die" in message(analyse("mismatch", pairs, within="pair"), "not-local")
    level = wafer.assign(vth=0.5 + 0.01 * rng.standard_normal(len(wafer)))
    assert "not-pelgrom" in codes(analyse("mismatch", level, within="die"))
    tilted = wafer.assign(vth=wafer["vth"] + 0.004 * wafer["device"].str.endswith("1"))
    assert "offset" in codes(analyse("mismatch", tilted, within="die"))


def test_the_devices_of_an_odd_die_are_no_outliers(rng):
    table = make.wafer_thresholds(rng, between_mv=0.0)
    table.loc[table["die"] == 7, "vth"] += 0.1
    found = codes(analyse("mismatch", table))
    assert "not-local" in found
    assert "outliers" not in found


def test_measuring_again_makes_no_second_device(wafer):
    once = analyse("mismatch", wafer, within="die").table.iloc[0]
    twice = analyse("mismatch", pd.concat([wafer.assign(run=1), wafer.assign(run=2)]), within="die")
    assert twice.table["avt_mv_um_high"].tolist() == pytest.approx([once["avt_mv_um_high"]])
    aged = pd.concat([wafer.assign(time_s=0), wafer.assign(time_s=100, vth=wafer["vth"] + 0.05)])
    rows = analyse("mismatch", aged, within="die").table
    assert rows["avt_mv_um"].tolist() == pytest.approx([once["avt_mv_um"]] * 2)


def test_identical_devices_have_no_coefficient(wafer):
    result = analyse("mismatch", wafer.assign(vth=0.5), within="die")
    assert np.isnan(result.table["avt_mv_um"][0])
    assert "undetermined" in codes(result)


@pytest.mark.parametrize("spelling", [None, "X{}Y{}", "{},{}"])
def test_the_wafer_map_puts_each_die_in_its_place(rng, spelling):
    table = make.wafer_thresholds(rng, between_mv=0.0)
    table["vth"] += 0.01 * table["die_x"]
    if spelling:
        names = list(map(spelling.format, table["die_x"], table["die_y"]))
        table = table.drop(columns=["die_x", "die_y"]).assign(die=names)
    layer = analyse("mismatch", table, within="die").findings[0].charts[-1].layers[0]
    assert len(layer.x) == 25
    assert np.asarray(layer.z) == pytest.approx(10 * np.asarray(layer.x), abs=1.5)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda t: t.drop_duplicates(["l_um", "w_um"]), {}, "no two.*Measure several"),
        (lambda t: t.drop(columns="w_um"), {}, "--set l_um"),
        (lambda t: t, {"within": "dye"}, "no label 'dye'.*'die'"),
    ],
)
def test_what_is_missing_is_said(wafer, change, options, words):
    with pytest.raises(DataError, match=words):
        analyse("mismatch", change(wafer), **options)


def test_skywaters_layout_series_are_no_repeats(corpus):
    table = extract.analyse(
        "mismatch", corpus / "sky130", where="vbs == 0 and abs(vds) < 0.2"
    ).table
    assert len(table) == 3
    assert table["warnings"][table["folder"].str.endswith("01v8")].str.contains("not-pelgrom").all()


def test_abeta_is_the_textbook_value_for_pairs(wafer, rng):
    relative = 0.02 * rng.standard_normal(len(wafer)) / np.sqrt(wafer["l_um"] * wafer["w_um"])
    table = wafer.assign(gain_a_v2=1e-4 * (1 + 0.01 * wafer["die"]) * (1 + relative))
    pairs = table.groupby(["die", "l_um", "w_um"])["gain_a_v2"]
    percent = 100 * pairs.agg(lambda beta: beta.iloc[0] - beta.iloc[1]) / pairs.mean()
    sizes = percent.index.to_frame()
    expected = np.sqrt(np.mean(percent**2 * sizes["l_um"] * sizes["w_um"]))
    result = analyse("mismatch", table, within="die")
    assert result.table["abeta_pct_um"][0] == pytest.approx(expected, rel=0.01)
    assert result.details["sizes"]["abeta_pct_um"].mean() == pytest.approx(expected, rel=0.03)
    assert "--within die" in message(analyse("mismatch", table), "beta-not-local")
    table.loc[(table["die"] == 3) & (table["device"] == "E1"), "gain_a_v2"] *= 0.8
    assert "E1 (die 3)" in message(analyse("mismatch", table, within="die"), "beta-outliers")
    level = wafer.assign(gain_a_v2=1 + 0.01 * rng.standard_normal(len(wafer)))
    assert "beta-not-pelgrom" in codes(analyse("mismatch", level, within="die"))


@pytest.mark.filterwarnings("ignore::extract.VthWarning")
def test_abetas_interval_covers_beside_mismatch_in_vth(rng):
    trials = [trial(rng, noise=1e-3, step=0.025, dies=8) for _ in range(30)]
    assert sum(covers(row, "abeta_pct_um", truth["abeta_pct_um"]) for row, truth in trials) >= 27


def test_mismatch_in_vth_alone_gives_no_abeta(rng):
    result = analyse(
        "mismatch", random_study(rng, noise=2e-4, step=0.025, abeta=0.0)[0], within="die"
    )
    assert np.isnan(result.table["abeta_pct_um"][0])
    assert "doesn't determine A_β" in result.summary()


def test_the_case_of_gain_mismatch(corpus):
    path = corpus.parent / "cases" / "studies" / "gain-mismatch" / "runs.csv"
    row = analyse("mismatch", extract.read(path)).table.iloc[0]
    assert row["avt_mv_um_low"] < 4.24 < row["avt_mv_um_high"]
    assert row["abeta_pct_um_low"] < 2.1 < row["abeta_pct_um_high"]


@pytest.mark.parametrize(("sizes", "cells"), [(7, 30), (30, 7)])
def test_offsets_of_dies_and_sizes_are_those_of_plain_least_squares(rng, sizes, cells):
    size, cell = rng.integers(sizes, size=150), rng.integers(cells, size=150)
    size[:20], cell[:20] = size[:20] % 2 + sizes + 1, cell[:20] % 3 + cells  # A wafer apart.
    area, vth = 10.0 ** (size % 5 - 2), rng.standard_normal(150)
    design = np.hstack([np.eye(40)[size], np.eye(40)[cell]]) * np.sqrt(area)[:, None]
    projection = np.eye(150) - design @ np.linalg.pinv(design, rcond=1e-10)
    residuals, freedom = Population(vth, area, size, cell, across_sizes=True).local()
    assert residuals == pytest.approx(projection @ (vth * np.sqrt(area)), abs=1e-7)
    assert freedom == pytest.approx(np.diag(projection), abs=1e-7)


def test_the_case_of_200_sizes(corpus):
    table = pd.read_csv(corpus.parent / "cases" / "studies" / "mismatch_200_sizes.csv")
    area = table["l_um"] * table["w_um"]
    local = table["vth"] - table.groupby(["l_um", "w_um"])["vth"].transform("mean")
    local -= (local * area).groupby(table["die"]).transform("sum") / area.groupby(
        table["die"]
    ).transform("sum")
    expected = 1e3 * np.sqrt(2 * np.sum(local**2 * area) / (199 * 49))
    row = analyse("mismatch", table, within="die").table.iloc[0]
    assert row["avt_mv_um"] == pytest.approx(expected, rel=0.005)


def test_readings_of_one_name_that_are_far_apart_are_not_averaged_in_silence(wafer):
    unlabelled = wafer[["device", "l_um", "w_um", "vth"]].assign(vth_stderr=1e-4)
    assert "hides their mismatch" in message(analyse("mismatch", unlabelled), "two-devices")
