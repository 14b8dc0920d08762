import base64
import json

import numpy as np
import pandas as pd
import pytest

from extract import threshold
from extract.curves import Curves, Sweep
from extract.errors import DataError, NoSweepError
from extract.guesses import guess
from extract.report.pages import gallery, thresholds
from extract.report.pages.extraction import write_extraction_report
from tests.report import cases
from tests.report.cases import Page
from tests.threshold.devices import VGS, ekv, pack, softplus

pytestmark = pytest.mark.filterwarnings("error")


def write(curves, folder, settings=threshold.Settings(), **more):  # noqa: B008
    table = threshold.extract_vth(curves, settings)
    return Page(write_extraction_report(table, curves.take, folder, settings, **more))


def gallery_data(page):
    return json.loads(next(script for script in page.scripts if script.startswith('{"fields"')))


def cards(page):
    data = gallery_data(page)
    return [dict(zip(data["fields"], row, strict=True)) for row in data["curves"]]


def test_it_counts_explains_flags_and_states_the_correction(wafer_report):
    page = Page(wafer_report)
    assert "15 of 16 curves gave a threshold that can be used" in page.text
    assert "VDS/2 (25.0 mV in size) was subtracted from the intercept of 15 curves" in page.text
    assert "dead (1 curve, serious): No current flows" in page.unfolded
    assert "Check the probe contacts" in page.unfolded
    assert [card["number"] for card in cards(page)] == [15, *range(15)]
    assert not page.tags & {"b"}


def test_repeats_have_their_mean_and_spread(wafer_report):
    repeats = pd.read_csv(wafer_report.parent / "repeats.csv")
    assert repeats.n_curves.tolist() == [5, 5, 5]
    assert repeats.vth_std.to_numpy() == pytest.approx(np.std(range(5), ddof=1) * 0.01, abs=5e-4)
    assert np.diff(repeats.vth_mean) == pytest.approx(np.diff(0.02 / repeats.l_um), abs=1e-3)


def test_devices_of_other_families_are_no_repeats():
    table = pd.DataFrame({"folder": list("aabb"), "device": list("1212"), "polarity": "n"})
    assert [len(rows) for rows in thresholds.repeat_groups(table)] == [2, 2]
    assert thresholds.repeat_groups(table.assign(radius_nm=[10.0, 20, 10, 20])) == []
    assert [len(rows) for rows in thresholds.repeat_groups(table.assign(folder=list("abcd")))] == [
        4
    ]


@pytest.mark.parametrize(
    "label", [{"time_s": [1.0, 10, 1, 10]}, {"cycle": [1e6, 1e6 + 1] * 2}, {"dose": list("abab")}]
)
def test_runs_of_another_time_dose_or_cycle_are_no_repeats(label, tmp_path):
    ((name, values),) = label.items()
    sweeps = [
        cases.sweep(0.5 + 0.1 * (k % 2), device=f"d{k // 2}", **{name: value})
        for k, value in enumerate(values)
    ]
    write(Curves.from_sweeps(sweeps), tmp_path)
    repeats = pd.read_csv(tmp_path / "repeats.csv")
    assert (list(repeats[name]), list(repeats["n_curves"])) == (values[:2], [2, 2])
    assert (repeats["vth_std"] < 1e-6).all()


def test_a_guess_is_among_the_first_warnings_once(tmp_path):
    inferred = guess("unit", "the length has no unit, taken as microns") + "; vds from the header"
    page = write(Curves.from_sweeps([cases.sweep(0.5, inferred=inferred)]), tmp_path)
    assert page.text.count("taken as microns") == 1
    assert "taken as microns" in page.unfolded
    assert "vds from the header" in page.text


def test_a_released_table_keeps_its_values_and_says_that_they_are_uncorrected(tmp_path):
    curves = pack(VGS, [ekv(VGS), ekv(VGS, 1.2)], vds=[0.05, 1.2])
    assert "predate" not in write(curves, tmp_path / "new").text
    added = ["usable", "overdrive", "partner_vds", "gain_a_v2", "theta_per_v", "exponent"]
    table = threshold.extract_vth(curves).drop(columns=added).assign(vth=[0.4813, 0.4691])
    path = write_extraction_report(table, curves.take, tmp_path, threshold.Settings())
    assert "predate the correction of matched-current" in Page(path).text
    assert "0.4691" in Page(path).text


def test_a_floor_and_a_power_law_are_drawn_as_they_were_extracted(tmp_path):
    ids = 1e-7 * softplus((VGS - 0.5) / 0.02) ** 1.5 + 2e-6
    (card,) = cards(write(pack(VGS, ids), tmp_path, threshold.Settings("power-law")))
    assert card["root"] == pytest.approx(1.5, rel=1e-2)
    assert card["floor"] == pytest.approx(2e-6, rel=1e-2)
    assert card["tangent"] == pytest.approx([0.5, 1e-7 ** (1 / 1.5) / 0.02], rel=2e-2)


