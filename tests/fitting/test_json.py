import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from extract.errors import DataError, VthError
from extract.fitting import export_spice, from_json, predict, to_json
from extract.messages import spelled
from tests.fitting.toys import codes, grid

#: A p-channel `trench` fit to synthetic thresholds: the model's own, with 1 mV of noise.
VERSION_1 = (Path(__file__).parent / "fixtures" / "fit_v1.json").read_text(encoding="utf-8")
#: The same kind of device by the tangent threshold, fitted with `tox_nm` given as 20 ± 0.4.
VERSION_2 = (Path(__file__).parent / "fixtures" / "fit_v2.json").read_text(encoding="utf-8")
#: The implanted DEVSIM trench with the distributed sidewall, and no stated temperature or polarity.
VERSION_3 = (Path(__file__).parent / "fixtures" / "fit_v3.json").read_text(encoding="utf-8")
KEPT = (VERSION_1, VERSION_2)


def edited(path, value, text=VERSION_1):
    """The kept file with one value replaced, or removed if it is `...`."""
    document = parent = json.loads(text)
    for key in path[:-1]:
        parent = parent[key]
    if value is ...:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return json.dumps(document)


def paths(value, path=()):
    children = {}
    if isinstance(value, dict | list):
        children = value if isinstance(value, dict) else dict(enumerate(value[:1]))
    for key, child in children.items():
        yield (*path, key)
        yield from paths(child, (*path, key))


def test_it_is_strict_json_with_the_promised_keys(trench_fit):
    document = json.loads(to_json(trench_fit), parse_constant=pytest.fail)
    assert (document["format_version"], document["model"]) == (3, "trench")
    assert (document["n_points"], document["rms"]) == (19, trench_fit.rms)
    assert document["max_error"] == trench_fit.max_error
    assert {"value": 20, "stderr": None, "vary": False}.items() <= (
        document["parameters"]["tox_nm"].items()
    )
    for note in document["warnings"]:
        assert {"code", "message", "subject", "values", "remedies"} <= set(note)
    assert document["left_out"]["vth"] == [None]


def test_nothing_is_lost_in_a_round_trip(trench_fit, tmp_path):
    text = trench_fit.save(tmp_path / "fit.json").read_text(encoding="utf-8")
    loaded = from_json(text)
    assert to_json(loaded) == text
    assert (loaded.parameters, loaded.warnings) == (trench_fit.parameters, trench_fit.warnings)
    for name in ("points", "left_out", "correlations"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(trench_fit, name), check_dtype=False
        )
    new = grid(w_um=(0.3, 3), vbs=(0, 2.5))
    pd.testing.assert_frame_equal(predict(loaded, new)[0], predict(trench_fit, new)[0])


def test_version_1_still_predicts_the_device_that_it_was_made_from():
    result = from_json("\ufeff" + VERSION_1)
    row = predict(result, grid(w_um=[0.2], vbs=[2]))[0].iloc[0]
    assert 1e-4 < row["vth_stderr"] < 1e-3
    assert row["vth"] == pytest.approx(-0.40970, abs=3 * row["vth_stderr"])
    assert "stale-fit" not in codes(result)


def test_version_2_keeps_its_tangent_threshold_and_its_budget():
    result = from_json(VERSION_2)
    row = predict(result, grid(w_um=[0.2], vbs=[2]))[0].iloc[0]
    assert row["vth"] == pytest.approx(-0.50051, abs=3 * row["vth_stderr"])
    assert (result.model.options["threshold"], result.warnings) == ("tangent", [])
    assert result.systematic["nsub_cm3"]["tox_nm"] == pytest.approx(-0.04 * 2e16, rel=0.02)
    assert result.drifts["delta"]["vbs"].tolist() == [0, 1, 2]
    assert set(result.points["die"]) == {"1.10"}


def test_version_3_keeps_its_distributed_sidewall_and_the_data_of_its_warnings():
    result = from_json(VERSION_3)
    row = predict(result, grid(w_um=[0.4], vbs=[-0.7]))[0].iloc[0]
    assert row["vth"] == pytest.approx(0.88915513, abs=1e-7)
    assert [note.code for note in result.warnings] == ["polarity-inferred", "assumed-value"]
    assumed = result.warnings[1]
    assert assumed.subject == ("temp_k",)
    assert assumed.values == {"value": 300, "n_points": 12}
    assert "with --set temp_k=VALUE or" in spelled(assumed.message, "command")
    assert "set = { temp_k = VALUE }" in spelled(assumed.message, "recipe")


@pytest.mark.parametrize(
    "remedies", [[], [{}], [{"option": "luck", "value": 1}], [{"option": "bounds", "value": 1}]]
)
def test_a_warning_whose_remedy_is_damaged_keeps_its_words(remedies):
    note = from_json(edited(("warnings", 1, "remedies"), remedies, VERSION_3)).warnings[1]
    assert note.message == json.loads(VERSION_3)["warnings"][1]["message"]
    assert note.remedies == []


def test_an_edited_value_is_used_with_a_warning():
    result = from_json(edited(("parameters", "vfb", "value"), 1.5))
    rows, notes = predict(result, grid(w_um=[1], vbs=[0]))
    assert rows["vth"][0] == pytest.approx(0.6 - 0.22871, abs=0.01)
    assert "stale-fit" in codes(result) & codes(notes)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "not JSON"),
        (VERSION_1[:900], "cut short"),
        ("[" * 100_000, "too large or deep"),
        ("[1]", "no format_version"),
        (edited(("format_version",), 4), "version is 4.*Upgrade"),
        (edited(("model",), "trnch"), "key model.*Did you mean 'trench'"),
        (edited(("rms",), float("nan")), "key rms: this must be a finite number"),
        (edited(("parameters", "delta", "value"), "1"), "key parameters.delta.value"),
        (edited(("parameters", "delta", "stderr"), 0), "delta.stderr: this must be above 0"),
        (edited(("parameters", "tox_nm"), ...), "tox_nm"),
        (edited(("points", "vth"), [1.0]), "entries"),
        (edited(("systematic", "delta", "luck"), 1.0, VERSION_2), "key systematic.delta"),
        (edited(("drifts", "delta", "value"), ["a"] * 3, VERSION_2), "key drifts.delta"),
        (edited(("points", "w_um"), ...), "key points.w_um: this is missing"),
        (edited(("settings", "constraints"), {"delta": "abs(vfb)"}), "not arithmetic"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_damaged_file_is_named_with_the_place(text, said):
    with pytest.raises(DataError, match=f"^fit.json.*{said}"):
        from_json(text, "fit.json")


@settings(max_examples=300)
@given(
    st.sampled_from([(n, path) for n, text in enumerate(KEPT) for path in paths(json.loads(text))]),
    st.sampled_from([..., None, True, -1, 0, 1e300, 10**400, "x", [], [[]], {}, {"a": 1}]),
)
def test_any_one_change_gives_a_usable_fit_or_our_error(place, value):
    version, path = place
    try:
        result = from_json(edited(path, value, KEPT[version]))
        assert predict(result, grid(w_um=[1], vbs=[0]))[0]["vth"].notna().all()
        assert export_spice(result) and result._repr_html_() and to_json(result)
    except VthError as error:
        assert error.remedy
