"""Looking at how files are read, correcting it, and saving the correction."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

import extract
from extract.errors import UsageError
from extract.io import ReadOptions
from extract.workflow import inspection
from tests.io import samples
from tests.io.samples import GATE, LOW, current, lines
from tests.io.test_cases import FOLDER

FOREIGN = "Messung 7\nSpannung;Zeit;Strom\n" + lines("{mv};{v};{ua}")
PLAIN = ReadOptions()


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    for k in (1, 2, 3):
        Path(f"lab/run{k}.txt").write_text(FOREIGN)
    Path("lab/notes.txt").write_text("Measured on Monday.\n")
    Path("lab/good.csv").write_text("Vg,Id (uA),Vd,wafer\n" + lines("{v},{ua},{vd},7"))
    Path("lab/m1.mdm").write_text(samples.mdm())
    return Path("lab")


def roles(layout):
    return [(column.role, column.unit) for column in layout.tables[layout.main_table].columns]


def read_quietly(*sources, **options):
    with warnings.catch_warnings(action="ignore"):
        return extract.read(*sources, **options)


def test_each_layout_is_shown_once_and_those_with_a_question_first(lab):
    refused, table, mdm, notes = extract.inspect(lab).layouts
    assert [Path(file).name for file in refused.files] == ["run1.txt", "run2.txt", "run3.txt"]
    assert [each.status for each in (refused, table, mdm, notes)] == [
        "needs-answer", "read", "read", "skipped",
    ]  # fmt: skip
    assert [(row.number, row.kind) for row in refused.tables[0].rows[:3]] == [
        (1, "text"), (2, "header"), (3, "data"),
    ]  # fmt: skip
    assert roles(table) == [("vgs", "V"), ("id", "uA"), ("vds", "V"), ("label", "")]
    assert {d.key: d.value for d in refused.decisions}["separator"] == ";"
    np.testing.assert_allclose(table.curves.id, current(GATE))
    assert mdm.n_curves == 2


def test_files_of_one_header_are_apart_if_only_some_need_an_answer(tmp_path):
    for name in ("a.csv", "b_vds_50mV.csv"):
        (tmp_path / name).write_text("Vg,Id\n" + lines("{v},{i}"))
    asking, read = extract.inspect(tmp_path).layouts
    assert [Path(file).name for file in asking.files] == ["a.csv"]
    assert [q.key for q in asking.questions if q.required] == ["set.vds"]
    assert read.status == "read"


def test_picks_and_answers_are_saved_for_exactly_the_layouts_files(lab):
    plan = lab / "vth-plan.toml"
    plan.write_text("# my own remark\nformat_version = 1\n")
    found = extract.inspect(lab)
    layout = found.layouts[0]
    for choose, *choice in (
        (inspection.picked, 1, "vgs", "mV"),
        (inspection.picked, 3, "id", "uA"),
        (inspection.answered, "set.vds", LOW),
    ):
        keys = choose(layout, *choice)
        preview = inspection.reinspect(layout, PLAIN, keys)
        inspection.save_entry(plan, layout, keys, found.files)
        layout = inspection.reinspect(layout, PLAIN, every_file=True)
        assert roles(preview) == roles(layout)
        plan.write_text(plan.read_text().replace("[[files]]\n", "[[files]]  # the old rig\n"))
    assert (layout.status, layout.n_curves) == ("read", 3)
    assert tomllib.loads(plan.read_text())["files"] == [
        {
            "match": "run*.txt",
            "columns": {"vgs": 1, "id": 3},
            "units": {"vgs": "mV", "id": "uA"},
            "set": {"vds": LOW},
        }
    ]
    assert "# my own remark" in plan.read_text() and "# the old rig" in plan.read_text()
    curves = read_quietly(lab / "run2.txt")
    np.testing.assert_allclose([curves.vgs, curves.id], [GATE, current(GATE)])


def read_inspection(folder):
    with warnings.catch_warnings(action="ignore"):
        return extract.inspect(folder)


def test_a_wrong_key_changes_nothing(lab):
    found = extract.inspect(lab)
    found.write(lab / "vth-plan.toml")
    before = (lab / "vth-plan.toml").read_text()
    with pytest.raises(UsageError, match=r"units\.vgs"):
        keys = {"units": {"vgs": "furlong"}}
        inspection.save_entry(lab / "vth-plan.toml", found.layouts[0], keys, found.files)
    assert (lab / "vth-plan.toml").read_text() == before


@pytest.mark.parametrize(
    ("name", "picks", "answers", "count"),
    [
        ("headerless_xy_pairs.csv", dict(enumerate(["vgs", "id"] * 3, 1)), {}, 3),
        ("blocks_with_status_columns.txt", {1: "vgs", 3: "id", 5: "id"}, {"block": [1, 5]}, 4),
        ("chinese_headers.csv", {1: "vgs", 4: "id", 3: "vds"}, {}, 1),
        ("gnucap_after_banner.out", {1: "vgs", 3: "id"}, {}, 2),
        ("ltspice_load_resistor.txt", {2: "vds"}, {}, 1),
        ("vdsat_cut_header.dat", {1: "vgs"}, {}, 1),
        ("curve.json", {}, {"format": "json"}, 1),
    ],
)
def test_a_refused_file_is_read_after_a_few_picks(name, picks, answers, count, tmp_path):
    (tmp_path / name).write_bytes((FOLDER / name).read_bytes())
    plan, (layout,) = tmp_path / "vth-plan.toml", extract.inspect(tmp_path).layouts
    tables = len(layout.tables)
    for key, value in (*picks.items(), *answers.items()):
        choose = inspection.picked if key in picks else inspection.answered
        inspection.save_entry(plan, layout, choose(layout, key, value), layout.files)
        layout = inspection.reinspect(layout, PLAIN)
    assert len(layout.curves) == count
    assert len(layout.tables) == tables


def test_the_written_plan_changes_no_curve_and_is_never_overwritten(lab):
    before = read_quietly(lab, skip_damaged=True)
    assert extract.inspect(lab).write(lab / "vth-plan.toml") == 3
    text = (lab / "vth-plan.toml").read_text()
    assert 'columns = { vgs = "Vg", id = "Id (uA)", vds = "Vd" }' in text
    after = read_quietly(lab, skip_damaged=True)
    np.testing.assert_array_equal(after.id, before.id)
    assert after.table.equals(before.table)
    (lab / "new.csv").write_text(samples.table())
    assert read_inspection(lab).write(lab / "vth-plan.toml") == 1
    assert (lab / "vth-plan.toml").read_text().startswith(text)
    with pytest.raises(UsageError):
        read_inspection(lab).write(lab / "good.csv")
    assert (lab / "good.csv").read_text().startswith("Vg,")


def test_options_are_written_into_the_plan(lab):
    options = {"columns": {"vgs": 2, "id": 3}, "values": {"vds": LOW}}
    extract.inspect(lab / "run1.txt", **options).write("plan.toml")
    planned, told = (
        read_quietly(lab / "run1.txt", plan="plan.toml"),
        read_quietly(lab / "run1.txt", **options),
    )
    np.testing.assert_array_equal([planned.vgs, planned.id], [told.vgs, told.id])
    assert planned.table["vds"].item() == LOW


def test_a_frozen_plan_gives_the_same_curves(lab):
    sources = [lab / "good.csv", lab / "m1.mdm"]
    extract.inspect(sources).write("frozen.toml", freeze=True)
    assert Path("frozen.toml").read_text().count("sniff = false") == 2
    sniffed, frozen = (read_quietly(sources, plan=plan) for plan in (None, "frozen.toml"))
    np.testing.assert_array_equal(frozen.id, sniffed.id)
    assert frozen.table.drop(columns="inferred").equals(sniffed.table.drop(columns="inferred"))


@pytest.mark.parametrize("name", ["a[1].csv", "*.csv", 'x"\n[[files]]\nskip = true #.csv', "é.csv"])
def test_any_files_name_stays_a_name_in_a_plan(name, tmp_path):
    for each in (name, "a1.csv"):
        (tmp_path / each).write_text(FOREIGN if each == name else samples.table())
    found = extract.inspect(tmp_path)
    found.write(tmp_path / "vth-plan.toml")
    keys = {"columns": {"vgs": 2, "id": 3}, "set": {"vds": 0.25}}
    inspection.save_entry(tmp_path / "vth-plan.toml", found.layouts[0], keys, found.files)
    assert sorted(read_quietly(tmp_path).table["vds"]) == [LOW, 0.25, 1]


def test_a_stores_plans_are_shown(lab):
    extract.ingest(lab / "good.csv", store="lab.h5")
    ((plan, files),) = extract.inspect("lab.h5").stored.items()
    assert tomllib.loads(plan)["files"][0]["units"]["id"] == "uA"
    assert [Path(file).name for file in files] == ["good.csv"]


@pytest.mark.parametrize("name", samples.SAMPLES)
def test_every_format_can_be_shown(name, tmp_path):
    content = samples.sample(name)
    (tmp_path / "a.dat").write_bytes(content.encode() if isinstance(content, str) else content)
    (layout,) = extract.inspect(tmp_path).layouts
    assert {"vgs", "id"} <= {role for role, _ in roles(layout)}
    assert f"{len(layout.curves)} gate sweep" in str(layout)


def test_an_entry_for_every_file_doesnt_keep_a_question_out_of_the_plan(lab):
    (lab / "vth-plan.toml").write_text("[[files]]\nset.tox_nm = 4\n")
    assert [read_inspection(lab).write(lab / "vth-plan.toml") for _ in range(2)] == [1, 0]
    assert tomllib.loads((lab / "vth-plan.toml").read_text())["files"][1] == {"match": "run*.txt"}


def test_a_written_plan_fixes_no_guess_and_no_unit_that_a_later_file_may_change(tmp_path):
    for k in (1, 2):
        (tmp_path / f"a{k}.csv").write_text("Vg,Id\n" + lines("{v},{i}"))
    (tmp_path / "bare.txt").write_text(lines("{v},{i}"))
    extract.inspect(tmp_path).write(tmp_path / "vth-plan.toml")
    (tmp_path / "a3.csv").write_text("Vg,Id (uA)\n" + lines("{v},{ua}"))
    np.testing.assert_allclose(read_quietly(tmp_path / "a3.csv").id, current(GATE))
    assert "guess (columns)" in read_quietly(tmp_path / "bare.txt").table["inferred"].item()


def test_a_new_key_stands_in_its_own_entry_and_not_under_the_next_ones_comments(lab):
    found, plan = extract.inspect(lab), lab / "vth-plan.toml"
    found.write(plan)
    inspection.save_entry(plan, found.layouts[0], {"first_row": 3}, found.files)
    assert 'match = "run*.txt"\nfirst_row = 3\n# ' in plan.read_text()
