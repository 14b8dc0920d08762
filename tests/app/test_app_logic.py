"""What the app's views rest on, without a browser."""

import shlex
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import extract
from extract.cli import main
from extract.edits import Edit
from extract.errors import DataError, UsageError
from extract.io import ReadOptions
from extract.recipe import editing_commands, editing_steps
from extract.recipe.editing import StepEntry, StudyFiles
from extract.recipe.proposals import offers
from extract.recipe.starter import starter_recipe
from extract.selection import matches
from extract.threshold import Settings
from extract.workflow.data import Data
from extract.workflow.exploration import output_at
from extract.workflow.inspection import answered
from extract.workflow.session import Listener, Snapshot
from extract.workflow.session_layouts import file_groups

LENGTHS = extract.dataset_path("devsim/length_series.csv")
OUTPUT = extract.dataset_path("synthetic/output.csv")
RECIPE = """\
# Lot 7.
format_version = 2  # old

[data]
sources = ["."]  # all of it

# The first fit.
[[fit]]
model = "planar"
where = "l_um == 5 and vds < 1"  # long and linear

[fit.set]
tox_nm = 4  # from C-V

# A bad contact.
[[edit]]
where = "vbs == -0.5 and l_um == 1"
exclude = true
reason = "Contact."

# The second fit.
[[fit]]
model = "rsce"
"""
VGS = np.linspace(0, 1.5, 31)
SWEEP = "".join(f"{v},{1e-6 * np.logaddexp(0, (v - 0.5) / 0.04)}\n" for v in VGS)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def study(lab):
    shutil.copy(LENGTHS, lab)
    Path("study.toml").write_text(RECIPE)
    return StudyFiles(Path("study.toml"))


@pytest.fixture(scope="module")
def snapshot():
    return Snapshot.read(Data([LENGTHS, OUTPUT]), Listener())


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


def test_changes_keep_every_comment_in_its_place_and_can_be_undone(study):
    planar, rsce = study.entries
    study.set_keys("", "extract", {"method": "sqrt"})
    study.save_step("", planar, {"set": {"tox_nm": 3.9, "vfb": -1.0}, "loss": "robust"})
    study.save_step("", rsce, {"bounds": {"s1": [0.0, np.inf]}})
    study.add_edits("", [{"where": "vbs == -2", "exclude": True, "reason": 'a "b"\n[[fit]]'}])
    study.remove_edit("vbs == -0.5 and l_um == 1")
    text = study.path.read_text()
    assert comments(text) == comments(RECIPE)
    assert "tox_nm = 3.9  # from C-V" in text
    assert '# The second fit.\n[[fit]]\nmodel = "rsce"\nbounds' in text
    document = tomllib.loads(text)
    assert document["format_version"] == 3
    assert document["fit"][0]["loss"] == "robust"
    assert [edit["reason"] for edit in document["edit"]] == ['a "b"\n[[fit]]']
    for _ in range(5):
        study.undo()
    assert study.path.read_text() == RECIPE
    for _ in range(5):
        study.redo()
    assert study.path.read_text() == text


def test_a_wrong_change_is_refused_and_an_editors_change_is_kept(study):
    with pytest.raises(UsageError, match="unknown method"):
        study.set_keys("", "extract", {"method": "guess"})
    assert study.path.read_text() == RECIPE
    study.path.write_text(RECIPE + "# Added by hand.\n")
    study.set_keys("", "", {"title": "Lot 7"})
    assert "# Added by hand." in study.path.read_text()
    study.path.write_text(study.path.read_text() + "# And again.\n")
    with pytest.raises(UsageError, match="edited elsewhere"):
        study.undo()
    assert "# And again." in study.path.read_text()


@pytest.mark.parametrize("folder", [".", "../data"])
def test_one_answer_serves_a_layout_and_each_file_keeps_its_size(tmp_path, monkeypatch, folder):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    Path(folder).mkdir(exist_ok=True)
    for name in "abc":
        Path(folder, f"{name}.csv").write_text("Vg,Id\n" + SWEEP)
    study = StudyFiles(Path("study.toml"), [folder])

    def answer(key, value, file=None):
        reading = study.recipe.data.reading
        (group,) = file_groups([folder], reading, Listener())
        own = group if file is None else group.part(group.files[file], reading)

        def save(plan):
            own.save(plan, lambda layout: answered(layout, key, value), group.files)

        study.change_plan("", group.files[0], save)

    answer("set.l_um", 1.0, file=0)
    answer("set.l_um", 2.0, file=2)
    answer("set.vds", 0.05)
    table = Snapshot.read(study.recipe.data, Listener()).table
    np.testing.assert_array_equal(table["l_um"], [1, np.nan, 2])
    assert table["vds"].tolist() == [0.05] * 3
    for _ in range(3):
        study.undo()
    assert list(Path().glob("*.toml")) == []


@pytest.mark.parametrize("method", ["auto", "all"])
def test_redoing_only_the_edited_transistors_gives_the_whole_extractions_table(snapshot, method):
    steps = [
        [Edit("l_um == 0.1 and vds < 1 and vbs == 0", "partner", exclude=True)],
        [Edit("l_um == 0.1 and vbs == 0", "range", vgs_range=(-1, 1.2))],
        [Edit("sweep == 'drain' and number == 1", "drain", exclude=True)],
        [],
    ]
    data = replace(snapshot.data, extraction=Settings(method=method))
    snapshot = snapshot.under(data, Listener())
    for edits in steps:
        snapshot = snapshot.under(replace(data, edits=edits), Listener())
        whole = extract.batch.extract_gathered(
            snapshot.extraction.gathered, data.extraction, edits=edits
        )
        pd.testing.assert_frame_equal(snapshot.extraction.table, whole.table, check_dtype=False)
        assert len(snapshot.kinds["excluded"]) == sum(edit.exclude for edit in edits)


