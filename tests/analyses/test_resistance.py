"""R_SD, ΔL, mobility and θ, against circuits with known parts."""

import numpy as np
import pandas as pd
import pytest

import extract
from datasets.synthetic import make
from extract.errors import DataError
from tests.analyses.studies import analyse, behind_resistors, codes, covers, message
from tests.threshold.devices import THERMAL, dense_intercept, ekv, lambert, sheet


def sharp(vgs, vds, length):
    """400 µA/V² for a square, and θ = 0.3 /V."""
    return sheet(vgs - vds / 2, vds)


def assert_recovered(row, gain=400.0):
    assert row["rsd_ohm_um"] == pytest.approx(400, rel=0.015)
    assert row["dl_um"] == pytest.approx(0.03, abs=0.003)
    assert row["mu0_cox_ua_v2"] == pytest.approx(gain, rel=0.015)
    assert row["theta_per_v"] == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize("polarity", ["n", "p"])
def test_both_methods_recover_a_known_series(rng, polarity):
    result = analyse("resistance", make.length_series(rng, polarity=polarity))
    row, both = result.table.iloc[0], result.details["methods"]
    assert row["mobility0_cm2_vs"] == pytest.approx(300, rel=0.005)
    assert list(both["technique"]) == ["Y-function", "transfer length"]
    assert list(both["rsd_ohm_um"]) == pytest.approx([400, 400], rel=0.01)
    assert list(both["dl_um"]) == pytest.approx([0.03, 0.03], abs=0.001)
    assert list(both["theta_per_v"]) == pytest.approx([0.25, 0.25], rel=0.01)
    assert row["method"] == "y-function"
    assert result.details["contacts"]["rsd_ohm_um"].median() == pytest.approx(400, rel=0.02)
    assert result.warnings == []


@pytest.mark.parametrize(("polarity", "rsd"), [("n", 400), ("p", 400), ("n", 5000)])
def test_the_shift_of_vth_is_that_found_by_brute_force(rng, polarity, rsd):
    with_it, without = (
        dense_intercept(lambda v, r=r: make.drain_current(v, 0.41, l_um=0.15, rsd_ohm_um=r))
        for r in (rsd, 0)
    )
    truth = 1e3 * (with_it - without) * (1 if polarity == "n" else -1)
    row = analyse("resistance", make.length_series(rng, polarity=polarity, rsd_ohm_um=rsd)).table
    assert row["vth_shift_mv"][0] == pytest.approx(truth, rel=0.1)


def test_an_ekv_transistor_in_a_circuit():
    result = analyse("resistance", behind_resistors(lambda vgs, vds, _: ekv(vgs, vds)))
    assert_recovered(result.table.iloc[0], gain=1 / (2 * 1.3 * THERMAL**2))
    assert codes(result) == {"no-oxide"}


def test_a_lagging_charge_widens_the_mobility_until_it_holds_the_truth():
    result = analyse("resistance", behind_resistors(lambda v, vds, _: lambert(v - vds / 2, vds)))
    row = result.table.iloc[0]
    assert row["rsd_ohm_um"] == pytest.approx(400, rel=0.01)
    assert row["mu0_cox_ua_v2"] < 370
    assert row["mu0_cox_ua_v2_high"] == pytest.approx(400, rel=0.03)
    assert "gradual-charge" in codes(result)


def test_second_order_degradation(rng):
    row = analyse("resistance", make.length_series(rng, theta2=0.2)).table.iloc[0]
    assert row["theta2_per_v2"] == pytest.approx(0.2, rel=0.05)
    assert row["mobility0_cm2_vs"] == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    "after",
    [
        lambda i, length: i * (1 + 0.2 * (np.arange(len(i)) == 55) * (length == 0.3)),
        lambda i, length: np.minimum(i, 5e-4),
        lambda i, length: i + 1e-6,
    ],
    ids=["spike", "unstated limit", "leakage floor"],
)
def test_an_instruments_faults_move_nothing(after):
    assert_recovered(analyse("resistance", behind_resistors(sharp, after=after)).table.iloc[0])


def test_current_per_width_and_devices_in_parallel(rng):
    frame = make.length_series(rng)
    per_width = extract.from_frame(frame.assign(id=frame["id"] / 10, id_unit="A/um"))
    for data in (per_width, frame.assign(id=4 * frame["id"], multiplier=4)):
        row = analyse("resistance", data).table.iloc[0]
        assert [row["rsd_ohm_um"], row["mobility0_cm2_vs"]] == pytest.approx([400, 300], rel=0.01)


