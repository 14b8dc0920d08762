import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from extract.threshold import METHODS
from tests.batch.lab import write_sweep
from tests.product.synthetic import true_vth


def test_extract_gives_the_thresholds_that_made_the_curves(vth, lab):
    table = vth("extract lab --csv -").table
    expected = [true_vth(row.w_um, row.vbs) for row in table.itertuples()]
    assert len(table) == 12
    assert table["vth"].to_numpy() == pytest.approx(expected, abs=2e-3)
    assert (table["intercept"] - table["vth"]).to_numpy() == pytest.approx(0.025)


def test_the_correction_can_be_turned_off_and_is_stated(vth, lab):
    run = vth("extract lab --no-vds-correction --csv -")
    assert run.table["vth"].equals(run.table["intercept"])
    assert "V_DS/2 is not subtracted" in run.err


def test_a_store_gives_the_rows_of_its_files(vth, lab):
    assert "4 files added" in vth("ingest lab -o lab.h5").out
    assert vth("extract lab.h5 --csv -").out == vth("extract lab --csv -").out
    again = vth("ingest lab -o lab.h5")
    assert again.status == 0 and "0 files added" in again.out and "4 unchanged" in again.out


def test_list_selects_and_set_overrides(vth, lab):
    table = vth("list lab --where 'w_um < 0.3' --set temp_k=77 --set wafer=A3 --csv -").table
    assert table[["w_um", "temp_k", "wafer"]].drop_duplicates().values.tolist() == [[0.2, 77, "A3"]]
    assert list(table["vbs"]) == [0, -1, -2]


def test_a_damaged_file_is_named_and_the_rest_are_done(vth, lab):
    (lab / "cut.csv").write_text("vgs,id\n0,1e-9\n0.1,oops\n0.2,1e-7\n0.3,1e-6\n0.4,2e-6\n")
    (lab / "notes.txt").write_text("Probed on a Tuesday.\n")
    run = vth("extract lab --csv out.csv")
    assert run.status == 1
    assert "cut.csv" in run.err and "skipped 1 file" in run.err
    assert len(pd.read_csv("out.csv")) == 12


DRAIN_SWEEP = "vds,vgs,id\n" + "".join(f"{v / 10},1,{np.tanh(v / 5)}e-4\n" for v in range(20))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (bytes(range(256)) * 8, "binary"), (DRAIN_SWEEP.encode(), "drain")],
)
@pytest.mark.parametrize("command", ["list", "extract", "ingest -o lab.h5", "fit planar"])
def test_a_file_with_no_sweep_gets_its_cause(vth, tmp_path, command, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    run = vth(f"{command} a.csv")
    if command.startswith("ingest") and cause == "drain":
        assert run.status == 0 and len(vth("list lab.h5 --sweeps drain --csv -").table) == 1
        return
    assert run.status == 1 and run.out == ""
    assert "a.csv" in run.err and cause in run.err
    assert not (tmp_path / "lab.h5").exists()


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("extract nowhere", 1, "nowhere"),
        ("extract lab --where 'w_um == 7'", 1, "w_um = 0.2, 0.4, 1, 5"),
        ("extract lab --where 'width == 7'", 2, "no column 'width'"),
        ("extract lab --method maxgm", 2, "max-gm"),
        ("extract lab --set vds", 2, "NAME=VALUE"),
        ("extract lab --set vds=1 --set vds=2", 2, "two values"),
        ("extract lab --set vds=high", 2, "must be a number"),
        ("extract lab --save first", 2, "store"),
        ("extract lab --pdf", 2, "-o DIR"),
        ("extract lab -o lab/device0.csv", 2, "needs a folder"),
        ("extract lab --csv lab", 1, "lab"),
        ("ingest lab", 2, "--output"),
    ],
)
def test_a_mistake_is_named(vth, lab, line, status, said):
    run = vth(line)
    assert (run.status, said in run.err) == (status, True), run.err


def test_a_result_is_never_written_over_data(vth, lab):
    vth("ingest lab -o lab.h5")
    for target in (lab / "device0.csv", lab.parent / "lab.h5"):
        before = target.read_bytes()
        assert vth("extract lab --csv", target).status == 2
        assert target.read_bytes() == before


def test_labels_stay_text(vth, lab):
    run = vth("extract lab --set note==1+1 --set device=\x1b[2J槽栅 --csv -")
    assert set(run.table["note"]) == {"'=1+1"}
    assert "\x1b" not in vth("list lab --where 'note == 1' --set note=\x1b[2J").err


def test_a_saved_extraction_rebuilds_its_report(vth, lab, tmp_path):
    vth("ingest lab -o lab.h5")
    direct = vth("extract lab.h5 --where 'vbs == 0' --method sqrt --save first --csv -").table
    assert "saved extraction 'first'" in vth("list lab.h5").err
    assert vth("report lab.h5 -o again").status == 0
    assert pd.read_csv(tmp_path / "again/vth.csv")["vth"].equals(direct["vth"])


def test_the_help_names_every_method(vth):
    text = "".join(vth("extract --help").out.split())
    assert [name for name in METHODS if name not in text] == ["matched-current"]


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [(["--help"], "numpy pandas rich"), (["extract", "lab"], "lmfit scipy matplotlib h5py")],
)
def test_heavy_libraries_load_only_when_needed(lab, arguments, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "extract", *arguments]
    done = subprocess.run(command, cwd=lab.parent, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & set(heavy.split())


def test_a_folders_messages_are_grouped_by_cause(vth, lab):
    for k in range(30):
        (lab / f"output{k}.csv").write_text(DRAIN_SWEEP)
        (lab / f"odd{k}.csv").write_text("vgs,id\n0,1e-9\n0.1,oops\n0.2,1e-7\n0.3,1e-6\n0.4,2e-6\n")
    run = vth("list lab")
    assert run.status == 1
    assert run.err.count("error:") == 1 and "29 more files" in run.err
    assert run.err.count("skipped") == 1 and "skipped 30 files" in run.err
    assert len(run.err.split()) < 100


@pytest.mark.parametrize("option", ["-o taken/report", "--csv taken/vth.csv"])
def test_the_output_is_checked_before_any_work(vth, tmp_path, option):
    (tmp_path / "taken").write_text("a file")
    run = vth(f"extract no-such-folder {option}")
    assert run.status == 1 and "a file stands where a folder is needed" in run.err


def test_the_list_shows_which_files_are_one_transistor(vth, tmp_path):
    for chip in ("chipA", "chipB"):
        for kelvin in ("100K", "300K"):
            write_sweep(tmp_path / "lot" / chip / kelvin / "m1.csv")
    run = vth("list lot")
    assert "4 curves in 4 files, of 2 transistors" in run.err
    assert [line.split()[1] for line in run.out.splitlines()[1:]] == ["chipA/m1"] * 2 + [
        "chipB/m1"
    ] * 2


def test_a_plan_is_named_when_it_applies_and_when_it_does_not(vth, lab):
    plan = 'format_version = 1\n[[files]]\nmatch = "*.csv"\nset = { lot = "A" }\n'
    (lab.parent / "elsewhere.toml").write_text(plan)
    assert "elsewhere.toml changes nothing" in vth("list lab --plan elsewhere.toml").err
    assert vth("ingest lab -o lab.h5").status == 0
    (lab / "vth-plan.toml").write_text(plan)
    run = vth("ingest lab -o lab.h5")
    assert "read as planned in lab/vth-plan.toml" in run.err and "4 replaced" in run.out
    assert set(vth("list lab.h5 --csv -").table["lot"]) == {"A"}
    assert "first_row = 2\nlast_row = 454" in vth("inspect lab.h5").out
