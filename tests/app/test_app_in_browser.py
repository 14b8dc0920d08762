"""The app in real Chromium, driven as a user would."""

import shutil
import sys
import time
import tomllib
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import extract
from extract.cli import main
from tests.app.driving import served

CASES = Path(__file__).parents[1] / "io" / "cases"
LENGTHS = extract.dataset_path("devsim/length_series.csv")
SATURATED = Path(__file__).with_name("saturated_vds_unstated.csv")
NAN = float("nan")


def copied(folder, *files):
    folder.mkdir(exist_ok=True)
    for file in files:
        shutil.copy(file, folder)
    return folder


def row(tab, index):
    return tab.find(f'.curve-list .ag-row[row-index="{index}"] [col-id="c0"]')


def open_file(tab, name):
    tab.click(f"file {name}")
    tab.shows(".file-head h2", name)


def pick(tab, roles):
    for position, role in roles.items():
        tab.click(f"column {position} {role}")
        tab.find(f'.chosen[data-key="column {position} {role}"]').wait_for()


def wait_until_ended(processes):
    """An orphan that has ended stays a zombie where nothing reaps it, as in a container."""
    deadline = time.monotonic() + 60
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, process.cmdline()
                time.sleep(0.1)


def model_line(tab):
    return tab.page.evaluate("[...document.querySelector('.outcome .plot').data[1].y]")


def test_from_a_messy_folder_to_a_report_that_the_recipe_repeats(tmp_path, open_tab):
    files = [CASES / "chinese_headers.csv", SATURATED, LENGTHS]
    lab = copied(tmp_path / "lab", *files)
    with served(lab) as app:
        tab = open_tab(app.address)
        open_file(tab, "chinese_headers.csv")
        assert len(list(lab.iterdir())) == len(files), "looking writes nothing"
        pick(tab, {1: "vgs", 4: "id", 3: "vds"})
        open_file(tab, "saturated_vds_unstated.csv")
        tab.type("At what drain voltage were the gate sweeps made?", 1.5)
        tab.shows(".item[aria-current=true]", "Read")
        tab.press("Show sizes")
        tab.find('.sizes [row-index="2"] [col-id="c3"]').click()
        tab.page.keyboard.type("10\n")
        tab.shows(".foot", "Saved in study.toml")

        tab.click("Curves")
        tab.shows(".status", "74 gate sweeps")
        row(tab, 1).click()
        tab.page.keyboard.press("ArrowDown")
        tab.shows(".curve-plots .card-head", "−0.5")
        tab.choose("Method", "y-function")
        tab.shows(".moved", "mV from 0.3868 V")
        tab.page.keyboard.press("Control+z")
        tab.shows(".reading", "by max-gm")
        tab.find(".reason").fill("Self-heating.")
        tab.find("[name=high]").fill("1.4")
        tab.find("[value=narrow]").click()
        tab.shows(".details", "Narrowed, up to 1.4 V: Self-heating.")
        tab.find(".curve-list .ag-header-cell").filter(has_text="Vth (V)").click()
        tab.shows('.curve-list [row-index="1"]', "0.1604")

        tab.click("Fit")
        tab.click("step rsce")
        tab.control("Slide vfb").wait_for()
        start, before = float(tab.control("vfb").input_value()), model_line(tab)
        tab.control("Slide vfb").press("PageUp")
        tab.shows(".listing", "In this study")
        moved = float(tab.control("vfb").input_value()) - start
        tab.page.wait_for_function(
            "y => document.querySelector('.outcome .plot').data[1].y[0] != y", arg=before[0]
        )
        assert moved > 0.01
        np.testing.assert_allclose(
            np.subtract(model_line(tab), before), moved, atol=1e-3
        )  # 4 digits
        tab.click("Reset")
        tab.control("Reset").wait_for(state="detached")
        tab.click("Go")
        tab.shows(".headlines", "RMS error")
        tab.click_point(".outcome", 2, 5)  # A residual: the sixth length, at V_BS = 0.
        tab.shows(".curve-plots .card-head", "L0.35")
        tab.find(".reason").fill("The probe lifted.")
        tab.find("[value=exclude]").click()
        tab.shows(".status", "1 excluded")
        tab.context.close()
        workers = psutil.Process(app.process.pid).children()
        app.process.kill()
    assert workers
    wait_until_ended(workers)

    with served(lab) as app:
        tab = open_tab(app.address)
        tab.shows(".status", "74 gate sweeps")
        tab.press("Which curves excluded")
        tab.shows('.curve-list [row-index="0"]', "L0.35")
        row(tab, 0).click()
        tab.shows(".details", "Excluded: The probe lifted.")
        tab.click("Fit")
        tab.shows(".step h2", "rsce")
        tab.click("Go")
        tab.shows(".headlines", "RMS error")
        shown = {name: float(tab.control(name).input_value()) for name in ("vfb", "tox_nm")}
        tab.click("Report")
        tab.click("Write")
        with tab.context.expect_page() as opened:
            tab.page.get_by_label("Open rsce", exact=True).click()
        opened.value.wait_for_load_state("load")
        assert "The probe lifted." in opened.value.content()
        for name in ("vth.csv", "fit.json", "figures.zip"):
            with tab.page.expect_download() as download:
                tab.page.get_by_role("link", name=name).last.click()
            download.value.save_as(tmp_path / name)
        tab.click("Files")
        tab.control("file length_series.csv").wait_for()
        assert tab.find(".item").count() == len(files), "its own files are no data"
        tab.context.close()

    with pytest.raises(SystemExit) as ended:
        main(["run", str(lab / "study.toml"), "-o", str(tmp_path / "again")])
    assert ended.value.code == 0
    assert (tmp_path / "again/thresholds/vth.csv").read_text() == (tmp_path / "vth.csv").read_text()
    ours, theirs = (extract.load_fit(f / "fit.json") for f in (tmp_path, tmp_path / "again/rsce"))
    assert ours.parameters == theirs.parameters
    assert theirs.n_points == 70  # The excluded curve takes its high-V_DS partner along.
    assert shown == pytest.approx({name: theirs.parameters[name].value for name in shown}, rel=1e-3)
    table = pd.read_csv(tmp_path / "vth.csv").set_index("file")
    assert table.loc["chinese_headers.csv", "vth"] == pytest.approx(-5.06, abs=0.01)
    assert table.loc["saturated_vds_unstated.csv", "vth"] == pytest.approx(0.38, abs=0.01)
    assert table.loc["saturated_vds_unstated.csv", "w_um"] == 10
    assert sorted(table["edit"].dropna()) == ["Self-heating.", "The probe lifted."]
    assert any(
        name.endswith(".svg") for name in zipfile.ZipFile(tmp_path / "figures.zip").namelist()
    )
    for file in files:
        assert (lab / file.name).read_bytes() == file.read_bytes()