@pytest.mark.parametrize("lengths", [(0.15, 0.2, 0.3, 0.5, 1, 2, 5), (0.15, 0.2, 5)])
def test_pockets_leave_it_undetermined(lengths):
    def pocketed(vgs, vds, length):
        share = np.exp(-length / 0.5)
        return sheet(vgs - vds / 2, vds, vt=0.3 + 0.35 * share) * (1 - 0.4 * share)

    result = analyse("resistance", behind_resistors(pocketed, lengths=lengths))
    assert result.table[["rsd_ohm_um", "dl_um", "vth_shift_mv"]].isna().all(axis=None)
    assert "pocket" in message(result, "undetermined")
    assert 400 < result.table["rsd_max_ohm_um"][0] < 1200
    assert "rsd_ohm_um" not in result.details["contacts"]


def test_one_bad_contact_is_named_and_left_out():
    def after(i, length):
        return i / (1 + i * 40 / make.VDS * (length == 0.3))

    frame = behind_resistors(sharp, after=after)
    result = analyse("resistance", frame)
    assert_recovered(result.table.iloc[0])
    assert "L = 0.3 µm" in message(result, "stray-device")
    assert result.left_out["l_um"].tolist() == [0.3]
    kept = analyse("resistance", frame, keep_flagged=True)
    assert kept.left_out.empty
    assert not kept.table["rsd_ohm_um_stderr"][0] < 40


def test_a_rising_mobility_gets_the_transfer_length_method(rng):
    frame = make.thin_film_series(rng, polarity="p").assign(cox_f_cm2=2e-8)
    result = analyse("resistance", frame)
    row, contacts = result.table.iloc[0], result.details["contacts"].set_index("overdrive_v")
    assert row["method"] == "transfer-length"
    assert row["rsd_ohm_um"] == pytest.approx(2e4, rel=0.02)
    assert result.warnings == []
    at_5_volts = contacts.loc[5.0]
    assert at_5_volts["rsheet_ohm_sq"] == pytest.approx(2e4 * 2**1.4, rel=0.01)
    assert at_5_volts["density_cm2"] == pytest.approx(2e-8 * 5 / 1.602e-19, rel=1e-3)
    assert "contacts-density" in [chart.name for chart in result.findings[0].charts]


@pytest.mark.parametrize("power", [1.0, 1.4])
def test_contacts_that_depend_on_the_gate(rng, power):
    result = analyse("resistance", make.thin_film_series(rng, gated=0.7, power=power, noise=5e-4))
    contacts = result.details["contacts"]
    truth = 2e4 * (0.3 + 0.7 * (contacts["overdrive_v"] / 10) ** -0.5)
    assert contacts["rsd_ohm_um"].tolist() == pytest.approx(truth.tolist(), rel=0.04)
    assert result.table["overdrive_v"][0] == contacts["overdrive_v"].max()
    assert codes(result) == {"gated-contacts"}


def test_a_thin_film_whose_channel_is_shorter_than_its_gate(rng):
    result = analyse("resistance", make.thin_film_series(rng, dl_um=0.8))
    assert result.table[["rsd_ohm_um", "dl_um"]].iloc[0].tolist() == pytest.approx(
        [2e4, 0.8], rel=0.02
    )
    assert result.details["contacts"]["rsd_ohm_um"].median() == pytest.approx(2e4, rel=0.03)


def test_contacts_too_small_to_see_get_an_upper_limit(rng):
    row = analyse("resistance", make.thin_film_series(rng, rsd=2.0)).table.iloc[0]
    assert np.isnan(row["rsd_ohm_um"])
    assert 2 < row["rsd_max_ohm_um"] < 300


def test_random_thin_films(rng):
    drawn = [make.random_thin_film(rng, gated=k % 2) for k in range(24)]
    frame = pd.concat(
        make.thin_film_series(rng, **own).assign(die=k) for k, own in enumerate(drawn)
    )
    rows = analyse("resistance", frame, by="die").table.to_dict("records")
    truths = [make.contact_resistance(drawn[int(row["die"])], row["overdrive_v"]) for row in rows]
    assert len(rows) == len(drawn)
    assert [row["rsd_ohm_um"] for row in rows] == pytest.approx(truths, rel=0.1)
    assert np.mean([covers(r, "rsd_ohm_um", t) for r, t in zip(rows, truths, strict=True)]) >= 0.85


@pytest.mark.parametrize("polarity", ["n", "p"])
def test_output_curves_stand_in_for_gate_sweeps_in_saturation(rng, polarity):
    outputs = make.thin_film_outputs(rng, polarity=polarity)
    saturated = make.thin_film_series(rng, polarity=polarity, power=2.4)
    saturated["vds"] *= 100
    result = analyse("resistance", saturated, drain=outputs)
    assert result.table["rsd_ohm_um"].tolist() == pytest.approx([2e4], rel=0.03)
    assert set(result.left_out["reason"]) == {"V_DS is too high for the linear region"}


