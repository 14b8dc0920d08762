"""A guess travels with its rows, is said once with its files, and goes when the value is given."""

import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

from extract.csv_text import write_csv
from extract.curves import Curves
from extract.errors import VthWarning
from extract.guesses import KINDS, guess, guess_notes
from extract.io import ReadOptions, annotate, from_frame, read_points
from tests.io.samples import GATE, LOW, current, lines, read, table
from tests.io.sheets import guessed, wide

AMPS = current(GATE)
BARE_LENGTH = wide("L,Vg,Id", 10, GATE, AMPS)


def said(rows):
    return {note.code: note.message for note in guess_notes(rows)}


@pytest.mark.parametrize(
    ("text", "path", "kinds"),
    [
        (table(), "nmos_W1um_L2um_77K.csv", []),
        (BARE_LENGTH, "a.csv", ["unit"]),
        ("T: 27\n" + table(), "a.csv", ["unit"]),
        (table(), "W10/L2/a.csv", ["unit"]),
        (table(), "a_10K.csv", ["condition"]),
        (wide("Vg,Id", GATE, AMPS * 1e6), "a.csv", ["unit"]),
        (lines("{v},{i}"), "a.csv", ["columns"]),
        (lines("{v},{i}"), "transfer.csv", []),
        (wide("Vg,Id,Vd", GATE, AMPS, LOW), "pmos.csv", ["sign"]),
        (wide("Vg,Id", GATE, [*AMPS[:5], "", *AMPS[6:]]), "a.csv", ["dropped-rows"]),
        (table() + "\np,q,r\n" + lines("{v},{i},{ua}"), "a.csv", ["unread-table"]),
    ],
)
def test_what_is_a_guess(text, path, kinds):
    assert guessed(read(text, path)[0]) == kinds


def test_each_guess_is_said_once_with_its_files():
    sweeps = [sweep for k in range(5) for sweep in read(BARE_LENGTH, f"{k}.csv") * 2]
    rows = Curves.from_sweeps([*sweeps, *read(table(), "sound.csv")]).table
    (message,) = said(rows).values()
    assert message.startswith(
        "Guessed: l_um has no unit, taken as µm (0.csv, 1.csv, 2.csv and 2 more). If"
    )
    assert said(rows[rows["file"] == "sound.csv"]) == {}


def test_many_wordings_stay_one_short_note():
    rows = pd.DataFrame({"inferred": [guess("dropped-rows", f"{k} rows") for k in range(500)]})
    (message,) = said(rows.assign(file=rows.index.astype(str))).values()
    assert len(message) < 250 and "493 more" in message


def test_a_guess_survives_csv_and_goes_once_the_value_is_given(tmp_path):
    rows = Curves.from_sweeps(read(BARE_LENGTH)).table.assign(vth=0.5)
    with (tmp_path / "vth.csv").open("w", encoding="utf-8") as stream:
        write_csv(rows, stream)
    assert said(read_points(tmp_path / "vth.csv")) == said(rows) != {}
    given = ReadOptions(values={"l_um": 2})
    assert said(read_points(tmp_path / "vth.csv", given)) == said(annotate(rows, given)) == {}


def test_a_table_of_thresholds_names_itself(tmp_path):
    (tmp_path / "points.csv").write_text("file,L,Vth\nother.mdm,2,0.4\n")
    assert "points.csv)" in said(read_points(tmp_path / "points.csv"))["guessed-unit"]


def test_the_device_table_and_what_is_missing_from_it(tmp_path):
    (tmp_path / "devices.csv").write_text("device,L\nA,2\n")
    (tmp_path / "points.csv").write_text("device,vth\nA,0.4\nB,0.5\n")
    options = ReadOptions(devices=tmp_path / "devices.csv")
    fresh, stored = (
        Curves.from_sweeps([read(table(), f"{name}.csv", **given)[0] for name in "AB"]).table
        for given in ({"devices": options.devices}, {})
    )
    for rows in (fresh, annotate(stored, options), read_points(tmp_path / "points.csv", options)):
        assert "devices.csv)" in said(rows[:1])["guessed-unit"]
        assert list(said(rows[1:])) == ["guessed-device-table"]
        assert "B" in said(rows[1:])["guessed-device-table"]


def test_a_frame_warns_of_its_guesses():
    with pytest.warns(VthWarning, match="l_um has no unit"):
        from_frame(pd.DataFrame({"L": 10, "Vg": GATE, "Id": AMPS}))


def test_the_manual_has_every_kind_of_guess_and_its_example_runs(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/reading.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"| `{kind}` |" not in page] == []
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL):
        with warnings.catch_warnings(action="ignore"):
            exec(code, names)
        assert capsys.readouterr().out == shown
    assert "extract" in names