#: For each case that needs a plan: the roles to press, other controls, and the thresholds.
PLAN_CASES = {
    "ltspice_load_resistor.txt": ({2: "vds"}, [], [0.80]),
    "vdsat_cut_header.dat": ({1: "vgs", 3: "id"}, [], [NAN]),
    "chinese_headers.csv": ({1: "vgs", 4: "id", 3: "vds"}, [], [-5.06]),
    "blocks_with_status_columns.txt": (
        {1: "vgs", 3: "id", 5: "id"},
        ["Read table 1", "Read table 5"],
        [0.46, NAN, -0.46, NAN],
    ),
    "ngspice_print_cut_names.txt": ({2: "vgs", 3: "id"}, [], [NAN]),
    "gnucap_after_banner.out": ({1: "vgs", 3: "id", 2: "vds"}, [], [0.46, NAN]),
    "headerless_xy_pairs.csv": (dict(enumerate(["vgs", "id"] * 3, 1)), [], [0.42, 0.52, 0.62]),
    "curve.json": ({}, ["Yes"], [0.46]),
}


def test_each_case_that_needs_a_plan_is_read_within_ten_clicks(tmp_path, open_tab):
    copied(tmp_path, *(CASES / name for name in PLAN_CASES))
    with served(tmp_path) as app:
        tab = open_tab(app.address)
        for name, (roles, others, expected) in PLAN_CASES.items():
            tab.clicks = 0
            open_file(tab, name)
            pick(tab, roles)
            for key in others:
                tab.click(key)
            tab.shows(".file-side h2", f"{len(expected)} gate sweep")
            assert tab.clicks <= 10, name
        tab.shows(".status", "14 gate sweeps")
        tab.context.close()
    with warnings.catch_warnings(action="ignore"):
        for name, (_, _, expected) in PLAN_CASES.items():
            vth, known = extract.extract_vth(tmp_path / name)["vth"], np.isfinite(expected)
            np.testing.assert_allclose(
                vth[known], np.array(expected)[known], atol=0.02, err_msg=name
            )
        pairs = np.loadtxt(CASES / "headerless_xy_pairs.csv", delimiter=",")
        curves = extract.read(tmp_path / "headerless_xy_pairs.csv")
        np.testing.assert_array_equal(curves.vgs, pairs[:, ::2].T.ravel())
        for name, skipped in (("vdsat_cut_header.dat", 2), ("ngspice_print_cut_names.txt", 5)):
            first = (CASES / name).read_text().splitlines()[skipped].split()[2]
            assert extract.read(tmp_path / name).id[0] == float(first), name


