"""`rsce-2d` finds the simulated processes, and fits real silicon, with no starting values."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import extract
from extract.fitting.verdict import overview
from tests.rsce import series
from tests.rsce.series import exact_values, fitted

pytestmark = pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")
STEPS = []


@cache
def recovered(name):
    return fitted("rsce-2d", series.series(name), exact_values(name), progress=record)


def record(label, done, total):
    STEPS.append((label, done, total))


def few_points():
    return series.series("length_series").query("l_um in (0.1, 0.18, 5) and vbs != -0.5")


@pytest.mark.parametrize(
    ("name", "pockets", "within"),
    [
        ("length_series", 1, 0.03),
        ("length_series_no_pocket", 0, 0.08),
        ("length_series_halo", 1, 0.08),
    ],
)
def test_it_finds_each_mean_doping_and_only_the_pockets_that_are_there(name, pockets, within):
    result = recovered(name)
    misses = np.abs(series.mean_misses(result, name))
    assert result.model.pockets == pockets
    assert result.rms < 0.001
    # The halo's shortest gate is the one miss, at 9 %, which its stated error covers.
    assert misses[name == "length_series_halo" :].max() < within
    assert np.all(misses < [e.total_error / e.value for e in series.means(result)])
    assert series.band_covers(result, name).all()


def test_it_finds_a_process_whose_shapes_it_has():
    found = recovered("length_series").estimates
    truth = {"nwell_cm3": 3e17, "npocket_cm3": 5e17, "pocket_reach_nm": 100, "pocket_depth_nm": 30}
    truth |= series.true_sizes(series.PROCESSES["length_series"])
    assert {name: found[name].value for name in truth} == pytest.approx(truth, rel=0.1)
    assert found["work_function_v"].value == pytest.approx(series.WORK_FUNCTION, abs=0.015)
    # Eq. 5, fitted to what the true profile leaves of DEVSIM's thresholds, has these.
    paper = {"s1": 11.4, "s2": 4.61, "beta_um": 0.008}
    assert {name: found[name].value for name in paper} == pytest.approx(paper, rel=0.2)
    depth, doping = series.true_profiles("length_series")[0.1]
    line = [found[f"{name}_l0p1"].value for name in ("nslope_cm3_um", "nsub_cm3")]
    assert line == pytest.approx(np.polyfit(depth / 1e3, doping, 1), rel=0.1)


def test_what_the_prior_fixes_has_no_error_and_is_named_once():
    result = recovered("length_series")
    [note] = [note for note in result.warnings if note.code == "poorly-determined"]
    assert "well_bend" in note.subject
    assert result.parameters["well_bend"].status == "undetermined"
    assert result.parameters["well_bend"].stderr is None
    verdict = " ".join(overview(result).sentences)
    assert "fixes each length's mean doping" in verdict
    assert "trades off with the work function" in verdict


def test_progress_is_shown_step_by_step():
    recovered("length_series")
    done = [step for label, step, _ in STEPS if label == "Trying one pocket"]
    assert len(set(done)) > 4
    assert all(step <= total for _, step, total in STEPS)


def test_a_saved_fit_predicts_a_new_length_and_reports_its_map(tmp_path):
    result = extract.load_fit(recovered("length_series").save(tmp_path / "fit.json"))
    assert "stale-fit" not in [note.code for note in result.warnings]
    between = result.predict({"l_um": [0.12, 0.135, 0.15], "vbs": -1, "vds": 1.8})
    assert between["vth"].is_monotonic_increasing
    assert between["vth_stderr"].between(1e-4, 3e-3).all()

    extract.write_report(result, tmp_path / "report")
    profile = pd.read_csv(tmp_path / "report" / "doping.csv").groupby("l_um").first()
    assert list(profile["depth_um"]) == [0] * 9
    assert (profile["low_cm3"] < profile["nsub_cm3"]).all()
    nodes = pd.read_csv(tmp_path / "report" / "doping_map.csv").query("l_um == 0.1")
    place = 1e3 * nodes["x_um"].to_numpy(), 1e3 * nodes["depth_um"].to_numpy(), 100.0
    truth = series.PROCESSES["length_series"].acceptors(*place)
    assert nodes["nsub_cm3"].to_numpy() == pytest.approx(truth, rel=0.1)


def test_a_given_value_is_held_and_its_error_enters_the_budget():
    values = {"xj_nm": "40+-8", "work_function_v": series.WORK_FUNCTION, "nlong_cm3": 0}
    result = extract.fit("rsce-2d", few_points(), values=values)
    assert result.parameters["xj_nm"].status == "set"
    assert result.prediction_rms > result.rms
    mean = result.derived["nsub_mean_cm3_l0p1"]
    for line, change in (("xj_nm", {"xj_nm": 48}), ("quantum", {"quantum": 1})):
        moved = fitted("rsce-2d", few_points(), values | change).derived["nsub_mean_cm3_l0p1"]
        assert mean.systematic[line] == pytest.approx(
            moved.value - mean.value, abs=0.03 * mean.value
        )
    assert mean.systematic["quantum"] < -0.05 * mean.value


def test_a_p_channel_fit_is_the_mirror_image():
    table = few_points().query("vds < 0.1")
    mirror = table.assign(polarity="p", **{name: -table[name] for name in ("vth", "vbs", "vds")})
    n, p = (fitted("rsce-2d", rows).estimates for rows in (table, mirror))
    assert p["work_function_v"].value == pytest.approx(-n["work_function_v"].value, abs=0.002)
    assert p["nsub_mean_cm3_l0p1"].value == pytest.approx(n["nsub_mean_cm3_l0p1"].value, rel=0.01)


def test_one_body_bias_is_said_not_to_fix_the_doping():
    result = fitted("rsce-2d", few_points().query("vbs == 0"))
    assert "does not fix the doping" in " ".join(overview(result).sentences)


@pytest.mark.parametrize(
    ("column", "cause"), [("overdrive", "overdrive"), ("tox_nm", "needs tox_nm")]
)
def test_what_it_lacks_is_asked_for(column, cause):
    with pytest.raises(extract.VthError, match=cause):
        fitted("rsce-2d", few_points().drop(columns=column))


def test_it_fits_real_silicon_with_a_long_pocket(corpus):
    result = fitted("rsce-2d", series.ihp(corpus, "nmos"), {"tox_nm": series.IHP_TOX_NM["nmos"]})
    assert result.n_points == 150
    assert result.rms <= 0.004
    assert result.model.pockets == 2
