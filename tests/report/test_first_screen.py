"""What a reader sees first: the verdict, the ranked warnings, and how short they are."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import extract
from extract import fitting, plot
from extract.cli import main, summaries
from extract.errors import Note, UsageError
from extract.fitting import verdict
from extract.models.base import Model, Quantity
from extract.report.pages.fit import write_fit_report
from extract.report.pages.index import write_index
from tests.fitting.toys import grid
from tests.report import cases
from tests.report.cases import Page

pytestmark = pytest.mark.filterwarnings("error")

LENGTHS = {"0p1": 0.1, "0p3": 0.3, "1": 1.0, "3": 3.0}
TRUE_DOPING = {0.1: 8e17, 0.3: 5e17, 1.0: 3e17, 3.0: 2e17}


def pocket_map(result, values):
    """A doping that falls by e along each 50 nm, with junctions 30 nm deep outside the gate."""
    x, depth = np.linspace(-0.02, values["l_um"] + 0.02, 15), np.linspace(0, 0.2, 9)
    along, down = np.meshgrid(x, depth, indexing="ij")
    outside = (along < 0) | (along > values["l_um"])
    doping = {"nsub_cm3": 1e18 * np.exp(-along / 0.05) + 1e17}
    return {"x_um": x, "depth_um": depth, **doping, "nsd_cm3": 1e20 * (outside & (down < 0.03))}


class EachLength(Model):
    """V_th = N(L) (1 − V_BS) / 10¹⁸ with a doping for each length, of which the last is unseen."""

    name, baseline, headline_names = "each-length", None, ("doping_cm3",)
    presenter = SimpleNamespace(doping_map=pocket_map)
    interpolates = False
    quantities = (
        Quantity("l_um", "L", "µm", "gate length", is_input=True),
        Quantity("vbs", r"V_\mathrm{BS}", "V", "body voltage", is_input=True),
        *(
            Quantity(
                f"doping_cm3_l{label}",
                rf"N_\mathrm{{x}}({length:g}\,\mu\mathrm{{m}})",
                "cm⁻³",
                f"toy doping at L = {length:g} µm",
                typical=4e17,
                scale=1e17,
                remedy="Measure a longer gate.",
            )
            for label, length in LENGTHS.items()
        ),
    )

    def own(self, values):
        each = LENGTHS.items()
        return sum(values[f"doping_cm3_l{k}"] * np.isclose(values["l_um"], at) for k, at in each)

    def compute(self, values):
        return np.where(values["l_um"] > 2, 0.2, self.own(values) / 1e18) * (1 - values["vbs"])

    def depletion_depth_um(self, values):
        return 0.05 * (1 - values["vbs"])

    def doping(self, values, depth_um):
        return self.own(values) + 0 * depth_um


@pytest.fixture(scope="module")
def each_length():
    table = grid(l_um=list(TRUE_DOPING), vbs=[0, -0.5, -1, -2]).assign(polarity="n")
    table["vth"] = table["l_um"].map(TRUE_DOPING) / 1e18 * (1 - table["vbs"])
    return fitting.fit(EachLength(), cases.noisy(table), fitting.FitSettings(**cases.QUICK))


@pytest.fixture(scope="module")
def each_length_report(each_length, tmp_path_factory):
    edit = {"where": "die == 3", "exclude": False, "vgs_range": [None, 1.2], "n_curves": 4}
    known = {"edits": [edit | {"reason": "<b>probe</b> slipped"}], "plans": ["lab/vth-plan.toml"]}
    return write_fit_report(replace(each_length, provenance=known), tmp_path_factory.mktemp("a"))


@pytest.mark.parametrize(
    ("folder", "where"),
    [("families/ihp-nmos", "w_um == 10"), ("ihp-sg13g2/nmos", "w_um == 10 and temp_k == 300.15")],
)
def test_a_fit_of_real_silicon_is_told_in_few_words(corpus, tmp_path, capsys, folder, where):
    line = ["fit", "rsce", corpus / folder, "--where", where, "--set", "tox_nm=2.6", "-o", tmp_path]
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, line)))
    out, err = capsys.readouterr()
    assert not ended.value.code, err
    # A log gets lines of progress from a slow run. A terminal has a bar, which it then clears.
    printed = out + re.sub(r"(?m)^progress: .*$", "", err)
    assert len(printed.split()) < 300, printed
    page = Page(tmp_path / "report.html")
    assert len(page.above_figure.split()) < 150, page.above_figure
    assert re.findall(r"(?<!--set )\b\w+_l\d\w*", page.unfolded) == []
    for note in json.loads((tmp_path / "fit.json").read_text(encoding="utf-8"))["warnings"]:
        assert f"[{note['code']}]" in err


def test_the_verdict_says_how_well_what_is_fixed_and_what_to_measure(each_length):
    overview = verdict.overview(each_length)
    rms = 1e3 * np.sqrt(np.mean(each_length.points["residual"] ** 2))
    assert overview.sentences == [
        f"The model follows V_th to {rms:.3g} mV RMS over 16 points.",
        "The data fixes the toy doping N_x up to L = 1 µm.",
        "It doesn't fix N_x at L = 3 µm.",
        "Measure a longer gate.",
    ]
    assert overview.rating == "warn"
    shortest, longest, _ = overview.values
    assert shortest.label == "N_x(0.1 µm), toy doping"
    assert float(shortest.value[1:].split()[0]) == pytest.approx(8, abs=0.02)
    assert float(longest.value[1:].split()[0]) == pytest.approx(3, abs=0.02)


def test_a_sound_fit_is_green_and_names_what_limits_it():
    overview = verdict.overview(cases.fit_ramp(cases.ramp_table()))
    assert overview.rating == "good"
    assert overview.sentences[1].startswith("The data fixes the level α₀ and ")
    assert not any(value.doubtful for value in overview.values)


def test_each_length_has_one_row_on_the_page_and_in_its_file(each_length_report):
    page = Page(each_length_report)
    assert float(page.row("0.3")[1].split()[0]) == pytest.approx(5, abs=0.02)
    assert page.row("3")[1].endswith("(not determined)")
    assert "doping_cm3_l" not in re.sub(r"--set \S+", "", page.unfolded)
    table = pd.read_csv(each_length_report.parent / "lengths.csv", index_col="l_um")
    assert table["doping_cm3"].to_numpy()[:3] == pytest.approx([8e17, 5e17, 3e17], rel=5e-3)
    assert table["doping_cm3_quotable"].tolist() == [True, True, True, False]


def test_a_model_with_a_map_gets_its_figures_and_its_file(each_length, each_length_report):
    figures = {path.stem for path in (each_length_report.parent / "figures").iterdir()}
    assert {"doping", "doping-each", "doping-map-1", "doping-map-2"} <= figures
    table = pd.read_csv(each_length_report.parent / "doping_map.csv")
    assert table.groupby("l_um").size().to_dict() == dict.fromkeys(TRUE_DOPING, 15 * 9)
    assert table["nsub_cm3"].to_numpy() == pytest.approx(1e18 * np.exp(-table.x_um / 0.05) + 1e17)
    assert table.loc[table["nsd_cm3"] > 0, "depth_um"].max() == 0.025
    ax = plot.doping_map(each_length, 0.3, ax=Figure().add_subplot())
    assert ax.get_xlim() == pytest.approx((-20, 320))
    with pytest.raises(UsageError, match=r"Choose from: 0\.1, 0\.3, 1, 3"):
        plot.doping_map(each_length, 0.2)


def test_the_doping_plot_has_three_profiles_unless_asked(rsce_fit):
    def named(**options):
        legend = plot.doping(rsce_fit, ax=Figure().add_subplot(), **options).get_legend()
        return sorted(float(t.get_text()) for t in legend.get_texts() if " " not in t.get_text())

    assert named() == [0.12, 0.6, 10]  # √(0.12 × 10) = 1.095 is nearer to 0.6 than to 2, just.
    assert named(lengths=[0.18, 0.3, 0.6, 2]) == [0.18, 0.3, 0.6, 2]


def test_edits_and_plans_are_listed(each_length_report):
    page = Page(each_length_report)
    assert "Used with 1 edit" in page.above_figure
    assert page.row("Only VGS up to 1.2 V")[1:] == ["4", "<b>probe</b> slipped", "die == 3"]
    assert "lab/vth-plan.toml" in page.unfolded


def test_three_warnings_are_shown_and_none_is_lost(tmp_path, capsys):
    codes = ["held", "imprecise", "at-bound", "residual-trend", "guessed-unit"]
    result = cases.fit_ramp(cases.ramp_table(vbs=[0]))
    result.warnings = [Note(code, f"About {code.upper()}.") for code in codes]
    page = Page(write_fit_report(result, tmp_path))
    assert re.findall(r"About (\S+)\.", page.unfolded) == [
        "GUESSED-UNIT",
        "RESIDUAL-TREND",
        "AT-BOUND",
    ]
    assert len(re.findall(r"About (\S+)\.", page.text)) == len(codes)

    summaries.show_fitted(result)  # The guess was told when the file was read.
    err = capsys.readouterr().err
    assert re.findall(r"About (\S+)\.", err) == ["RESIDUAL-TREND", "AT-BOUND", "HELD"]
    assert "--verbose shows 1 more warning: [imprecise]" in err
    summaries.show_fitted(result, verbose=True)
    assert "About IMPRECISE." in capsys.readouterr().err


def test_the_index_has_each_reports_main_figure_and_finding(each_length_report):
    path = f"{each_length_report.parent.name}/report.html"
    page = Page(write_index(each_length_report.parents[1], "Study", [(path, "Toy", "unused")]))
    assert [image["src"] for image in page.images] == [Page(each_length_report).images[0]["src"]]
    assert "The data fixes the toy doping" in page.text


def test_an_analysis_leads_with_its_chart_and_its_value(tmp_path):
    table = pd.DataFrame({"temp_k": [250, 300, 350], "vth": [0.551, 0.500, 0.451]})
    page = Page(extract.write_report(extract.analyse("temperature", table), tmp_path))
    assert "−1.000 ± 0.075 mV/K" in page.above_figure
    assert page.images[0]["alt"].startswith("V_th against T")
    assert page.rows[1][1] == "−1.000 ± 0.075"