WITH_A_SLOW_MODEL = """
import os, pathlib, time, extract
from extract.cli import main

def never_ends(model, table, settings, progress):
    pathlib.Path("..", "pid").write_text(str(os.getpid()))
    progress("Thinking", 1, 3)
    time.sleep(3600)

@extract.register_model
class Line(extract.Model):
    name, title, fitter = "line", "A straight body effect", never_ends
    quantities = (
        extract.Quantity("vbs", "V_B", "V", "body voltage", is_input=True, mirrored=True),
        extract.Quantity("body", "k", "", "body coefficient", typical=0.1),
    )

    def compute(self, values):
        return 0.4 - values["body"] * values["vbs"]

main()
"""
MARKUP = "<img src=x onerror=alert(1)><b id=evil>`${1}"


def test_dropped_files_stay_text_and_a_registered_model_can_be_cancelled(tmp_path, open_tab):
    vgs = np.linspace(0, 1.5, 31)
    amps = 1e-6 * np.logaddexp(0, (vgs - 0.5) / 0.04)
    lines = [
        f"{MARKUP}{k},{MARKUP}{k},0.05,{v},{i},1"
        for k in (1, 2)
        for v, i in zip(vgs, amps, strict=True)
    ]
    content = "\n".join([f"# {MARKUP}", f"device,wafer,vds,vgs,id,{MARKUP}", *lines]).encode()
    plain = ("Vg,Id\n" + "".join(f"{v},{i}\n" for v, i in zip(vgs, amps, strict=True))).encode()
    alike = ["one.csv", "two_L2um.csv"]
    name = "a&amp;b `${1}' .csv"
    with served(cwd=tmp_path, command=[sys.executable, "-c", WITH_A_SLOW_MODEL]) as app:
        tab = open_tab(app.address)
        tab.page.on("dialog", lambda dialog: tab.faults.append(dialog.message))
        tab.click("Try the demo's data")
        tab.shows(".status", "72 gate sweeps")
        tab.find(".chooser").set_input_files(
            [
                {"name": name, "mimeType": "text/csv", "buffer": content},
                {"name": "bad.csv", "mimeType": "text/csv", "buffer": b"Vg,Id\n0,1\n1,x\n2,3\n3,4"},
                *({"name": each, "mimeType": "text/csv", "buffer": plain} for each in alike),
            ]
        )
        tab.shows(".status", "1 file not read")
        tab.click("file one.csv")
        tab.shows(".file-head", "An answer applies to all 2 files.")
        assert tab.control("l_um").is_disabled(), "it would overwrite the length in a name"
        assert tab.control("w_um").is_enabled()
        tab.find(".item").filter(has_text=name).click()
        tab.shows(".raw .line", MARKUP)
        tab.shows(".column-name", MARKUP)
        tab.press("Show sizes")
        tab.shows(".sizes .ag-cell", name)
        tab.click("Curves")
        tab.type("Filter", "evil")
        tab.choose("V_th against", "wafer")
        tab.shows(".trend .xtick", MARKUP)
        tab.click_point(".trend", 0, 1)
        tab.shows(".trend .hovertext", f"{MARKUP}2")
        tab.shows(".curve-plots h2", f"{MARKUP}2")
        tab.shows(".curve-list .ag-cell", f"{MARKUP}2")
        tab.find(".reason").fill(MARKUP)
        tab.find("[value=exclude]").click()
        tab.shows(".details .callout", MARKUP)
        tab.click("Report")
        tab.shows("pre", MARKUP)
        assert tab.page.locator("#evil, img[src=x]").count() == 0

        tab.click("Fit")
        tab.shows('[data-key="step trench"]', "Needs 3 or more values of the gate width")
        tab.click("step line")
        tab.control("Slide body").wait_for()
        tab.click("Go")
        tab.shows(".meter", "Thinking, 1 of 3")
        worker = psutil.Process(int((tmp_path / "pid").read_text()))
        tab.click("Go")
        wait_until_ended([worker])
        tab.type("Select", "l_um == 77")
        tab.shows(".verdict .is-bad", "matches none")
        tab.context.close()
    recipe = tomllib.loads((tmp_path / "vth-study/study.toml").read_text())
    assert [fit["model"] for fit in recipe["fit"]] == ["line"]
    assert [edit["reason"] for edit in recipe["edit"]] == [MARKUP]
