"""Unsound devices: found from their curves, named, and kept out of the card."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import extract
from datasets.cmos.make import FAMILY, thick_oxide_family
from extract import fitting
from extract.cards.soundness import unsound_devices
from extract.cards.sweeps import sweeps_of
from extract.labels import join_tables
from tests.cards.support import codes, fitted, needs_ngspice, square_law, table_of, values_of


def scaled(curves, **factors):
    factor = curves.table["device"].map(factors).fillna(1).to_numpy()
    return replace(curves, id=curves.id * np.repeat(factor, np.diff(curves.offsets)))


def found_in(*sets, tox_nm=np.nan):
    sweeps = sweeps_of(join_tables(map(fitting.curve_points, sets)), "n", subthreshold=True)
    return unsound_devices(sweeps, np.full(len(sweeps), ""), tox_nm)


def test_devices_of_sizes_that_no_other_has_are_judged_by_their_neighbours():
    curves = thick_oxide_family(FAMILY, drains=(0.1,), bodies=(0,), mismatch_mv_um=10)
    assert found_in(curves) == {}
    found = found_in(scaled(curves, m2=3.6, m3=3.6, m7=0.3, m12=0.05, m5=1.4))
    assert set(found) == {2, 3, 7, 12}


def test_a_majority_that_carries_more_than_silicon_can_is_not_the_usual():
    curves = thick_oxide_family([(10, 1)] * 8, drains=(0.1,), bodies=(0,))
    curves = scaled(curves, **{f"m{k}": 4 for k in range(5)})
    assert set(found_in(curves, tox_nm=7)) == {0, 1, 2, 3, 4}
    assert set(found_in(curves)) == {5, 6, 7}


def test_a_steady_trend_with_length_is_no_fault():
    lengths = [2, 4, 8, 16, 32, 64, 128, 256]
    curves = thick_oxide_family([(100, l_um) for l_um in lengths], drains=(0.1,), bodies=(0,))
    # The contacts have the resistance of 20 µm of channel, so the shortest carries a tenth.
    assert found_in(scaled(curves, **{f"m{k}": n / (n + 20) for k, n in enumerate(lengths)})) == {}


def test_a_device_that_changed_between_its_sweeps_is_unsound():
    family = [(10, 1)] * 3, "n", (0.1, 3.3), (0,)
    gate, drain = (thick_oxide_family(*family, step=0.1, gates=g) for g in (None, (2, 3)))
    found = found_in(gate, scaled(drain, m1=1.1, m2=1.03))
    assert found == {1: "its gate and drain sweeps differ by 10 % at one bias"}


@pytest.fixture(scope="module")
def five_devices():
    rows = table_of(device=list("abcde"), vds=[0.1], vgs=np.linspace(0, 4, 41))
    current = square_law(rows["vgs"], 0.1, 1, 1e-3) + 1e-12
    current *= np.where(rows["device"] == "d", 4, 1)
    flags = np.where(rows["device"] == "e", "erratic", "")
    return rows.assign(id=current, flags=flags, polarity="n")


def test_unsound_devices_are_left_out_named_and_scored_apart(five_devices, tmp_path):
    result = fitting.from_json(fitting.to_json(fitted("level1", five_devices)))
    assert values_of(result, ["vto", "kp"]) == pytest.approx({"vto": 1, "kp": 1e-3}, rel=1e-3)
    [note] = [note for note in result.warnings if note.code == "unsound-devices"]
    assert note.subject == ("d", "e")
    assert set(result.left_out["device"]) == {"d", "e"}
    assert result.scores["above_rms"] < 1e-3
    assert result.scores["unsound_above_rms"] == pytest.approx(0.75 / 2**0.5, rel=0.01)
    extract.write_report(result, tmp_path / "out")
    reasons = pd.read_csv(tmp_path / "out" / "devices.csv", index_col="device")["unsound"].dropna()
    assert reasons.to_dict() == {
        "d": "it carries 4 times the current of like devices",
        "e": "a gate sweep is flagged erratic",
    }


def test_unsound_devices_are_kept_if_asked(five_devices):
    result = fitted("level1", five_devices, keep_flagged=True)
    assert result.n_points == len(five_devices)
    assert "odd-devices" in codes(result)
    assert "unsound_above_rms" not in result.scores


def test_the_only_device_is_fitted_with_a_warning():
    family = [(10, 10)], "n", (0.1, 3.3), (0,)
    gate, drain = (thick_oxide_family(*family, step=0.1, gates=g) for g in (None, (2, 3)))
    result = fitted("level1", [gate, scaled(drain, m0=1.1)])
    assert "odd-devices" in codes(result)
    assert result.left_out.empty


@needs_ngspice
@pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")
@pytest.mark.parametrize(
    ("family", "tox_nm", "most"),
    [
        ("ihp-nmos", 2.6, (12e-3, 0.055, 0.055, 0.17, 0.17, 0.05)),
        ("sky130-nfet_01v8", 4.1, (12e-3, 0.07, 0.06, 0.13, 0.12, 0.05)),
    ],
)
def test_a_whole_foundry_family(corpus, family, tox_nm, most):
    folder = corpus / "families" / family
    stress, sound = (folder.with_name(f"{family}-{end}") for end in ("stress.csv", "sound.txt"))
    options = {"starts": 1, "cross_validate": False, "devices": stress if stress.exists() else None}
    result = extract.fit("bsim4", folder, values={"tox_nm": tox_nm}, **options)
    names = ("vth_rms", "above_rms", "output_rms", "gds_error", "gain_error", "gain_missed")
    for name, limit in zip(names, most, strict=True):
        assert result.scores[name] < limit, name
    kept = {file.rpartition("/")[2] for file in result.points["file"].unique()}
    every = {path.name for path in folder.iterdir()}
    assert kept == (set(sound.read_text().split()) if sound.exists() else every)
    assert codes(result) <= {"held", "left-out", "assumed-value", "unsound-devices"}
