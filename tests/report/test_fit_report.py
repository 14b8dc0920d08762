import io
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

from extract import fitting
from extract.errors import DataError
from extract.models import get_model
from extract.report.doping_profiles import doping_frame, profiles
from extract.report.figures.view import FitView
from extract.report.pages.fit import write_fit_report
from extract.report.pages.fit_comparisons import write_comparison_report
from tests.fitting.toys import grid
from tests.report import cases
from tests.report.cases import AWKWARD, Page

pytestmark = pytest.mark.filterwarnings("error")


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def test_it_opens_with_the_verdict_and_has_every_part(rsce_report, rsce_fit):
    page = Page(rsce_report)
    assert page.images[0]["alt"].startswith("V_th against L by V_BS")
    assert page.headings[0] == "What to watch"
    assert page.headings[-8:] == [
        "The verdict in full",
        "Given and held values",
        "Systematic errors",
        "Correlations",
        "Baseline",
        "Equations",
        "Points left out",
        "How to repeat it",
    ]
    assert not [title for title in page.headings[-8:] if title in page.unfolded]
    assert f"to {1e3 * np.sqrt(np.mean(rsce_fit.points.residual**2)):.3g} mV RMS" in page.text
    for fact in ("Synthetic, from the model itself.", "vth fit rsce a.csv", "ab" * 8, "300 K"):
        assert fact in page.text
    assert page.row("tox")[1:4] == ["4", "nm", "set"]
    typeset = {image["alt"] for image in page.images}
    assert set(rsce_fit.model.equations()) <= typeset
    assert {f"Residuals against {x}." for x in ("L", "V_BS", "V_DS")} <= typeset


def test_the_tables_hold_the_true_parameters(rsce_report):
    _, value, error, _, unit, *_ = Page(rsce_report).row("S2")
    assert (float(value), unit) == (pytest.approx(1.5, abs=4 * float(error)), "1/V")
    table = pd.read_csv(rsce_report.parent / "parameters.csv", index_col="name")
    assert table.loc["npile_cm3", "value"] == pytest.approx(2e17, rel=0.05)
    assert np.isnan(table.loc["tox_nm", "stderr"])
    assert f"& {value} & {error} &" in (rsce_report.parent / "parameters.tex").read_text()
    assert len(pd.read_csv(rsce_report.parent / "residuals.csv")) == 48


def test_a_saved_fit_gives_the_same_page(rsce_report, tmp_path):
    loaded = fitting.from_json((rsce_report.parent / "fit.json").read_text(encoding="utf-8"))
    assert Page(write_fit_report(loaded, tmp_path)).text == Page(rsce_report).text


def test_an_undetermined_parameter_is_named_and_its_error_unknown(tmp_path):
    result = cases.fit_ramp(cases.ramp_table(vbs=[0]).assign(l_um=1.0))
    page = Page(write_fit_report(result, tmp_path))
    assert "None of its values can be quoted." in page.above_figure
    assert "Don't quote α0" in page.text
    assert page.row("α0")[2:5] == ["unknown", "V", "not determined"]


def test_a_model_that_misses_the_data_is_said_to(tmp_path):
    table = cases.ramp_table(vbs=[0]).assign(vth=[0.3, 0.6, 0.2, 0.7, 0.3])
    page = Page(write_fit_report(cases.fit_ramp(table), tmp_path))
    assert "does not describe this data" in page.above_figure
    assert page.text.count("(in doubt)") == 2


