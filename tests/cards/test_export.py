"""The card's text, the netlist of the closed loop, and the report."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import extract
from datasets.cmos.make import thick_oxide_family
from extract import fitting
from extract.cards import ngspice
from extract.errors import UsageError
from extract.messages import Note
from tests.cards.support import fitted, needs_ngspice, table_of


def test_the_comments_give_the_ranges_and_the_limits(series_fit):
    hostile = Note("left-out", "a\n.end\r\n.control\\\nshell x µ")
    text = fitting.export_spice(replace(series_fit, warnings=[hostile]))
    comments, statement = text.split(".model pch pmos\n")
    assert text.isascii()
    assert all(re.fullmatch(r"\*( [^\\]*)?", line) for line in comments.splitlines())
    assert all(line.startswith("+ ") for line in statement.splitlines())
    words = " ".join(comments.replace("*", " ").split())
    for said in (
        *("L 0.35 to 10 um", "W 10 um", "V_DS -3.3 to -0.1 V", "V_BS 0 to 2 V", "T 300 to 400 K"),
        *("not physical", "Capacitance, leakage, noise and output resistance were not fitted"),
    ):
        assert said in words


@needs_ngspice
@pytest.mark.parametrize("mode", ["", "ps", "hs", "lt"])
@pytest.mark.parametrize("name", ["p_33", "2N7000"])
def test_the_exported_file_gives_the_predicted_current(series_fit, name, mode, tmp_path):
    (tmp_path / "card.lib").write_text(fitting.export_spice(series_fit, name=name))
    deck = f"""t
.include card.lib
vg g 0 -2
vd d 0 -1
vb b 0 0.5
m1 d g 0 b {name} l=0.8u w=10u
.temp 60
.control
op
print i(vd)
quit
.endc
.end
"""
    (tmp_path / "t.cir").write_text(deck)
    command = ["ngspice", "-n", *["-D", f"ngbehavior={mode}"] * bool(mode), "-b", "t.cir"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    row = table_of(vgs=[-2], vds=[-1], vbs=[0.5], l_um=[0.8], w_um=[10], temp_k=[333.15])
    expected = fitting.predict(series_fit, row)[0]["id"].item()
    assert -float(re.search(r"i\(vd\) = (\S+)", run.stdout)[1]) == pytest.approx(expected, rel=1e-3)
    assert "warning" not in (run.stdout + run.stderr).lower()


@pytest.mark.parametrize("name", ["", "my fet", "a\n.end", "n.1", "10k", "1e3", "PMOS", "µ", "n\n"])
def test_a_name_that_spice_would_misread_is_refused(series_fit, name):
    with pytest.raises(UsageError, match="model's name"):
        fitting.export_spice(series_fit, name=name)


@needs_ngspice
def test_the_netlist_holds_none_of_the_users_text(monkeypatch):
    decks, run = [], ngspice._run

    def spy(command, folder):
        decks.extend(path.read_text() for path in folder.glob("*.cir"))
        return run(command, folder)

    monkeypatch.setattr(ngspice, "_run", spy)
    curves = thick_oxide_family([(10, 10)], drains=(0.1,), bodies=(0,))
    curves.table[["file", "folder", "device", "lot"]] = "zebra"
    assert "simulator_difference" in fitted("level1", curves).scores
    assert decks
    assert "zebra" not in "".join(decks)


def test_a_simulator_that_fails_costs_only_the_check(monkeypatch, tmp_path):
    broken = tmp_path / "ngspice"
    broken.write_text("#!/bin/sh\necho 'Error: no such model'\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = fitted("level1", thick_oxide_family([(10, 10)], drains=(0.1,), bodies=(0,)))
    assert "no such model" in next(n.message for n in result.warnings if n.code == "not-simulated")


def test_the_report_of_a_saved_fit(series_fit, tmp_path):
    loaded = fitting.from_json(fitting.to_json(series_fit))
    page = extract.write_report(loaded, tmp_path / "out").read_text("utf-8")
    figures = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert {"curves-1-linear", "curves-1-log", "curves-1-gm", "vth-l_um-1"} <= figures
    assert {"vth-temp_k-1", "devices-vth_mean_mv", "misses"} <= figures
    assert "<b>0</b>" not in page and "&lt;b&gt;0" in page
    assert (tmp_path / "out" / "card.lib").read_text() == fitting.export_spice(series_fit)
    devices = pd.read_csv(tmp_path / "out" / "devices.csv")
    pooled = (devices["vth_rms_mv"] ** 2).mean() ** 0.5
    assert len(devices) == 4
    assert pooled == pytest.approx(1e3 * series_fit.scores["vth_rms"])


@pytest.mark.parametrize("name", ["bsim4", "level1"])
def test_a_released_fit_predicts_exports_and_reports_as_it_did(name, tmp_path):
    """Release 0.2.0 wrote these files, from synthetic curves. Never regenerate them."""
    folder = Path(__file__).with_name("release-0.2.0")
    result = extract.load_fit(folder / f"{name}.json")
    predicted = fitting.predict(result, result.points)[0]["id"]
    assert list(predicted) == pytest.approx(list(result.points["predicted"]), rel=1e-9, abs=1e-30)
    # The first line names the version that exports.
    exported = fitting.export_spice(result).splitlines()[1:]
    assert exported == (folder / f"{name}.lib").read_text().splitlines()[1:]
    assert extract.write_report(result, tmp_path / "out").is_file()
