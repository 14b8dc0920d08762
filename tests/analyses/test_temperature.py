"""Temperature coefficients, against formulas and IHP's measurements."""

import numpy as np
import pandas as pd
import pytest

import extract
from datasets.synthetic import make
from extract.errors import DataError
from tests.analyses.studies import analyse, codes, covers, message
from tests.threshold.devices import dense_intercept

KELVIN = np.array([225.0, 250, 275, 300, 325, 350, 375, 400])


def model(vgs, kelvin):
    vth, mobility = 0.45 - 9e-4 * (kelvin - 300), 300 * (kelvin / 300) ** -1.5
    return make.drain_current(vgs, vth, mobility=mobility, temp_k=kelvin)


@pytest.mark.parametrize(("polarity", "sign"), [("n", 1), ("p", -1)])
def test_values_are_those_found_by_brute_force(rng, polarity, sign):
    row = analyse("temperature", make.temperature_series(rng, polarity=polarity)).table.iloc[0]
    vth = [dense_intercept(lambda v, t=t: model(v, t)) for t in KELVIN]
    assert row["dvth_dt_mv_k"] == pytest.approx(
        sign * 1e3 * np.polyfit(KELVIN, vth, 1)[0], abs=0.01
    )
    vgs = np.linspace(0.5, 1.5, 2001)
    flattest = vgs[np.std([model(vgs, t) for t in KELVIN], axis=0).argmin()]
    assert row["vgs_ztc"] == pytest.approx(sign * flattest, abs=0.005)
    assert row["dss_dt_mv_dec_k"] == pytest.approx(1.3 * 0.1984, rel=0.08)
    assert row["gm_exponent"] == pytest.approx(-1.5, abs=0.1)


def test_no_ztc_where_the_current_only_rises(rng):
    result = analyse("temperature", make.temperature_series(rng, mobility_power=1.0))
    assert np.isnan(result.table["vgs_ztc"][0])
    assert "rises with T" in result.summary()


def test_curvature_is_given_only_where_it_is(rng):
    kelvin = np.array([4, 20, 40, 77, 120, 160, 200, 250, 300.0])
    noise = 3e-4 * rng.standard_normal(len(kelvin))
    curved, straight = (
        analyse("temperature", pd.DataFrame({"temp_k": kelvin, "vth": vth + noise}))
        for vth in (0.6 - 1.5e-6 * kelvin**2, 0.6 - 1e-3 * kelvin)
    )
    row = curved.table.iloc[0]
    assert row["d2vth_dt2_uv_k2"] == pytest.approx(-3.0, rel=0.03)
    assert row["dvth_dt_mv_k"] == pytest.approx(-3e-3 * row["at_k"], rel=0.01)
    assert codes(curved) == {"curved"}
    assert np.isnan(straight.table["d2vth_dt2_uv_k2"][0])
    assert straight.warnings == []


@pytest.mark.parametrize(("count", "stated"), [(3, 1.0), (4, 1.0), (4, np.nan), (8, 0.2)])
def test_intervals_cover_whether_or_not_the_stated_errors_are_right(rng, count, stated):
    table = pd.DataFrame(
        {"device": np.repeat(np.arange(300), count), "temp_k": np.tile(KELVIN[:count], 300)}
    )
    table["vth"] = 0.7 - 1e-3 * table["temp_k"] + 1e-4 * rng.standard_normal(len(table))
    rows = analyse("temperature", table.assign(vth_stderr=1e-4 * stated)).table.to_dict("records")
    assert 0.91 <= np.mean([covers(row, "dvth_dt_mv_k", -1.0) for row in rows]) <= 0.99


def test_labels_part_devices_only_where_they_must():
    dies = [
        pd.DataFrame({"die": die, "temp_k": KELVIN, "vth": 0.7 + slope * KELVIN})
        for die, slope in (("A", -1e-3), ("B", -2e-3))
    ]
    table = pd.concat(dies, ignore_index=True)
    table = table.assign(run=table.index, day=np.where(table["temp_k"] > 300, "Tue", "Mon"))
    noisy_bias = table.assign(vbs=2e-5 * np.sin(table.index))
    found = analyse("temperature", noisy_bias).table
    assert dict(zip(found["die"], found["dvth_dt_mv_k"], strict=True)) == pytest.approx(
        {"A": -1, "B": -2}
    )


def test_files_named_apart_are_joined_with_a_warning():
    table = pd.DataFrame({"device": list("abcdefgh"), "temp_k": KELVIN, "vth": 0.7 - 1e-3 * KELVIN})
    result = analyse("temperature", table)
    assert result.table["dvth_dt_mv_k"].tolist() == pytest.approx([-1])
    assert "a, b, c" in message(result, "devices-joined")


def test_a_swing_below_the_limit_questions_the_temperature():
    table = pd.DataFrame({"temp_k": KELVIN, "vth": 0.7 - 1e-3 * KELVIN, "ss_mv_dec": 60.0})
    assert "400 K" in message(analyse("temperature", table), "below-thermal-limit")


