"""What a plan can say, where it applies, and how it goes wrong."""

import ast
import json
import pickle
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import extract
from extract.errors import DataError, NoSweepError, UsageError
from extract.io import ReadOptions, read_file, read_points
from extract.io.plan import KEYS
from extract.io.plan_files import matches
from tests.io import samples
from tests.io.samples import GATE, HIGH, LOW, assert_is, column, current, lines, planned, workbook
from tests.io.sheets import guessed, rows, wide

AMPS = current(GATE)
ROOT = Path(extract.__file__).parents[1]
FOREIGN = "a,b,c\n" + lines("{v},{i},{ua}")
TWO = "columns = { vgs = 1, id = 2 }\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")

    return write


def test_a_plan_of_version_1_is_read_as_it_was(here):
    shutil.copy(Path(__file__).with_name("plans") / "version-1.toml", "vth-plan.toml")
    body = lines("{vd};{mv};{ua};x;{ua};7").replace(".", ",")
    here("run1.txt", f"rig 2\nUd;Ug;I1;ok;I2;wafer\n{body}")
    body = lines("9,{v},{i}").splitlines(keepends=True)
    here("frozen.csv", "".join(["n,|Vg|,|Id|\n", *body[:8], "# a remark\n", *body[8:]]))
    here("logs/solver.log", samples.table())
    sweeps = read_file("run1.txt")
    assert_is(sweeps[1], gate=GATE[1:])
    assert [[s.meta[k] for k in ("l_um", "w_um", "vbs", "wafer")] for s in sweeps] == [
        [1, 10, 0, 7], [2, 10, 0, 7],
    ]  # fmt: skip
    (frozen,) = read_file("frozen.csv")
    assert_is(frozen, sign=-1)
    assert [frozen.meta["device"], frozen.meta["vds"]] == ["M1", -LOW]
    with pytest.raises(NoSweepError, match="skip"):
        read_file("logs/solver.log")