def test_a_long_curve_is_packed_with_its_spike(tmp_path):
    sweep = cases.sweep(0.5, points=5001)
    sweep.id[3333] *= 3
    settings = threshold.Settings(vds_correction=False)
    page = write(Curves.from_sweeps([sweep]), tmp_path, settings)
    (card,) = cards(page)
    steps = np.frombuffer(base64.b64decode(card["current"]), ">u2")
    assert len(steps) <= 500
    assert 10 ** (steps.max() / 65535 * 20 - 18) == pytest.approx(sweep.id[3333], rel=1e-3)
    assert card["tangent"] == pytest.approx([0.525, 1e-5], rel=0.1)
    assert "correction is turned off" in page.text


def test_too_many_curves_are_thinned_but_flagged_ones_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "MAX_CURVES", 6)
    page = write(cases.wafer(), tmp_path)
    numbers = [card["number"] for card in cards(page)]
    assert (len(numbers), numbers[0], numbers[-1]) == (6, 15, 14)
    assert "6 of the 16 curves" in page.text
    assert len(pd.read_csv(tmp_path / "vth.csv")) == 16


def test_all_methods_are_compared(tmp_path):
    curves = cases.wafer().take([0, 1])
    page = write(curves, tmp_path, threshold.Settings(method="all"))
    own, other = (
        threshold.extract_vth(curves, threshold.Settings(method=name)).vth
        for name in ("max-gm", "constant-current")
    )
    shift = float(page.row("constant-current")[2].replace("−", "-"))
    assert shift == pytest.approx(1e3 * (other - own).mean(), abs=0.06)
    assert len(cards(page)) == 2


def test_unread_files_are_listed_even_if_no_curve_is_left(tmp_path):
    failed = [DataError("it is cut short", "Copy it again.", file="<b>.mdm", place="line 9")]
    skipped = [NoSweepError("a drain sweep", file="out.csv")]
    curves = cases.wafer()
    table = threshold.extract_vth(curves).iloc[:0]
    path = write_extraction_report(
        table, curves.take, tmp_path, threshold.Settings(), failed=failed, skipped=skipped
    )
    assert Page(path).row("<b>.mdm, line 9")[1] == "it is cut short. Copy it again."
    assert "a drain sweep" in Page(path).row("out.csv")[1]


def drain_sweep(vgs, gain, **meta):
    vds = np.linspace(0, 1, 11)
    current = gain * vgs * np.tanh(3 * vds)
    return Sweep(np.full(11, vgs), current, vds=vds, meta={"polarity": "n", "vgs": vgs} | meta)


def test_output_curves_stand_beside_their_own_transistors_gate_sweeps(tmp_path):
    names = [("m1_idvg", 0.0), ("m1_idvg", -1.0), ("m2_idvg", 0.0)]
    gate = Curves.from_sweeps([cases.sweep(0.5, device=name, vbs=vbs) for name, vbs in names])
    families = [("m3_idvd", 0.0, 3e-3), ("m1_idvd", -1.2, 2e-3), ("m1_idvd", 0.0, 1e-3)]
    drain = Curves.from_sweeps(
        [
            drain_sweep(vgs, gain, device=name, vbs=vbs)
            for name, vbs, gain in families
            for vgs in (1.0, 0.5)
        ]
    )
    page = write(gate, tmp_path, drain=drain)
    outputs = gallery_data(page)["outputs"]
    first, second, third = (card["output"] for card in cards(page))
    assert outputs[first]["peak"] == pytest.approx(1e-3 * np.tanh(3), rel=1e-4)
    assert outputs[second]["peak"] == pytest.approx(2e-3 * np.tanh(3), rel=1e-4)
    assert [sweep[0] for sweep in outputs[first]["sweeps"]] == ["0.5", "1"]
    assert third is None
    assert "no gate sweep for 1 set of drain sweeps" in page.text
    assert any(image["alt"].startswith("Output curves of m3") for image in page.images)


def test_the_grouping_into_transistors_is_shown(tmp_path):
    names = ["m1_loVd", "m1_hiVd", "m2_loVd"]
    page = write(Curves.from_sweeps([cases.sweep(0.5, device=name) for name in names]), tmp_path)
    assert "3 gate sweeps of 2 transistors" in page.above_figure
    assert page.row("m1")[1] == "2"
    assert pd.read_csv(tmp_path / "transistors.csv")["n_curves"].tolist() == [2, 1]