def test_a_bare_model_gets_a_full_report_in_which_labels_stay_text(tmp_path):
    lost = pd.DataFrame({"device": AWKWARD, "l_um": 1.0, "vbs": 0.0, "polarity": "n"})
    result = cases.fit_ramp(pd.concat([cases.ramp_table(vbs=[0]).assign(device="=2+2"), lost]))
    result.provenance["inputs"] = {"caf\udce9.csv": "00"}
    page = Page(write_fit_report(result, tmp_path / "one", full=True))
    assert all(page.row(label)[-1] for label in AWKWARD)
    assert not page.tags & {"b"}
    files = contents(tmp_path / "one")
    assert b"'=1+1" in files["left_out.csv"]
    assert b"'=2+2" in files["residuals.csv"]

    text = "".join(page.extract_text() for page in PdfReader(io.BytesIO(files["report.pdf"])).pages)
    assert all(label in text for label in ["Appendix", "Figure 2.", *AWKWARD[:3], *AWKWARD[4:]])
    column = 86 / 25.4
    figure = PdfReader(io.BytesIO(files["figures/residuals-l_um.pdf"])).pages[0]
    assert float(figure.mediabox.width) == pytest.approx(72 * column)
    assert Image.open(io.BytesIO(files["figures/residuals-l_um.png"])).width == int(600 * column)

    with matplotlib.rc_context({"font.size": 20, "text.usetex": True, "savefig.bbox": "tight"}):
        before = dict(dict.items(matplotlib.rcParams))
        write_fit_report(result, tmp_path / "two", full=True)
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert contents(tmp_path / "two") == files


def test_a_current_model_gets_its_conductances(tmp_path):
    model = get_model("recessed-current")
    table = grid(vgs=np.linspace(1, 2, 6), vds=np.linspace(0.05, 1, 5))
    values = {"radius_nm": 30.0, "nsub_cm3": 7e17, "tox_nm": 4.0, "w_um": 1.0, "l_um": 0.1}
    table = cases.simulate(model, table, values | {"vfb": -1.0, "mobility_cm2_vs": 300.0})
    settings = fitting.FitSettings(values=values, **cases.QUICK)
    result = fitting.fit(model, cases.noisy(table, 1e-7, "id"), settings)
    write_fit_report(result, tmp_path)
    names = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"id-vgs-1", "id-vds-2", "gm-vgs", "gd-vds"} <= names


def test_an_empty_known_profile_is_refused_before_anything_is_written(rsce_fit, tmp_path):
    with pytest.raises(DataError, match="known profile"):
        write_fit_report(rsce_fit, tmp_path / "out", known_profile=pd.DataFrame())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["<b>.png", "photo.jpg"])
def test_a_picture_of_the_device_is_in_the_page_and_the_pdf(name, tmp_path):
    Image.new("RGB", (60, 20), "red").save(tmp_path / name)
    result = cases.fit_ramp(cases.ramp_table(vbs=[0]))
    page = write_fit_report(result, tmp_path / "out", full=True, picture=tmp_path / name)
    assert Page(page).images[2]["alt"] == name
    pages = PdfReader(page.with_suffix(".pdf")).pages
    drawn = next(image for each in pages for image in each.images).image.convert("RGB")
    assert (drawn.size, drawn.getpixel((5, 5))) == ((60, 20), pytest.approx((255, 0, 0), abs=3))