def test_an_edit_names_exactly_one_sweep(snapshot, lab):
    Path("it's.csv").write_text("Vg,Id\n" + SWEEP + SWEEP)
    repeats = Snapshot.read(Data(["."]), Listener())
    assert repeats.where(1).startswith('file == "it\'s.csv" and ')
    for each, numbers in ((snapshot, range(0, 77, 4)), (repeats, [0, 1])):
        for number in numbers:
            assert np.flatnonzero(matches(each.table, each.where(number))).tolist() == [number]
    with pytest.raises(DataError, match="leaves 1 samples"):
        repeats.check([Edit(repeats.where(0), "too narrow", vgs_range=(0.49, 0.51))])


def test_a_point_of_a_fit_leads_to_its_curve(snapshot):
    for number in (0, 13, 71):
        assert snapshot.number_of(snapshot.row(number)) == number
    for number in (5, 40, 72, 76):
        sweep = snapshot.curve(number).whole
        sample = {"vgs": sweep.vgs[9], "id": sweep.id[9]}
        sample |= {} if sweep.vds is None else {"vds": sweep.vds[9]}
        assert snapshot.number_of(sweep.meta | sample) == number


@pytest.mark.parametrize(("polarity", "method"), [("n", "max-gm"), ("p", "sqrt")])
def test_the_drawn_line_starts_at_the_intercept_and_touches_the_curve(polarity, method):
    file = extract.dataset_path(f"cmos/{polarity}mos/{polarity}mos_W10um_L10um_300K.csv")
    own = Snapshot.read(Data([file], extraction=Settings(method=method)), Listener())
    view = own.curve(int(np.flatnonzero(own.table["usable"])[0]))
    vgs, current = view.construction()
    assert vgs[0] == view.row["intercept"]
    order = np.argsort(view.whole.vgs)
    measured = np.interp(vgs, view.whole.vgs[order], view.whole.id[order])
    assert np.abs(current / measured - 1).min() < 0.02


def test_the_command_and_the_python_that_are_shown_give_the_apps_fit(study, capsys):
    study.set_keys("", "extract", {"vds_correction": False})
    study.save_step("", study.entries[0], {"bounds": {"vfb": [-2.0, np.inf]}, "starts": 1})
    entry = study.entries[0]
    ours = editing_steps.result_of(study.step(entry), 0, lambda *_: None)
    shown, names = editing_commands.of_step(study, entry, skip_damaged=True), {}
    exec(shown.python, names)
    assert names["result"].parameters == ours.parameters
    with pytest.raises(SystemExit):
        main([*shlex.split(shown.command)[1:], "--verbose"])
    assert f"{ours.parameters['vfb'].value:.2f}"[:-1] in capsys.readouterr().out
    assert "--no-vds-correction --edits study.toml" in shown.command


def test_a_moved_parameter_shifts_a_p_channel_model_with_its_true_sign(lab):
    study = StudyFiles(Path("study.toml"), [str(extract.dataset_path("cmos/pmos"))])
    where = "l_um == 10 and w_um == 10 and vds > -0.2"
    entry = StepEntry("fit", {"model": "planar", "where": where, "set": {"tox_nm": 7.0}})
    start = editing_steps.start_of(study.step(entry), 0, lambda *_: None)
    vfb, rows = start.parameters["vfb"].value + 0.1, np.arange(start.n_points)
    np.testing.assert_allclose(
        output_at(start, {"vfb": vfb}, rows) - output_at(start, {}, rows), 0.1
    )
    freed = entry.changed(editing_steps.with_role(entry, "vfb", vfb, start, free=True))
    assert editing_steps.moves(entry, freed, start) == {"vfb": vfb}
    assert editing_steps.moves(freed, entry, start) is None
    bounded = freed.changed(editing_steps.with_bound(freed, "vfb", 1, 2.0))
    assert study.step(bounded).job.settings.bounds == {"vfb": (None, 2.0)}
    held = bounded.changed(editing_steps.with_role(bounded, "vfb", 1.0, start, free=False))
    assert held.keys == entry.keys | {"set": {"tox_nm": 7.0, "vfb": 1.0}}


@pytest.mark.parametrize(
    ("source", "supported", "unsupported"),
    [
        ("synthetic/output.csv", {"level1", "output"}, {"rsce", "temperature"}),
        ("synthetic/mismatch.csv", {"mismatch"}, {"level1", "output"}),
        ("synthetic/README.md", set(), {"planar", "drift"}),
    ],
)
def test_every_model_and_analysis_is_offered_or_says_what_it_needs(source, supported, unsupported):
    found = offers(Snapshot.read(Data([extract.dataset_path(source)]), Listener()))
    verdicts = {StepEntry(o.section, o.keys).subject: o for o in found}
    assert set(verdicts) == {*extract.models.MODELS, *extract.analyses.ANALYSES}
    assert {name for name in supported if not verdicts[name].is_supported} == set()
    assert {verdicts[name].reason[:6] for name in unsupported} == {"needs "}


def test_a_length_series_leads_to_the_doping_and_then_to_a_formula(lab):
    def proposed(source):
        text = starter_recipe(source, Path("study.toml"), ReadOptions(), {}, Listener())
        return [fit["model"] for fit in tomllib.loads(text)["fit"] if "rsce" in fit["model"]]

    assert proposed(LENGTHS) == ["rsce-2d", "rsce"]
    pd.read_csv(LENGTHS, comment="#").query("vbs == 0").to_csv("unbiased.csv", index=False)
    assert proposed(Path("unbiased.csv")) == ["rsce"]
