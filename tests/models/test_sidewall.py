"""The distributed sidewall and Gaussian implants, against other solutions of Poisson's equation."""

import re

import numpy as np
import pytest

from extract.errors import UsageError
from extract.fitting import FitSettings, export_spice, fit, predict
from extract.models import get_model
from tests.fitting.test_spice import in_ngspice, needs_ngspice
from tests.fitting.toys import grid, mirrored
from tests.models.fits import DATASETS, fitted, thresholds
from tests.models.support import chung_implants, computed
from tests.physics import poisson

WORK_FUNCTION = 4.05 - 4.61
#: What the simulator was given, for each DEVSIM set.
DOPINGS = {
    "uniform": {},
    "implanted": {"nsub_cm3": 9e14, **chung_implants()},
    "retrograde": {"nsub_cm3": 3e16, "dose1_cm2": 3e12, "range1_nm": 90, "straggle1_nm": 45},
}
CLASSICAL_METAL_GATE = {"quantum": 0, "npoly_cm3": 0}
CHUNG = {"tox_nm": 20, "tfield_nm": 600, "work_function_v": WORK_FUNCTION, "vds": 0.05}


@pytest.fixture(scope="module")
def fits():
    return {
        name: fitted(
            "trench", DATASETS / "devsim" / f"trench_{name}.csv", **doping, **CLASSICAL_METAL_GATE
        )
        for name, doping in DOPINGS.items()
    }


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        ({"nsub_cm3": 2e16, "delta": 1, "overdrive": 0.4}, [0.1806, 0.6871, 0.2719, 0.6151]),
        (DOPINGS["implanted"] | {"delta": 0.9, "overdrive": 0.55}, [0.6416, 0.9944, 0.814, 1.2569]),
    ],
)
def test_it_meets_a_converged_solution_by_other_code(device, expected):
    points = {"w_um": [0.2, 0.2, 1, 1], "vbs": [0, -5, 0, -2]}
    found = computed("trench", sidewall="distributed", **CHUNG, **device, **points)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "most"), [("uniform", 0.0025), ("implanted", 0.005), ("retrograde", 0.005)]
)
def test_the_default_fit_is_true_to_the_simulated_device(fits, name, most):
    result = fits[name]
    assert result.model.options["sidewall"] == "distributed"
    assert result.rms <= most
    assert result.derived["work_function_v"].value == pytest.approx(WORK_FUNCTION, abs=0.01)


def test_the_doping_is_true_and_delta_does_not_drift(fits):
    assert fits["uniform"].parameters["nsub_cm3"].value == pytest.approx(2e16, rel=0.02)
    assert np.ptp(fits["implanted"].drifts["delta"]["value"]) <= 0.10
    assert np.ptp(fits["retrograde"].drifts["delta"]["value"]) <= 0.10


def test_a_p_channel_device_mirrors_it(fits):
    table = mirrored(fits["implanted"].points.drop(columns=["predicted", "residual"]))
    settings = FitSettings(DOPINGS["implanted"] | CLASSICAL_METAL_GATE, cross_validate=False)
    result = fit(get_model("trench"), table, settings)
    assert result.rms == pytest.approx(fits["implanted"].rms, rel=1e-4)
    assert result.derived["work_function_v"].value == pytest.approx(-WORK_FUNCTION, abs=0.01)


def test_planar_follows_gaussian_implants():
    def boron(depth_um):
        return 3e16 + 3e12 / (np.sqrt(2 * np.pi) * 45e-7) * np.exp(
            -((depth_um - 0.09) ** 2) / 4.05e-3
        )

    table = poisson.thresholds(poisson.Transistor(boron, 8).curves([0, -1, -3]))
    result = fit(get_model("planar"), table, FitSettings(DOPINGS["retrograde"]))
    assert result.rms <= 0.001
    assert result.derived["work_function_v"].value == pytest.approx(WORK_FUNCTION, abs=0.003)


@pytest.mark.parametrize("effect", [{}, {"quantum": 1}, {"npoly_cm3": 1e20}, {"temp_k": 200}])
def test_a_wide_device_is_the_closed_forms(effect):
    device = {"nsub_cm3": 5e17, "tox_nm": 3, "vfb": -1, "overdrive": 0.25, "vbs": [0, -2], **effect}
    wide = computed("trench", threshold="tangent", w_um=1e4, tfield_nm=400, **device)
    assert wide == pytest.approx(computed("planar", threshold="tangent", **device), abs=0.005)


def test_an_impossible_point_harms_no_other():
    device = CHUNG | {"nsub_cm3": 2e16, "overdrive": 0.4, "sidewall": "distributed"}
    found = computed("trench", w_um=[0.2, 0.0, 0.2, 0.2], vbs=[0, 0, np.nan, -5], **device)
    assert np.isnan(found).tolist() == [False, True, True, False]
    assert found[[0, 3]] == pytest.approx([0.1806, 0.6871], abs=1e-3)


def test_the_lumped_sidewall_stays_the_papers():
    table = thresholds(DATASETS / "devsim" / "trench_implanted.csv")
    settings = FitSettings(DOPINGS["implanted"], starts=1, cross_validate=False)
    result = fit(get_model("trench", sidewall="lumped"), table, settings)
    assert result.rms == pytest.approx(0.0308, abs=1e-4)
    for other in ({"form": "paper"}, {"threshold": "classical"}):
        with pytest.raises(UsageError, match="gives the tangent threshold"):
            get_model("trench", sidewall="distributed", **other)


@needs_ngspice
@pytest.mark.parametrize("name", ["uniform", "implanted"])
def test_the_export_is_within_the_error_that_it_states(fits, name, tmp_path):
    text = export_spice(fits[name])
    stated = 1e-3 * float(re.search(r"Within (\S+) mV", text)[1])
    new = grid(l_um=[1], w_um=(0.17, 0.9, 30), vbs=(0.2, -0.4, -1.7, -5.5), vds=[0.05])
    expected = predict(fits[name], new)[0]["vth"].to_numpy()
    assert stated <= fits[name].rms
    assert in_ngspice(text, new, tmp_path) == pytest.approx(expected, abs=stated)