def test_a_picture_that_cannot_be_read_is_refused_before_anything_is_written(rsce_fit, tmp_path):
    Image.effect_noise((64, 64), 50).save(tmp_path / "whole.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "whole.png").read_bytes()[:900])
    (tmp_path / "text.png").write_text("vgs,id")
    for name in ("missing.png", "cut.png", "text.png", ""):
        with pytest.raises(DataError, match=f"{name}: .* picture"):
            write_fit_report(rsce_fit, tmp_path / "out", picture=tmp_path / name)
    assert not (tmp_path / "out").exists()


def test_groups_stand_side_by_side_and_each_has_its_own_report(group_report):
    page = Page(group_report)
    rows = [row for row in page.rows if row and row[0] in ("$x_$ 槽栅<b>", "=1+1/../&")]
    levels = [float(row[1].split(" ±")[0]) for row in rows if "±" in row[1]]
    assert levels == pytest.approx([0.4, 0.5], abs=3e-3)
    assert "<u>empty could not be fitted: " in page.text
    assert not page.tags & {"b", "u"}
    assert [link for link in page.links if "/" in link] == [
        "1-x-b/report.html",
        "2-1-1/report.html",
    ]
    assert "lot = =1+1/../&" in Page(group_report.parent / "2-1-1" / "report.html").text
    assert "'=1+1" in (group_report.parent / "summary.csv").read_text(encoding="utf-8")


def test_a_comparison_names_the_better_model(tmp_path):
    class Flat(cases.Ramp):
        name = "flat"

        @property
        def quantities(self):
            return super().quantities[:3]

        def compute(self, values):
            return values["a"] + 0 * values["l_um"]

    settings = replace(fitting.FitSettings(), starts=1)
    comparison = fitting.compare([Flat(), cases.Ramp()], cases.ramp_table(vbs=[0]), settings)
    page = Page(write_comparison_report(comparison, tmp_path))
    assert "ramp ranks first: it predicts a left-out geometry to" in page.above_figure
    assert [row[0] for row in page.rows if row] == ["ramp", "flat"]


def test_the_verdict_says_when_the_values_rest_on_a_guess(tmp_path):
    """At one body bias only the product of δ and the depletion charge reaches the data."""
    trench, known = get_model("trench"), {"tox_nm": 20, "tfield_nm": 600}
    rows = pd.DataFrame({"w_um": np.geomspace(0.2, 5, 9), "polarity": "n"})
    table = fitting.predict(trench, rows, known | {"vfb": -0.9, "nsub_cm3": 2e16})[0]
    for given, guessed in (({}, True), ({"nsub_cm3": 2e16}, False)):
        result = fitting.fit(trench, table, fitting.FitSettings(known | given))
        page = Page(write_fit_report(result, tmp_path))
        assert ("The values rest on a guess of " in page.above_figure) == guessed
        table_of = pd.read_csv(tmp_path / "parameters.csv", index_col="name")
        assert table_of.loc["delta", "quotable"] != guessed


def test_doping_csv_has_each_length_with_its_band_and_its_probed_depths(rsce_report):
    table = pd.read_csv(rsce_report.parent / "doping.csv")
    assert list(table) == ["depth_um", "nsub_cm3", "low_cm3", "high_cm3", "probed", "l_um"]
    assert table["l_um"].unique().tolist() == [0.12, 0.18, 0.3, 0.6, 2, 10]
    surface = cases.RSCE["nsub_cm3"] + cases.RSCE["npile_cm3"] * 0.1 / table["l_um"]
    truth = surface + cases.RSCE["nslope_cm3_um"] * table["depth_um"]
    assert table["nsub_cm3"].to_numpy() == pytest.approx(truth, rel=0.03)
    assert ((table["low_cm3"] < truth) & (truth < table["high_cm3"])).all()
    # Poisson's equation for N = N0 + N'x gives the band bending that depletes to each edge.
    long = table[table["probed"] & (table["l_um"] == 10)]["depth_um"].to_numpy()[[0, -1]]
    bending = 1.602e-19 / (11.7 * 8.854e-14) * 1e-8 * (3.02e17 * long**2 / 2 + 1e18 * long**3 / 3)
    assert bending == pytest.approx(2 * 0.025852 * np.log(3.02e7) + np.array([0, 2]), rel=0.01)


def test_the_band_widens_by_a_given_error_and_by_no_default_one():
    model, rows = get_model("planar", profile="uniform"), grid(vbs=np.linspace(0, -3, 9))
    table = cases.simulate(model, rows, {"nsub_cm3": 1e17, "tox_nm": 5.0, "vfb": -1.0})
    reaches = []
    for tox_nm in (5, "5+-0", "5+-0.5"):
        view = FitView(fitting.fit(model, table, fitting.FitSettings({"tox_nm": tox_nm}, starts=1)))
        row = doping_frame(view, profiles(view)).iloc[40]
        reaches.append(np.log(row["high_cm3"] / row["low_cm3"]) / 2)
    assert reaches[0] == pytest.approx(reaches[1], rel=1e-3)
    assert np.sqrt(reaches[2] ** 2 - reaches[0] ** 2) == pytest.approx(
        1.96 * 2 * np.log(1.1), rel=0.03
    )


def test_the_budget_is_on_the_page_and_in_its_file(rsce_report, rsce_fit):
    shifts = pd.read_csv(rsce_report.parent / "systematic.csv", index_col=["name", "assumption"])
    moved = rsce_fit.systematic["vfb"]["quantum"]
    assert shifts.loc[("vfb", "quantum"), "shift"] == pytest.approx(moved)
    row = next(row for row in Page(rsce_report).rows if row[:2] == ["VFB", "mV"])
    cell = row[2 + list(rsce_fit.assumptions).index("quantum")]
    assert float(cell.replace("−", "-")) == pytest.approx(1e3 * moved, rel=0.05)
