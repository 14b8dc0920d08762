"""Fits that release 0.1.0 saved, in format version 1, and what that release predicted from them.

`rsce` and `recessed` were fitted to the packaged DEVSIM sets, and `geometry` to its own
thresholds with 1 mV of noise. Those of release 0.2.0, in version 2, are tangent fits to the
implanted DEVSIM trench. Never regenerate these files.
"""

import json
from pathlib import Path

import pytest

import extract
from extract.fitting import from_json, to_json
from tests.fitting.toys import codes
from tests.report.cases import Page

FOLDER = Path(__file__).parent / "fixtures" / "release-0.1.0"
PREDICTED = {
    "rsce": ({"l_um": 0.1, "vds": 1.0}, 0.2995589772126062, 0.0034327447251091014),
    "recessed": ({"radius_nm": 45.0, "nsub_cm3": 3e17}, 0.7058039783614447, 0.0011492375192246667),
    "geometry": ({"l_um": 0.3, "w_um": 0.3, "vds": 1.0}, 0.3498918824064952, 0.0004255870497747087),
}


@pytest.mark.parametrize("name", PREDICTED)
def test_it_stays_classical_and_predicts_the_same_also_when_saved_again(name):
    row, vth, stderr = PREDICTED[name]
    released = extract.load_fit(FOLDER / f"{name}.json")
    for result in (released, from_json(to_json(released))):
        predicted = result.predict({**row, "vbs": -0.7}).iloc[0]
        assert predicted["vth"] == pytest.approx(vth, abs=1e-9)
        assert predicted["vth_stderr"] == pytest.approx(stderr, rel=1e-4)
        assert result.model.options["threshold"] == "classical"
        assert "stale-fit" not in codes(result)
        assert ("old-extraction" in codes(result)) == (name == "rsce")


@pytest.mark.parametrize("name", PREDICTED)
def test_the_migration_loses_nothing(name):
    old = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    new = json.loads(to_json(extract.load_fit(FOLDER / f"{name}.json")))
    assert (old.pop("format_version"), new["format_version"], new["systematic"]) == (1, 3, {})
    for before, after in (("blind", "null_space"), ("yardstick", "column_scale")):
        old["uncertainty"][after] = old["uncertainty"].pop(before)

    def holds(whole, part):
        if isinstance(part, dict):
            return all(holds(whole[key], value) for key, value in part.items())
        return whole == part

    warnings = old.pop("warnings")
    assert all(
        holds(*pair) for pair in zip(new["warnings"][: len(warnings)], warnings, strict=True)
    )
    assert [key for key in old if not holds(new[key], old[key])] == []


def test_its_report_says_what_it_lacks(tmp_path):
    text = Page(extract.write_report(extract.load_fit(FOLDER / "rsce.json"), tmp_path)).text
    assert "predates their correction" in text
    assert "The errors are statistical only" in text


@pytest.mark.parametrize(
    ("name", "vth", "stderr"),
    [
        ("trench", 0.8935638057027993, 0.013261268434836822),
        ("planar", 1.0826260554076863, 0.014519432663844652),
    ],
)
@pytest.mark.filterwarnings("ignore::extract.VthWarning")
def test_a_tangent_fit_keeps_its_boxes_and_lumped_sidewall(name, vth, stderr):
    released = extract.load_fit(FOLDER.with_name("release-0.2.0") / f"{name}.json")
    for result in (released, from_json(to_json(released))):
        predicted = result.predict({"w_um": 0.4, "vbs": -0.7}).iloc[0]
        assert predicted["vth"] == pytest.approx(vth, abs=1e-9)
        assert predicted["vth_stderr"] == pytest.approx(stderr, rel=1e-4)
        assert "stale-fit" not in codes(result)
