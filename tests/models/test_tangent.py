"""The tangent threshold: its values, when a fit takes it, and what it keeps of the overdrive."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from extract import load_fit
from extract.errors import DataError, UsageError
from extract.fitting import FitSettings, fit, predict
from extract.models import get_model
from extract.physics.bodies import BoxBody, LinearBody
from extract.physics.depletion import Box
from extract.physics.spline import Knots, SplineBody
from tests.fitting.toys import grid, mirrored
from tests.models.fits import DATASETS, fitted, free_names
from tests.models.known_devices import curves
from tests.models.support import DEVICES, computed
from tests.physics import reference
from tests.physics.poisson import Transistor, thresholds

DEVICE = Transistor(2e17, 3)
CONCAVE = DATASETS / "devsim" / "concave.csv"


@pytest.fixture
def table():
    return thresholds(curves(DEVICE)).assign(tox_nm=3.0)


def planar(table, values=(), free=(), **options):
    return fit(
        get_model("planar", **options),
        table,
        FitSettings(dict(values), dict.fromkeys(free), starts=1),
    )


def codes(result):
    return {note.code for note in result.warnings}


def test_check_values():
    points = {
        "nsub_cm3": [5e17, 5e17, 3e16, 1e18, 1e18],
        "tox_nm": [3, 3, 15, 3, 3],
        "vbs": [0, -2, -1, 0, 0],
        "overdrive": [0.25, 0.25, 0.4, 0.25, 0.25],
        "quantum": [0, 0, 0, 1, 1],
        "npoly_cm3": [0, 0, 0, 0, 1e20],
    }
    rows = predict(get_model("planar", threshold="tangent"), pd.DataFrame(points), {"vfb": -1})[0]
    expected = [0.32292, 0.60064, 0.43445, 0.60618, 0.61738]
    assert rows["vth"].to_numpy() == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "large"),
    [
        ("trench", {"w_um": 1e8, "sidewall": "lumped"}),
        ("rsce", {"l_um": 1e5}),
        ("geometry", {"l_um": 1e22, "w_um": 1e22, "vdrain": 0}),
        ("recessed", {"radius_nm": 1e11}),
    ],
)
def test_a_large_device_is_planar(name, large):
    device = {"nsub_cm3": 5e17, "nslope_cm3_um": 0, "tox_nm": 3, "vbs": -2, "vds": 0.05}
    found = computed(name, threshold="tangent", overdrive=0.25, **DEVICES[name] | device | large)
    assert found == pytest.approx(0.60064, abs=5e-5)


def _peak(x):
    return 1e17 + 5e17 * np.exp(-((x / 0.06) ** 2))


KNOTS = Knots(0.05, 0.5, 40)
BODIES = [
    (LinearBody(5e17, 4e18), lambda x: 5e17 + 4e18 * x, ()),
    (LinearBody(5e17, -5e18), lambda x: max(5e17 - 5e18 * x, 1e15), [0.0998]),
    (BoxBody(1e16, [Box(2e17, 0.1)]), lambda x: 1e16 + 2e17 * (x < 0.1), [0.1]),
    (SplineBody(KNOTS, list(_peak(KNOTS.depths_um))), _peak, ()),
]


@pytest.mark.parametrize(("body", "doping", "knees"), BODIES)
@pytest.mark.parametrize("drop", [0.6, 1.25, 1.32, 1.4, 1.66, 3])
def test_a_layer_with_its_built_in_potential_against_root_finding(body, doping, knees, drop):
    def excess(sharp):
        edge = doping(reference.flat_layer(sharp, doping, knees)[0])
        return sharp + reference.KT * np.log(doping(0) / edge) - drop

    expected = reference.flat_layer(brentq(excess, 0.2, 4, xtol=1e-6), doping, knees)
    layer = None
    for _ in range(8):
        layer = body.layer(drop, reference.KT, layer)
    assert layer.charge == pytest.approx(expected[1], rel=1e-4, abs=0)


def test_confinement_and_gate_depletion_on_the_classical_threshold():
    def charge(extra):
        return reference.flat_layer(reference.phi_s(1e18) + extra, lambda _: 1e18)[1]

    extra = brentq(lambda e: 1.175e-5 * (charge(e) / reference.EPS_SI) ** (2 / 3) - e, 0, 1)
    gate = charge(extra) ** 2 / (2 * reference.Q * reference.EPS_SI * 1e20)
    expected = reference.phi_s(1e18) + extra + charge(extra) * 3e-7 / reference.EPS_OX + gate
    found = computed("planar", nsub_cm3=1e18, tox_nm=3, vfb=0, quantum=1, npoly_cm3=1e20)
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "options", "expected"),
    [
        (lambda rows: rows, {}, "tangent"),
        (lambda rows: rows.drop(columns="method"), {}, "tangent"),
        (lambda rows: rows.drop(columns="overdrive"), {}, "classical"),
        (lambda rows: rows.assign(method="y-function"), {}, "classical"),
        (lambda rows: rows, {"form": "paper"}, "classical"),
        (lambda rows: rows, {"threshold": "classical"}, "classical"),
    ],
)
def test_which_threshold_a_fit_takes(table, change, options, expected):
    result = planar(change(table), **options)
    assert result.model.options["threshold"] == expected
    assert ("classical-threshold" in codes(result)) == (expected == "classical")


def test_a_prediction_by_name_is_classical(table):
    values = {"nsub_cm3": 2e17, "vfb": -1}
    by_default, classical = (
        predict(get_model("planar", **options), table, values)[0]["vth"].tolist()
        for options in ({}, {"threshold": "classical"})
    )
    assert by_default == classical


def test_the_tangent_needs_a_plausible_overdrive(table):
    bare = table[["vbs", "vth", "polarity", "tox_nm"]]
    with pytest.raises(DataError, match="--set overdrive"):
        planar(bare, threshold="tangent")
    with pytest.raises(DataError, match="under 3 kT/q"):
        planar(bare, {"overdrive": 0.01})
    with pytest.raises(UsageError, match="paper's form"):
        get_model("recessed", form="paper", threshold="tangent")
    given, classical = (planar(bare, x).parameters["vfb"] for x in ({"overdrive": 0.2}, {}))
    miss = abs(given.value - DEVICE.vfb)
    assert miss < min(abs(classical.value - DEVICE.vfb), 2 * given.systematic["model"])


def test_a_saved_fit_predicts_a_new_bias_without_an_overdrive(table, tmp_path):
    result = load_fit(planar(table.drop(index=3)).save(tmp_path / "fit.json"))
    found = predict(result, table[["vbs", "temp_k"]])[0]["vth"]
    assert found.to_numpy() == pytest.approx(table["vth"].to_numpy(), abs=3e-4)


def test_missing_and_wild_overdrives_do_little_harm(table):
    clean = planar(table).parameters["nsub_cm3"].value
    table.loc[[1, 3], "overdrive"] = np.nan, 0.9
    result = planar(table)
    assert result.n_points == len(table)
    assert result.parameters["nsub_cm3"].value == pytest.approx(clean, rel=0.03)


def test_each_curve_has_its_own_low_drain_voltage():
    mixed = pd.concat([thresholds(curves(DEVICE, 3, vds)) for vds in (0.01, 0.1)])
    assert planar(mixed, {"tox_nm": 3}).rms < 1e-3


def test_p_mirrors_n(table):
    n, p = planar(table), planar(mirrored(table))
    for name, sign in (("vfb", -1), ("work_function_v", -1), ("nsub_cm3", 1)):
        assert p.estimates[name].value == pytest.approx(sign * n.estimates[name].value, rel=1e-6)


def test_the_work_function_can_stand_for_vfb(table):
    usual = planar(table)
    freed = planar(table, free=["work_function_v"])
    assert freed.derived["vfb"].value == pytest.approx(usual.parameters["vfb"].value, abs=1e-5)
    given = planar(table.head(1), {"work_function_v": -0.56})
    assert free_names(given) == {"nsub_cm3"}
    assert given.parameters["nsub_cm3"].value == pytest.approx(2e17, rel=0.04)
    with pytest.raises(UsageError, match="follows from the other"):
        planar(table, {"work_function_v": -0.56, "vfb": -1})


def test_the_stand_ins_of_recessed_come_out_as_the_gate_has_them():
    found = fitted("recessed", CONCAVE, free=["vfb_per_decade", "phi_excess"]).parameters
    assert found["vfb_per_decade"].value == pytest.approx(-reference.KT * np.log(10), abs=0.005)
    assert found["phi_excess"].value < 0.01


def test_a_profile_that_falls_to_its_floor_is_warned_of():
    values = {"nsub_cm3": 5e17, "nslope_cm3_um": -5e18, "tox_nm": 4, "vfb": -1}
    for vbs, warned in ((-0.2, False), (-3, True)):
        notes = predict(get_model("planar"), grid(vbs=[0, vbs]), values)[1]
        assert ("profile-floor" in {note.code for note in notes}) == warned


def test_a_model_with_no_temperature_coefficient_says_so(table):
    assert "temperature-law" not in codes(planar(table))
    assert "temperature-law" in codes(planar(pd.concat([table, table.assign(temp_k=350.0)])))