#: A file, and the keys by which it gives the known curve.
REACHED = {
    "mV": ("Vg,Id\n" + lines("{mv},{ua}"), 'units = { vgs = "mV", id = "uA" }'),
    "a wrong header": ("Vg (V),Id (A)\n" + lines("{v},{ua}"), 'units.id = "uA"'),
    "an unknown unit": ("Vg,Id (?A)\n" + lines("{v},{ua}"), 'units.id = "uA"'),
    "signs": ("a,b\n" + lines("{nv},{ni}"), TWO + 'units = { vgs = "-V", id = "-A" }'),
    "a logarithm": (wide("a,b", GATE, np.log(AMPS * 1e6)), TWO + 'units.id = "ln(uA)"'),
    "units in cells": ("a,b\n" + lines("{v},{ua} uA"), TWO + 'units.id = "nA"'),
    "headers": (FOREIGN, 'columns = { vgs = "a", id = "B" }'),
    "new headers": (lines("{mv},{ua},{v}"), 'headers = ["Vg (mV)", "Id (uA)", "time"]'),
    "a separator": (lines("{v}~{i}"), TWO + 'separator = "~"'),
    "a banner of numbers": ("1,2\n3,4\n5,6\n" + lines("{v},{i}"), TWO + "first_row = 4"),
    "a footer of numbers": (lines("{v},{i}") + "1.6,4\n1.7,5\n", TWO + "last_row = 16"),
    "rows left out": ("Vg,Id\n9,9\n8,8\n" + lines("{v},{i}"), "first_row = 4"),
    "a bad row": ("Vg,Id\n0,oops\n" + lines("{v},{i}"), "skip_rows = [2]"),
    "a far header": ("Vg,Id (uA)\n" + "remark\n" * 9 + lines("{v},{ua}"), "header_row = 1"),
    "no header": ("Id,Vg (mV)\n" + lines("{v},{i}"), TWO + "header_row = 0"),
    "a gate called drain": (wide("Vd,Vg,Id", GATE, LOW, AMPS), "columns = { vgs = 1, vds = 2 }"),
    "a column to ignore": (wide("Vg,Id,Vs", GATE, AMPS, 3), "ignore = [3]"),
    "only what is named": (wide("Vg,Id,Vs", GATE, AMPS, 3), TWO + "labels = []"),
    "a column called vth": (wide("a,b,Vt", GATE, AMPS, 0.5), TWO),
    "across tables": (
        wide("Vg,Id,,Vg,Id", GATE, 9 * AMPS, "", GATE, AMPS), "columns = { vgs = 1, id = 4 }",
    ),
    "some columns": (wide("Vg,Id,Vg,Id", GATE, 9 * AMPS, GATE, AMPS), "first_column = 3"),
    "a block": (lines("{v},{ua}") + "\nthe second\n" + lines("{v},{i}"), TWO + "block = 2"),
    "in rows": (rows(["a", *GATE], ["b", *AMPS], *[["c", *GATE]] * 9), TWO + "in_rows = true"),
    "a sheet": (
        workbook({n: [["Vg", "Id"], *np.c_[GATE, k * AMPS].tolist()] for k, n in enumerate("ab")}),
        'sheet = "b"',
    ),
    "another format": ("DF-ISE\n" + FOREIGN, TWO + 'format = "table"'),
    "JSON records": (
        json.dumps([{"u": v, "i": i} for v, i in zip(GATE, AMPS, strict=True)]),
        'columns = { vgs = "u", id = "i" }',
    ),
    "JSON rows": (json.dumps(np.c_[GATE, AMPS].tolist()), TWO),
    "arrays far apart": (
        json.dumps({"set": {"u": GATE.tolist()}, "runs": [{"y": [0]}, {"y": AMPS.tolist()}]}),
        'columns = { vgs = "set.u", id = "runs.2.y" }',
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", REACHED)
def test_a_few_keys_reach_the_curve(name):
    content, keys = REACHED[name]
    contents = planned(content, keys)
    (sweep,) = contents.gate
    assert_is(sweep)
    assert guessed(sweep) == []
    assert_is(planned(content, contents.plan.removeprefix("[[files]]\n")).gate[0])


def test_once_the_sweep_is_named_nothing_is_guessed_of_the_other_columns():
    text = wide("a,b,V,lot,L (um)", GATE, AMPS, 3, 7, 2)
    meta = planned(text, TWO).gate[0].meta
    assert np.isnan(meta["vds"]) and "lot" not in meta
    assert meta["l_um"] == 2
    meta = planned(text, TWO + 'labels = ["lot"]').gate[0].meta
    assert np.isnan(meta["l_um"])
    assert meta["lot"] == 7


def test_a_plan_overrides_even_what_a_format_names():
    assert column(planned(samples.mdm(), 'columns = { vds = "VB", vbs = "VD" }').gate, "vbs") == [
        LOW,
        HIGH,
    ]


@pytest.mark.parametrize("name", samples.SAMPLES)
def test_stating_any_one_thing_that_was_sniffed_changes_no_curve(name):
    content = samples.sample(name)
    samples.assert_frozen_plan_agrees(content)
    whole = planned(content, "")
    if len(whole.tables) == 1:
        for role, places in whole.table_plans[0].columns.items():
            again = planned(content, f"columns.{role} = {places}").gate
            np.testing.assert_array_equal(column(again, "vds"), column(whole.gate, "vds"), role)
            np.testing.assert_array_equal(again[-1].id, whole.gate[-1].id, role)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("colums = { vgs = 1 }", "line 3: colums: there is no such key.*'columns'"),
        ("\ncolumns = { vgs = 0 }", "line 4: columns.vgs: .*position from 1"),
        ("columns = { vgs = 1.5 }", "line 3: columns.*must be"),
        ('[files.units]\nvgs = "V"\nid = "mV"', "line 5: units.id: 'mV' is no unit for it"),
        ('units = { wafer = "V" }', "line 3: units.wafer"),
        ('first_row = "2"', "line 3: first_row: .*whole number"),
        ("first_row = 9\nlast_row = 3", "line 4: last_row: .*after first_row"),
        ('set = { vds = "__import__(1)" }', "line 3: set.vds: vds must be a number"),
        ('encoding = "rot13"', "line 3: encoding: unknown encoding"),
        ("[[files.tables]]\nblock = 1\n[[files.tables]]\nblock = 0", "line 6: block"),
        ("skip = yes", "line 3: this is not valid TOML"),
        ("[edit]", "line 3: 'edit' is outside any entry"),
    ],
)
def test_a_malformed_plan_names_its_key_and_line(keys, message, here):
    here("plan.toml", f"format_version = 1\n[[files]]\n{keys}\n")
    with pytest.raises(UsageError, match=f"plan.toml, {message}"):
        ReadOptions(plan="plan.toml")


def test_a_plan_of_a_later_version_is_refused(here):
    here("plan.toml", "format_version = 2\n")
    with pytest.raises(UsageError, match="later release"):
        ReadOptions(plan="plan.toml")


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (FOREIGN, "columns.id = 9", r"line 2: the plan's columns.id \(plan.toml, line 2\) is 9"),
        (FOREIGN, TWO + "first_row = 1", r"line 1: the plan's first_row \(plan.toml, line 3\)"),
        (FOREIGN, TWO + "first_row = 99", "first_row .* is 99"),
        (FOREIGN, TWO + "set.vds = [1, 2]", "set.vds .* has 2 entries"),
        (FOREIGN, TWO + "block = 2", "block .* is 2, of 1 table"),
        (FOREIGN, 'sheet = "x"', "sheet .* is 'x'"),
        (FOREIGN, 'format = "mdn"', "Did you mean 'mdm'"),
        (FOREIGN, TWO + "sniff = false\nfirst_row = 2", "no polarity"),
        (FOREIGN, "sniff = false\nfirst_row = 2", "has no vgs"),
        ("a,b\n" + lines("x,{i},{v}"), TWO, "columns.vgs .* holds text"),
        (samples.mdm(), "first_row = 4", "first_row .* format is mdm"),
    ],
)  # fmt: skip
def test_a_plan_that_doesnt_fit_a_file_names_its_key_and_both_lines(content, keys, message):
    with pytest.raises(DataError, match=message) as refusal:
        planned(content, keys)
    assert not isinstance(refusal.value, NoSweepError)


