"""Edits exclude or narrow curves alike in Python, on the command line and in recipes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import extract
from tests.batch.lab import current
from tests.product.synthetic import DELTA, true_vth, vth_table

KNOWN = {"tox_nm": 20, "tfield_nm": 600}
EDITS = """
[[edit]]
where = "'device1' in file and vbs == -1"
exclude = true
reason = "<b>Wrong pad</b>"

[[edit]]
where = "w_um == 5"
vgs_range = [2.4, -inf]
reason = "Breakdown"
"""


@pytest.fixture
def spoilt(lab):
    """One curve lies 0.3 V too high, and the widest device's current runs away above 2.4 V."""
    rows = pd.read_csv(lab / "device1.csv")
    rows.loc[rows["vbs"] == -1, "vgs"] += 0.3
    rows.to_csv(lab / "device1.csv", index=False)
    rows = pd.read_csv(lab / "device3.csv")
    rows["id"] *= 1 + 3 * np.maximum(rows["vgs"] - 2.4, 0)
    rows.to_csv(lab / "device3.csv", index=False)
    (lab.parent / "edits.toml").write_text(EDITS)
    return lab


def exclude(where):
    return [{"where": where, "exclude": True, "reason": "bad"}]


def test_narrowing_gives_the_true_threshold_and_exclusion_none(vth, spoilt):
    truth = [true_vth(5, vbs) for vbs in (0, -1, -2)]
    plain = vth("extract lab --csv -").table
    assert not np.allclose(plain["vth"][9:], truth, atol=0.01)
    table = vth("extract lab --edits edits.toml --csv -").table
    assert table["vth"][9:].tolist() == pytest.approx(truth, abs=0.004)
    assert table["edit"][9:].tolist() == ["Breakdown"] * 3
    row = table.iloc[4]
    assert row["flags"] == "excluded" and np.isnan(row["vth"]) and not row["usable"]
    assert table["vth"][:4].tolist() == plain["vth"][:4].tolist()


def test_the_three_front_ends_give_one_fit_and_the_report_gives_the_reasons(vth, spoilt):
    result = extract.fit("trench", "lab", values=KNOWN, threshold="classical", edits="edits.toml")
    assert result.parameters["delta"].value == pytest.approx(DELTA, rel=0.02)
    known = "--set tox_nm=20 --set tfield_nm=600 --threshold classical"
    assert vth(f"fit trench lab {known} --edits edits.toml --keep-flagged -o typed").status == 0
    Path("study.toml").write_text(
        'output = "."\n[data]\nsources = "lab"\n[[fit]]\nmodel = "trench"\n'
        f'threshold = "classical"\nset = {{ tox_nm = 20, tfield_nm = 600 }}\n{EDITS}'
    )
    assert vth("run study.toml").status == 0
    for folder in ("typed", "trench"):
        saved = json.loads(Path(folder, "fit.json").read_text(encoding="utf-8"))
        assert saved["parameters"]["delta"]["value"] == result.parameters["delta"].value
        assert [edit["n_curves"] for edit in saved["provenance"]["edits"]] == [1, 3]
    for folder in ("typed", "trench", "thresholds"):
        page = Path(folder, "report.html").read_text(encoding="utf-8")
        assert "Breakdown" in page and "&lt;b&gt;Wrong pad" in page and "<b>Wrong pad" not in page
    from_recipe = extract.extract_vth("lab", edits="study.toml")
    assert from_recipe["flags"].eq("excluded").sum() == 1


def test_curves_in_memory_and_tables_take_edits(spoilt):
    edits = spoilt.parent / "edits.toml"
    from_files = extract.extract_vth(spoilt, edits=edits)
    pd.testing.assert_frame_equal(
        extract.extract_vth(extract.read(spoilt), edits=edits), from_files
    )
    table = vth_table()
    table.loc[4, "vth"] += 0.3
    edits = exclude("w_um == 0.4 and vbs == -1")
    result = extract.fit("trench", table, values=KNOWN, edits=edits)
    assert result.parameters["delta"].value == pytest.approx(DELTA, rel=1e-3)
    with pytest.raises(extract.DataError, match="holds only its V_th"):
        extract.fit("trench", table, values=KNOWN, edits=spoilt.parent / "edits.toml")


