"""What a model of a user's own can do, in one module and one registration."""

import numpy as np
import pandas as pd
import pytest

import extract
from extract import Estimate, FitResult, Model, Note, Quantity
from extract.models import MODELS

TABLE = pd.DataFrame({"vbs": [0.0, -1, -2, -3], "vth": [0.4, 0.6, 0.8, 1.3], "polarity": "n"})


class Line(Model):
    name, baseline = "line", None
    quantities = (
        Quantity("vbs", "V_B", "V", "body voltage", is_input=True, mirrored=True),
        Quantity("vth0", "V_0", "V", "threshold at zero bias", mirrored=True),
        Quantity("body", "k", "", "body coefficient"),
        Quantity("bend", "b", "1/V", "curvature", default=0.0),
    )

    def compute(self, values):
        return values["vth0"] - values["body"] * values["vbs"] + values["bend"] * values["vbs"] ** 2


def fit_by_medians(model, table, settings, progress):
    body = float(np.median(-table["vth"].diff()[1:] / table["vbs"].diff()[1:]))
    vth0 = float(np.median(table["vth"] + body * table["vbs"]))
    found = {"vth0": vth0, "body": body}
    parameters = {name: Estimate(x, None, True, "effective") for name, x in found.items()}
    return FitResult(model, "n", parameters, table.assign(predicted=vth0 - body * table["vbs"]))


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr("extract.models._registry", registry := dict(MODELS))
    monkeypatch.setattr("extract.models.MODELS", registry)


def test_a_model_with_its_own_fitter_is_fitted_saved_predicted_from_and_reported(tmp_path):
    @extract.register_model
    class MedianLine(Line):
        name, fitter = "median-line", fit_by_medians

    result = extract.fit("median-line", TABLE)
    assert result.parameters["body"].value == pytest.approx(0.2)  # Least squares gives 0.29.
    assert result.parameters["bend"].status == "default"
    assert result.rms == pytest.approx(0.15)
    loaded = extract.load_fit(result.save(tmp_path / "fit.json"))
    assert loaded.parameters == result.parameters
    assert loaded.predict({"vbs": -1.5})["vth"].item() == pytest.approx(0.7)
    assert "median-line" in extract.write_report(loaded, tmp_path / "report").read_text("utf-8")


@pytest.mark.parametrize("subject", [(), ("bend",)])
def test_a_note_on_a_held_parameter_goes_when_it_is_freed_whatever_its_words(subject):
    note = Note("held", "Body bias has too small a range for a curvature.", subject)

    @extract.register_model
    class Cautious(Line):
        def default_free(self, known):
            return ["vth0", "body"], [] if "bend" in known else [note]

    held = extract.fit("line", TABLE)
    assert held.parameters["bend"].status == "held"
    assert note in held.warnings
    assert note not in extract.fit("line", TABLE, free=["bend"]).warnings


def test_every_released_member_of_model_remains():
    released = """name title paper output output_mirrored choices baseline with_options for_fit
        adapt quantities compute check cautions default_free optional runaways penalty effective
        drifts derived assumptions own_errors bounds sparsity scales guess interpolates special_case
        start_from equations parts extras depletion_depth_um doping doping_error spice aliases
        mirror"""
    assert [name for name in released.split() if not hasattr(Line, name)] == []
