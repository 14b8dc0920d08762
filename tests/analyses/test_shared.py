"""What all analyses share: screening, groups, proposals, reports and their pages in the manual."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import extract
from datasets.synthetic import make
from extract import analyses
from extract.analyses import output
from extract.errors import DataError, UsageError
from tests.analyses.studies import analyse, codes, message
from tests.product.conftest import vth  # noqa: F401

ROOT = Path(__file__).parents[2]
KELVIN = np.array([250.0, 300, 350, 400])
LINE = pd.DataFrame({"temp_k": KELVIN, "vth": 0.8 - 1e-3 * KELVIN})
OPTIONS = {"mismatch": {"within": "die"}, "drift": {"against": "time_s"}}


def packaged(kind):
    return extract.dataset_path(f"synthetic/{kind}.csv")


def test_flagged_and_empty_rows_are_left_out_and_listed():
    bad = pd.DataFrame({"temp_k": [275, 325], "vth": [9.0, np.nan], "flags": ["erratic", ""]})
    result = analyse("temperature", pd.concat([LINE, bad]))
    assert result.table["dvth_dt_mv_k"].tolist() == pytest.approx([-1])
    assert result.left_out["reason"].tolist() == ["flagged erratic", "no threshold"]
    assert "2 of 6" in message(result, "left-out")


def test_flagged_rows_are_kept_on_request_but_never_excluded_ones():
    more = pd.DataFrame({"temp_k": [275, 325], "vth": [0.525, 9.0], "flags": ["kink", "excluded"]})
    result = analyse("temperature", pd.concat([LINE, more]), keep_flagged=True)
    assert result.n_points == 5
    assert result.table["dvth_dt_mv_k"].tolist() == pytest.approx([-1])
    assert result.left_out["reason"].tolist() == ["flagged excluded"]
    assert "flagged kink (1)" in message(result, "flagged-kept")


@pytest.mark.parametrize("kind", ["temperature", "mismatch", "drift"])
def test_a_table_of_flagged_rows_needs_only_the_option(kind):
    read = extract.read_table if kind == "mismatch" else extract.extract_vth
    table = read(packaged(kind))
    options, flagged = OPTIONS.get(kind, {}), table.assign(flags="kink")
    with pytest.raises(DataError, match="--keep-flagged"):
        analyse(kind, flagged, **options)
    kept = analyse(kind, flagged, keep_flagged=True, **options)
    pd.testing.assert_frame_equal(kept.table, analyse(kind, table, **options).table)


def test_an_analysis_is_one_module_and_one_registration(monkeypatch, vth, tmp_path):  # noqa: F811
    from tests.analyses import peak_current

    monkeypatch.setitem(analyses.ANALYSES, "peak", None)  # So that it is forgotten afterwards.
    analyses.register(peak_current.ANALYSIS)
    truth = 1e-3 * 2.0**2 / 2 * (1 + 3.3 / 25)
    result = extract.analyse("peak", packaged("output"))
    assert result.table["peak_a"].tolist() == pytest.approx([truth], rel=1e-3)
    shutil.copy(packaged("output"), tmp_path)
    run = vth("analyse peak output.csv -o peak")
    assert run.status == 0, run.err
    assert "The highest current is 2.26 mA." in run.out
    assert (tmp_path / "peak" / "figures" / "peaks.svg").exists()


def test_one_failed_group_leaves_the_others():
    table = pd.concat([LINE.assign(lot="007"), LINE.head(1).assign(lot="7")])
    result = analyse("temperature", table, by="lot")
    assert result.table["lot"].tolist() == ["007"]
    assert "one temperature" in str(result.failures["7"])


def test_a_guess_in_reading_reaches_the_verdict(tmp_path):
    result = analyse("temperature", LINE.assign(inferred="guess (unit): T taken as kelvin"))
    assert codes(result) == {"guessed-unit"}
    page = extract.write_report(result, tmp_path / "out").read_text(encoding="utf-8")
    assert "taken as kelvin" in page[: page.index('id="values"')]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: analyse("temprature", LINE), UsageError, "Did you mean 'temperature'"),
        (lambda: analyse("temperature", LINE, within="die"), UsageError, "no option 'within'"),
        (lambda: analyse("temperature", LINE, by="wafer"), UsageError, "no column 'wafer'"),
        (lambda: analyse("temperature", LINE[["temp_k"]]), DataError, "no vth column"),
        (lambda: analyse("temperature", LINE.head(0)), DataError, "no rows"),
        (lambda: analyse("temperature", LINE.assign(flags="dead")), DataError, "flagged dead"),
    ],
)
def test_wrong_calls(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("kind", analyses.ANALYSES)
def test_each_data_set_is_proposed_for_its_own_analysis_alone(kind):
    if kind == "output":
        tables = pd.DataFrame(), extract.read(packaged(kind), sweeps="drain").table
    else:
        tables = (
            (extract.read_table if kind == "mismatch" else extract.extract_vth)(packaged(kind)),
        )
    found = [(p.kind, p.options) for p in analyses.supported(*tables)]
    assert found == [(kind, OPTIONS.get(kind, {}))]


@pytest.mark.parametrize("kind", analyses.ANALYSES)
def test_a_page_of_the_manual_runs_and_its_report_is_whole(kind, vth, tmp_path):  # noqa: F811
    shutil.copytree(ROOT / "datasets" / "synthetic", tmp_path / "datasets" / "synthetic")
    text = (ROOT / "docs" / "analyses" / f"{kind}.md").read_text(encoding="utf-8")
    command = re.search(r"^vth (analyse .*)", text, re.MULTILINE)[1]
    run = vth(shlex.join(shlex.split(command)))
    assert run.status == 0, run.err
    (page,) = tmp_path.glob("*/report.html")
    html, table = page.read_text(encoding="utf-8"), pd.read_csv(page.with_name("analysis.csv"))
    assert html.count("<figure") == len(list(page.parent.glob("figures/*.svg"))) > 1
    assert all((page.parent / name).exists() for name in re.findall(r'href="(\w+\.csv)"', html))
    for term in analyses.ANALYSES[kind].values:
        assert f"`{term.name}`" in text
        assert {term.name, f"{term.name}_stderr"} <= set(table)
    source = "".join(p.read_text("utf-8") for p in ROOT.glob(f"extract/analyses/{kind}/*.py"))
    source = source or (ROOT / "extract" / "analyses" / f"{kind}.py").read_text("utf-8")
    warnings = re.findall(r'(?:warn|Note)\(\s*"([a-z-]+)"', source)
    warnings += list(output._GAPS) if kind == "output" else []
    assert warnings
    assert [code for code in warnings if f"`{code}`" not in text] == []


def test_users_text_stays_text_in_html_pdf_and_csv(rng, tmp_path):
    label, names = r"<i>$\bad{$", ["<script>alert(1)</script>", "=1+1", "#panic($x$)"]
    times = np.array([0, 1, 10, 100, 1000.0])
    table = pd.concat(
        pd.DataFrame({"device": name, label: times, "vth": 0.5 + 0.005 * times**0.3})
        for name in names
    )
    table["vth"] += 1e-5 * rng.standard_normal(len(table))
    result = analyse("drift", table, against=label)
    page = extract.write_report(result, tmp_path / "out", pdf=True)
    for html in (page.read_text(encoding="utf-8"), result._repr_html_()):
        assert "&lt;script&gt;alert(1)" in html
        assert "<script>alert" not in html
    assert "'=1+1" in page.with_name("analysis.csv").read_text(encoding="utf-8")
    assert page.with_name("report.pdf").read_bytes().startswith(b"%PDF")


def test_the_packaged_sets_are_what_their_script_makes(tmp_path):
    make.main(tmp_path)
    for kind in [*analyses.ANALYSES, "contacts"]:
        made, kept = (
            pd.read_csv(p, comment="#") for p in (tmp_path / f"{kind}.csv", packaged(kind))
        )
        pd.testing.assert_frame_equal(made, kept, rtol=1e-4, atol=1e-15)