@pytest.mark.parametrize(
    ("kelvin", "words"),
    [
        ([300, 300, 300], "one temperature.*three or more"),
        ([298, 299, 300], "one temperature"),
        ([np.nan] * 3, "unknown"),
        ([-40, 25, 125], "-40 K.*°C"),
    ],
)
def test_what_is_missing_is_said(kelvin, words):
    with pytest.raises(DataError, match=words):
        analyse("temperature", pd.DataFrame({"temp_k": kelvin, "vth": [0.5, 0.49, 0.48]}))


def test_ihp_large_devices(corpus):
    files = sorted((corpus / "ihp-sg13g2").glob("*/*W10u0_L10u0*"))
    table = extract.analyse("temperature", files, where="vbs == 0 and abs(vds) < 0.1").table
    found = dict(zip(table["polarity"], table["dvth_dt_mv_k"], strict=True))
    assert found == pytest.approx({"n": -0.790, "p": 0.661}, abs=0.015)


def test_chips_above_their_temperatures_get_a_row_each(tmp_path):
    slopes = {"chipA": -0.8, "chipB": -1.0, "chipC": -1.2}
    for first, (chip, slope) in enumerate(slopes.items()):
        for kelvin in KELVIN[first : first + 3]:
            path = tmp_path / chip / f"{kelvin:.0f}K" / "nmos" / "m1.csv"
            path.parent.mkdir(parents=True)
            current = make.drain_current(make.VGS, 0.7 - 0.03 * first + 1e-3 * slope * kelvin)
            pd.DataFrame({"vgs": make.VGS, "vds": 0.05, "id": current}).to_csv(path, index=False)
    result = analyse("temperature", extract.read(tmp_path))
    assert result.table["dvth_dt_mv_k"].tolist() == pytest.approx([*slopes.values()], abs=0.003)
    assert result.table["folder"].tolist() == [f"{tmp_path}/{chip}/nmos" for chip in slopes]
    assert codes(result) == {"names-joined"}


@pytest.mark.filterwarnings("ignore::extract.VthWarning")
def test_the_case_of_three_chips(corpus):
    folder = corpus.parent / "cases" / "studies" / "chips-merged"
    table = analyse("temperature", extract.read(folder)).table
    assert table["dvth_dt_mv_k"].tolist() == pytest.approx([-0.97] * 3, abs=0.01)


def test_a_runs_number_in_the_names_merges_no_chips():
    chips = np.repeat(["chip1", "chip2"], len(KELVIN))
    table = pd.DataFrame({"folder": chips, "temp_k": np.tile(KELVIN, 2)})
    table["device"] = [f"m1_run{k}" for k in table.index]
    table["vth"] = 0.7 + np.where(chips == "chip1", -1e-3, -2e-3) * table["temp_k"]
    result = analyse("temperature", table)
    assert result.table["dvth_dt_mv_k"].tolist() == pytest.approx([-1, -2])
    assert codes(result) == {"devices-joined"}


def test_folders_that_never_share_a_temperature_may_be_one_device():
    days = np.where(KELVIN < 310, "monday", "tuesday")
    table = pd.DataFrame(
        {"folder": days, "device": "m1", "temp_k": KELVIN, "vth": 0.7 - 1e-3 * KELVIN}
    )
    assert "monday/m1, tuesday/m1" in message(analyse("temperature", table), "devices-parted")


def test_a_dose_is_no_part_of_the_slope():
    dose = np.where(KELVIN < 310, 0, 100)
    table = pd.DataFrame({"dose_krad": dose, "temp_k": KELVIN, "vth": 0.7 - 1e-3 * (KELVIN + dose)})
    assert analyse("temperature", table).table["dvth_dt_mv_k"].tolist() == pytest.approx([-1, -1])


def test_two_readings_far_apart_cast_doubt():
    kelvin = np.array([200, 250, 300, 300, 350, 400])
    vth = 0.7 - 1e-3 * kelvin + 0.05 * (np.arange(6) > 2)
    result = analyse(
        "temperature", pd.DataFrame({"temp_k": kelvin, "vth": vth, "vth_stderr": 3e-4})
    )
    assert "50 mV apart" in message(result, "two-devices")
    assert "disagree" in result.headline()


@pytest.mark.parametrize(
    ("noise", "gain", "words"),
    [
        (0.0, 0.0, "The curves are identical"),
        (1e-3, 0.0, "no trend with T beyond its noise"),
        (1e-4, -1.0, "falls with T and nowhere rises"),
    ],
)
def test_what_is_said_of_the_current_is_true(rng, noise, gain, words):
    shape = (len(KELVIN), len(make.VGS))
    amps = make.drain_current(make.VGS) * (KELVIN[:, None] / 300) ** gain
    amps *= 1 + noise * rng.standard_normal(shape)
    result = analyse("temperature", extract.from_arrays(make.VGS, amps, vds=0.05, temp_k=KELVIN))
    assert words in result.summary()
    assert np.isnan(result.table["vgs_ztc"][0])
    assert ("identical" in codes(result)) == (noise == 0)


def test_the_case_of_identical_curves(corpus):
    path = corpus.parent / "cases" / "studies" / "no-temperature" / "corner.csv"
    result = analyse("temperature", extract.read(path))
    assert result.headline().startswith("The curves are identical")
    assert "rises" not in result.summary()