def test_an_excluded_curve_is_no_partner():
    vgs = np.linspace(0, 1.8, 73)
    amps = [current(vgs, 0.5, vds) for vds in (0.05, 1.8)]
    curves = extract.from_arrays(vgs, amps, vds=[0.05, 1.8], device="m1")
    assert extract.extract_vth(curves)["method"][1] == "matched-current"
    assert extract.extract_vth(curves, edits=exclude("vds == 0.05"))["method"][1] == "sqrt"
    assert extract.extract_vth(curves, edits=exclude("vds > 0"))["vth"].isna().all()


def test_a_fit_leaves_out_a_curve_whose_partner_is_excluded():
    series = extract.dataset_path("devsim/length_series.csv")
    edits = exclude("l_um == 1 and vbs == 0 and vds < 0.1")
    result = extract.fit("planar", series, where="l_um == 1", edits=edits, cross_validate=False)
    assert result.model.options["threshold"] == "tangent"
    assert "its low-V_DS partner is excluded" in set(result.left_out["reason"])
    assert result.n_points == 6


def test_number_tells_repeats_apart():
    vgs = np.linspace(0, 1.8, 37)
    curves = extract.from_arrays(vgs, [current(vgs, 0.5)] * 3, vds=0.05)
    table = extract.extract_vth(curves, edits=exclude("sweep == 'gate' and number == 2"))
    assert table["usable"].tolist() == [True, False, True]


@pytest.mark.parametrize("where", ["w_um == 7", "width == 5"])
def test_an_edit_that_meets_no_curve_is_told(lab, where):
    with pytest.warns(extract.VthWarning, match=f"changes nothing, as no curve has {where}"):
        extract.extract_vth(lab, edits=exclude(where))


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ('where = "vbs == 0"\nexclude = true', r"edit\[1\].reason: this is missing"),
        ('where = "vbs == 0"\nreason = "r"', r"edit\[1\]: .*exactly one"),
        ('where = "vbs = 0"\nexclude = true\nreason = "r"', r"edit\[1\]: .*syntax"),
        ('where = "vbs == 0"\nvgs_range = [1]\nreason = "r"', r"edit\[1\].vgs_range"),
        ('where = "vbs == 0"\nvgs_range = [1, nan]\nreason = "r"', r"edit\[1\]: .*empty"),
        ('where = "vbs == 0"\nexlude = true\nreason = "r"', r"edit\[1\].exlude"),
        ('where = "vbs == 0\n', "line 2"),
    ],
)
def test_a_wrong_edit_is_named(lab, tmp_path, entry, said):
    (tmp_path / "edits.toml").write_text(f"[[edit]]\n{entry}\n")
    with pytest.raises(extract.UsageError, match=rf"edits.toml.*{said}"):
        extract.extract_vth(lab, edits=tmp_path / "edits.toml")


def test_a_range_of_the_wrong_sign_is_refused(lab):
    edits = [{"where": "w_um == 5", "vgs_range": [-2, -1], "reason": "r"}]
    with pytest.raises(extract.DataError, match=r"device3.csv: .*leaves 0 samples"):
        extract.extract_vth(lab, edits=edits)


def test_a_saved_extraction_keeps_its_edits(vth, spoilt):
    assert vth("ingest lab -o lab.h5").status == 0
    assert vth("extract lab.h5 --edits edits.toml --save first").status == 0
    assert vth("report lab.h5 -o again").status == 0
    assert "Breakdown" in Path("again/report.html").read_text(encoding="utf-8")