def test_output_curves_add_no_row_beside_linear_gate_sweeps(rng):
    result = analyse("resistance", make.thin_film_series(rng), drain=make.thin_film_outputs(rng))
    assert result.table["vds"].tolist() == [0.1]
    assert result.left_out.empty


def test_a_refusal_counts_the_lengths_that_there_are(rng):
    frame = make.length_series(rng)
    dead = frame["l_um"] > 0.3
    frame.loc[dead, "id"] = 1e-13 * rng.standard_normal(dead.sum())
    with pytest.raises(DataError, match=r"only 2 of the 7 gate lengths .*flagged dead"):
        analyse("resistance", frame)


def test_the_shared_cases(studies):
    rising = extract.analyse("resistance", studies / "rising-mobility" / "series.csv")
    assert rising.table["rsd_ohm_um"].tolist() == pytest.approx([2000], rel=0.02)
    gated = extract.analyse("resistance", studies / "gated-contacts" / "series.csv")
    contacts = gated.details["contacts"].set_index("overdrive_v")["rsd_ohm_um"]
    assert contacts[[5.0, 10.0]].tolist() == pytest.approx([12100, 8700], rel=0.01)
    named = extract.analyse("resistance", studies / "pattern-nm", pattern="run_{l_nm}.csv").table
    found = named[["rsd_ohm_um", "l_min_um", "l_max_um"]].iloc[0].tolist()
    assert found == pytest.approx([400, 0.1, 1.6], rel=0.002)


def test_dies_are_pooled_with_a_warning_or_parted_by_by(rng):
    dies = {"1.1": 300, "1.10": 500}
    frame = pd.concat(make.length_series(rng, rsd_ohm_um=r).assign(die=d) for d, r in dies.items())
    assert "--by die" in message(analyse("resistance", frame), "pooled")
    table = analyse("resistance", frame, by="die").table
    assert dict(zip(table["die"], table["rsd_ohm_um"], strict=True)) == pytest.approx(
        dies, rel=0.02
    )


def test_intervals_cover_under_scatter_between_devices(rng):
    frame = pd.concat(make.length_series(rng, gain_scatter=0.005).assign(die=k) for k in range(30))
    rows = analyse("resistance", frame, by="die").table.to_dict("records")
    truths = {"rsd_ohm_um": 400, "dl_um": 0.03, "mobility0_cm2_vs": 300, "theta_per_v": 0.25}
    assert 0.88 <= np.mean([covers(r, *pair) for r in rows for pair in truths.items()]) < 1
    assert np.median([row["dl_um_stderr"] for row in rows]) < 0.002


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f[f["l_um"] == 0.5], "1 gate length.*Measure three or more"),
        (lambda f: f.drop(columns="l_um"), "lengths are unknown"),
        (lambda f: f.drop(columns="vds"), "--set vds="),
        (lambda f: f.drop(columns="w_um"), "--set w_um="),
        (lambda f: extract.extract_vth(extract.from_frame(f)), "holds no currents"),
    ],
)
def test_what_is_missing_is_said(rng, change, words):
    with pytest.raises(DataError, match=words):
        analyse("resistance", change(make.length_series(rng)))


def test_the_simulated_pile_up_is_reported_as_such():
    path = extract.dataset_path("devsim/length_series.csv")
    result = extract.analyse("resistance", path, where="vbs == 0")
    assert result.table[["rsd_ohm_um", "dl_um"]].isna().all(axis=None)
    assert set(result.left_out["vds"]) == {1.8}
    assert "pile-up" in result.summary()


def test_the_pile_up_of_long_gates_alone_is_not_taken_for_gated_contacts():
    path = extract.dataset_path("devsim/length_series.csv")
    row = extract.analyse("resistance", path, where="vbs == 0 and l_um >= 0.35").table.iloc[0]
    assert np.isnan(row["rsd_ohm_um"])
    assert row["rsd_max_ohm_um"] > 61  # That is the structure's, from its doping.


def test_no_ihp_nmos_series_gives_a_resistance(corpus):
    files = sorted((corpus / "ihp-sg13g2" / "nmos").glob("*W10u0*"))
    result = extract.analyse("resistance", files, where="vbs == 0")
    assert len(result.table) == 4
    assert result.table["rsd_ohm_um"].isna().all()
    assert "pocket" in message(result, "undetermined")