def test_nearer_plans_later_entries_and_options_each_add_to_those_before(here):
    here("vth-plan.toml", f'[[files]]\n{TWO}set = {{ vds = 1, lot = "A", l_um = 1, w_um = 1 }}')
    here("lab/vth-plan.toml", '[[files]]\nset.vds = 2\n[[files]]\nmatch = "b.*"\nset.vds = 3')
    here("given.toml", '[[files]]\nmatch = "lab/*"\nset = { l_um = 4, w_um = 4 }')
    for name in ("a.csv", "lab/a.csv", "lab/b.csv"):
        here(name, FOREIGN)
    with warnings.catch_warnings(record=True, action="always") as said:
        table = extract.read(".", plan="given.toml", values={"w_um": 5}).table
    assert table[["vds", "lot", "l_um", "w_um"]].to_numpy().tolist() == [
        [1, "A", 1, 5], [2, "A", 4, 5], [3, "A", 4, 5],
    ]  # fmt: skip
    assert "vth-plan.toml" in str(said[0].message)


def test_what_is_assumed_gives_way_to_the_file_and_what_is_set_doesnt():
    text = wide("Vg,Id,Vd", GATE, AMPS, LOW)
    meta = planned(text, "assume = { vds = 9, l_um = 2 }", "a_L1um.csv").gate[0].meta
    assert [meta["vds"], meta["l_um"]] == [LOW, 2]
    assert planned(text, "set.vds = 0.1").gate[0].meta["vds"] == 0.1


def test_resolved_options_need_no_disk_and_their_fingerprint_follows_the_plan(here):
    options, prints = ReadOptions(), set()
    for text in ("", "[[files]]\nset.vds = 1", "[[files]]\nset.vds = 2"):
        here("vth-plan.toml", text)
        prints.add(options.for_file("a.csv").fingerprint())
    assert len(prints) == 3
    own = options.for_file("a.csv")
    assert own is options.for_file("b.csv")
    Path("vth-plan.toml").unlink()
    sweeps = extract.io.read_bytes(
        samples.table().encode(), "a.csv", pickle.loads(pickle.dumps(own))
    )
    assert set(column(sweeps, "vds")) == {2}


def test_a_plan_reads_a_table_of_thresholds(here):
    here("t.csv", "run 4\nLaenge;Schwelle;x\n130;400;1\n180;450;1\n250;470;1\n")
    keys = 'columns = { l_um = 1, vth = 2 }\nunits = { l_um = "nm", vth = "mV" }\nignore = [3]'
    here("vth-plan.toml", f"[[files]]\n{keys}\nset.w_um = 10")
    assert read_points("t.csv").to_dict("list") == {
        "l_um": [0.13, 0.18, 0.25], "vth": [0.4, 0.45, 0.47], "w_um": [10] * 3,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("pattern", "matched"),
    [
        ("*.csv", ["a.csv"]),
        ("**/*.csv", ["a.csv", "x/a.csv", "x/y/b.csv"]),
        ("x/**", ["x/a.csv", "x/y/b.csv"]),
        ("*/?.csv", ["x/a.csv"]),
    ],
)
def test_globs(pattern, matched):
    names = ["a.csv", "a.txt", "x/a.csv", "x/y/b.csv"]
    assert [name for name in names if matches(pattern, name)] == matched


def test_apply_imports_nothing_from_the_sniffer():
    reached, waiting = set(), ["extract.io.apply"]
    while waiting:
        path = ROOT / f"{waiting.pop().replace('.', '/')}.py"
        for node in ast.walk(ast.parse(path.read_text("utf-8"))) if path.exists() else ():
            if isinstance(node, ast.ImportFrom):
                names = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            else:
                names = (
                    {alias.name for alias in node.names} if isinstance(node, ast.Import) else set()
                )
            waiting += names - reached
            reached |= names
    assert "extract.io.sweeps.legs" in reached
    assert [name for name in reached if name.startswith("extract.io.sniff")] == []


@pytest.mark.parametrize("name", ["table", "mdm"])
def test_with_sniffing_off_the_sniffer_only_splits_the_files_path(name):
    content, called = samples.sample(name), set()
    keys = planned(content, "").plan.removeprefix("[[files]]\n")
    before = sys.getprofile()
    sys.setprofile(lambda frame, *_: called.add(Path(frame.f_code.co_filename).parent.name))
    try:
        planned(content, keys)
    finally:
        sys.setprofile(before)
    assert "sweeps" in called and "sniff" not in called


def test_the_manual_has_every_key():
    page = (ROOT / "docs/plans.md").read_text(encoding="utf-8")
    assert [key for key in ("match", *KEYS) if f"`{key}`" not in page] == []
