"""The laws of drift, drifts that follow none, and curves that have no threshold."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import extract
from datasets.synthetic import make
from extract.errors import DataError, UsageError
from tests.analyses.studies import analyse, codes, covers, message
from tests.threshold.devices import dense_intercept

TIMES = np.array([0, 1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4])


def history(rng, shift, x=TIMES, name="time_s"):
    x = np.asarray(x, dtype=float)
    return pd.DataFrame({name: x, "vth": 0.5 + shift(x) + 1e-4 * rng.standard_normal(len(x))})


@pytest.mark.parametrize(("polarity", "sign"), [("n", 1), ("p", -1)])
def test_a_known_law_from_curves_in_any_order(rng, polarity, sign):
    curves = make.stress_series(rng, times=rng.permutation(TIMES), polarity=polarity)
    result = analyse("drift", curves, shift="50mV")
    row = result.table.iloc[0]
    assert row["exponent"] == pytest.approx(0.2, abs=0.002)
    assert row["prefactor"] == pytest.approx(sign * 0.004, rel=0.02)
    assert row["shift_reached_at"] == pytest.approx(12.5**5, rel=0.05)
    assert row["extrapolated"]
    assert result.details["shifts"]["shift"].tolist() == pytest.approx(
        sign * 0.004 * TIMES**0.2, abs=1e-4
    )


def test_curves_that_change_shape_keep_their_own_thresholds(rng):
    def stressed(vgs, time):
        return make.drain_current(vgs, 0.45 + 0.004 * time**0.2, theta=0.1 + 0.1 * time**0.2)

    frame = pd.concat(
        make.sweep(rng, make.VGS, stressed(make.VGS, t), 2e-4, device="M", time_s=t) for t in TIMES
    )
    truth = np.array([dense_intercept(lambda v, t=t: stressed(v, t)) for t in TIMES])
    shifts = analyse("drift", frame).details["shifts"]["shift"]
    assert shifts.tolist() == pytest.approx(truth - truth[0], abs=1.5e-3)


def test_the_fit_is_scipys(rng):
    table = history(rng, lambda t: 0.005 * t**0.25)
    best, _ = curve_fit(lambda t, v, a, n: v + a * t**n, TIMES, table["vth"], [0.5, 0.005, 0.25])
    row = analyse("drift", table, shift=0.02).table.iloc[0]
    assert [row["prefactor"], row["exponent"]] == pytest.approx(best[1:], rel=1e-4)
    assert not row["extrapolated"]


@pytest.mark.parametrize("times", [TIMES, TIMES[1:], TIMES[[0, 1, 3, 5, 7, 9]]])
def test_intervals_cover(rng, times):
    tables = [history(rng, lambda t: 0.005 * t**0.25, times).assign(device=k) for k in range(40)]
    rows = analyse("drift", pd.concat(tables), shift=0.1).table.to_dict("records")
    truths = {"exponent": 0.25, "prefactor": 0.005, "shift_reached_at": 20.0**4}
    assert np.mean([covers(r, *pair) for r in rows for pair in truths.items()]) >= 0.9
    assert np.median([row["exponent_stderr"] for row in rows]) < 0.003


def test_any_label_of_any_size(rng):
    doses = [0, 1e12, 1e13, 1e14, 3e14, 1e15]
    table = history(rng, lambda x: -0.2 * (x / 1e15) ** 0.9, doses, "protons")
    assert analyse("drift", table, against="protons").table["exponent"][0] == pytest.approx(
        0.9, abs=0.01
    )
    clock = analyse("drift", history(rng, lambda t: 0.005 * (t - 1.7e9) ** 0.25, 1.7e9 + TIMES))
    assert clock.table["exponent"][0] == pytest.approx(0.25, abs=0.01)
    assert "counted-from-first" in codes(clock)


@pytest.mark.parametrize(
    ("shift", "times", "code"),
    [
        (lambda t: 0 * t, TIMES, "no-drift"),
        (lambda t: 0.02 * (t > 0), TIMES, "no-exponent"),
        (lambda t: -0.01 * t**0.3 + 0.002 * t**0.5, TIMES, "turns-back"),
        (lambda t: 0.005 * t**0.25, [0, 10, 100], "too-few-measurements"),
    ],
)
def test_no_exponent_where_there_is_no_law(rng, shift, times, code):
    result = analyse("drift", history(rng, shift, times))
    assert result.table[["exponent", "prefactor", "shift_reached_at"]].isna().all(axis=None)
    assert codes(result) == {code}


def saturating(t):
    return 0.04 * (1 - np.exp(-np.sqrt(t / 500)))


@pytest.mark.parametrize(
    ("law", "shift", "truths"),
    [
        ("linear", lambda t: -2e-5 * t, {"slope": -2e-5, "shift_reached_at": 2500}),
        ("log", lambda t: 0.02 * np.log10(1 + t / 5), {"slope": 0.02, "shift_reached_at": 1576}),
        ("stretched", saturating, {"exponent": 0.5, "tau": 500, "prefactor": 0.04}),
    ],
)
def test_the_data_chooses_the_law(rng, law, shift, truths):
    row = analyse("drift", history(rng, shift)).table.iloc[0]
    assert row["law"] == law
    assert row["law_certain"]
    assert row[list(truths)].to_dict() == pytest.approx(truths, rel=0.04)


def test_a_saturating_shift_is_not_extrapolated(rng):
    table = history(rng, saturating)
    assert "levels off short of 50 mV" in analyse("drift", table).summary()
    forced = analyse("drift", table, law="power")
    assert "flattens" in message(forced, "not-power-law")
    assert "--law stretched" in message(forced, "law-ruled-out")
    assert np.isnan(forced.table["shift_reached_at"][0])


def test_a_logarithm_without_a_fresh_point_counts_from_the_first(rng):
    result = analyse("drift", history(rng, lambda t: 0.01 * np.log10(t), TIMES[1:]), shift=0.03)
    assert result.table["slope"][0] == pytest.approx(0.01, abs=3e-4)
    assert result.table["shift_reached_at"][0] == pytest.approx(1000, rel=0.1)
    assert "counted from there" in message(result, "no-fresh-measurement")


def test_no_wrong_law_is_called_certain(rng):
    laws = ["power", "log", "linear", "stretched"] * 12
    tables = [make.random_drift(rng, law)[0].assign(device=f"{k:02}") for k, law in enumerate(laws)]
    table = analyse("drift", pd.concat(tables)).table
    right = table["law"] == laws
    assert right.mean() >= 0.9
    assert table["law"][table["law_certain"] & ~right].tolist() == []
    assert table["law_certain"].mean() > 0.5


def test_laws_that_fit_alike_widen_the_lifetime(rng):
    times = np.array([0, 100, 200, 400, 700, 1000.0])
    table = pd.DataFrame({"time_s": times, "vth": 0.5 + 1e-3 * times**0.4})
    table["vth"] += 3e-4 * rng.standard_normal(len(times))
    result = analyse("drift", table)
    row, laws = result.table.iloc[0], result.details["laws"].set_index("law")
    assert not row["law_certain"]
    assert "can't tell" in message(result, "law-uncertain")
    assert covers(row, "shift_reached_at", 50**2.5)
    assert row["shift_reached_at_high"] >= laws["shift_reached_at"]["log"] > 2 * 50**2.5


def test_a_recovery_is_named_and_the_stress_before_it_is_fitted(rng):
    times = np.r_[TIMES, 1.1e4, 2e4, 1e5]
    stress = 0.005 * np.minimum(times, 1e4) ** 0.25
    left = 1 / (1 + 0.02 * np.maximum(times - 1e4, 0) ** 0.3)
    result = analyse("drift", history(rng, lambda _: stress * left, times))
    row = result.table.iloc[0]
    assert row[["turn", "turn_at"]].tolist() == ["recovery", 1e4]
    assert row["exponent"] == pytest.approx(0.25, abs=0.005)
    assert row["last_shift"] == pytest.approx(stress[-1] * left[-1], abs=5e-4)
    assert "recovery begins" in [layer.label for layer in result.main_chart().layers]


@pytest.mark.parametrize(
    "shifts",
    [
        (0, -20, -45, -60, -30, 20, 80),
        (0, -10, -20, -30, -40, -50, -60, -52),
        (0, -8, -30, -60, -55, -42, -30, -21),
    ],
)
def test_a_rebound_is_not_called_scatter(shifts):
    table = pd.DataFrame(
        {"dose_krad": 10.0 * np.arange(len(shifts)), "vth": 1e-3 * np.array(shifts)}
    )
    result = analyse("drift", table)
    assert codes(result) == {"turns-back"}
    assert "rebound: it reached -60 mV" in result.summary()


def test_one_stray_point_is_no_turn(rng):
    result = analyse("drift", history(rng, lambda t: 0.005 * t**0.25 + 0.02 * (t == 30)))
    assert result.table["turn"][0] == ""


def irradiated(rng, shifts, current, vgs=None, **labels):
    vgs = np.linspace(-10, 10, 101) if vgs is None else vgs
    return pd.concat(
        make.sweep(
            rng, vgs, current(vgs - shift, k), 2e-3, device="T", dose_gy=k, vds=0.1, **labels
        )
        for k, shift in enumerate(shifts)
    )


def thin_film(vgs, step=0):
    """It has no peak of g_m, and so no sound threshold. Each step costs 1 % of the mobility."""
    physics = {"top": 10, "power": 1.6, "rsheet": 1e5 * 1.01**step, "rsd": 0}
    return make.thin_film_current(vgs, 10, 0.0, **physics)


@pytest.mark.parametrize("polarity", ["n", "p"])
def test_flagged_curves_are_followed_out_of_the_sweep(rng, polarity):
    shifts = -1.5 * np.arange(20)
    frame = irradiated(rng, shifts, thin_film, polarity=polarity)
    assert not extract.extract_vth(extract.from_frame(frame))["usable"].any()
    result = analyse("drift", frame)
    truth = shifts * (1 if polarity == "n" else -1)
    assert result.left_out.empty
    assert result.details["shifts"]["shift"].tolist() == pytest.approx(truth, rel=0.01, abs=0.03)
    assert result.table["law"][0] == "linear"


def test_a_curve_that_moves_below_threshold_is_followed(rng):
    shifts = np.array([0, 0.3, 0.6, 0.9, 1.2, 1.45])
    frame = irradiated(rng, shifts, lambda vgs, _: make.drain_current(vgs), make.VGS)
    found = analyse("drift", frame).details["shifts"]["shift"]
    assert found.tolist() == pytest.approx(shifts, abs=0.005)


def test_a_series_that_is_lost_gives_a_limit_and_not_its_last_point(rng):
    frame = irradiated(rng, [0, -1, -2, -3, -60], lambda vgs, _: thin_film(vgs) ** (1 / 1.6))
    result = analyse("drift", frame)
    row = result.table.iloc[0]
    assert np.isnan(row["last_shift"])
    assert row["last"] == 4
    assert row["last_shift_limit"] == pytest.approx(-10, abs=0.2)
    assert "at least" in result.headline()
    assert "ends-early" in codes(result)


def test_a_dead_last_curve_leaves_the_end_unknown(rng):
    frame = make.stress_series(rng)
    dead = frame["time_s"] == 1e4
    frame.loc[dead, "id"] = 1e-13 * rng.standard_normal(dead.sum())
    result = analyse("drift", frame)
    assert result.headline() == "The shift at the end of the series, 10000 s, is unknown."
    assert result.table["exponent"][0] == pytest.approx(0.2, abs=0.003)
    assert result.left_out["reason"].tolist() == ["flagged dead"]


@pytest.mark.parametrize("quantity", ["gm_max", "i_on"])
def test_another_quantity(rng, quantity):
    frame = pd.concat(
        make.sweep(
            rng, make.VGS, make.drain_current(make.VGS) * (1 - 0.01 * t**0.3), 2e-4, time_s=t
        )
        for t in TIMES
    )
    result = analyse("drift", frame, quantity=quantity)
    assert result.table["exponent"][0] == pytest.approx(0.3, abs=0.01)
    assert result.table["shift_reached_at"][0] == pytest.approx(10 ** (1 / 0.3), rel=0.05)
    assert "V_th" not in result.summary()


def test_the_shared_cases_of_laws(studies):
    log, stretched = (
        extract.analyse("drift", studies / "drift-laws" / f"{name}.csv").table.iloc[0]
        for name in ("log", "stretched")
    )
    assert [log["law"], stretched["law"]] == ["log", "stretched"]
    assert log["slope"] == pytest.approx(0.1, rel=0.03)
    assert stretched[["prefactor", "tau", "exponent"]].tolist() == pytest.approx(
        [3, 5000, 0.5], rel=0.03
    )


def test_the_shared_case_that_leaves_the_sweep(studies):
    row = extract.analyse("drift", studies / "leaves-the-sweep" / "dose.csv").table.iloc[0]
    assert row[["slope", "last_shift", "last"]].tolist() == pytest.approx(
        [-0.15, -30, 200], rel=0.002
    )


def test_the_shared_cases_of_folders(studies):
    doses = extract.analyse("drift", studies / "grad").table.iloc[0]
    assert doses["n_measurements"] == 7
    assert doses["shift_reached_at"] == pytest.approx(625e3, rel=0.01)
    chips = extract.analyse("drift", studies / "chips-merged-drift").table
    assert chips["exponent"].tolist() == pytest.approx([0.2, 0.2], abs=0.002)
    assert chips["prefactor"].tolist() == pytest.approx([0.005, 0.005], rel=0.01)


def test_a_wandering_temperature_is_one_series_with_a_warning(rng):
    table = history(rng, lambda t: 0.005 * t**0.25).assign(temp_k=np.linspace(298, 303, 10))
    result = analyse("drift", table)
    assert len(result.table) == 1
    assert "298 to 303 K" in message(result, "temperature-varies")


def test_what_is_missing_is_said(rng):
    table = history(rng, lambda t: 0.005 * t**0.25)
    for data, options, words in (
        (table, {"against": "dose"}, "no label 'dose'.*time_s"),
        (table.drop(columns="time_s"), {}, "no time, dose or cycle.*Measure one device"),
        (table.assign(cycle=range(10)), {}, "--against"),
        (table.assign(stage="hot"), {"against": "stage"}, "the text 'hot'"),
        (table.assign(time_s=5.0), {"against": "time_s"}, "one value of time_s"),
    ):
        with pytest.raises(DataError, match=words):
            analyse("drift", data, **options)
    for shift in (0, "soon", True, float("inf")):
        with pytest.raises(UsageError, match="in volts"):
            analyse("drift", table, shift=shift)
    for options, words in (({"law": "cubic"}, "stretched"), ({"quantity": "gm"}, "no quantity")):
        with pytest.raises(UsageError, match=words):
            analyse("drift", table, **options)
