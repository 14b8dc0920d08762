"""The grooved gate's threshold: the wedge against other solutions, and the laws against DEVSIM."""

import numpy as np
import pytest
from scipy.integrate import quad

import extract
from extract.errors import DataError, UsageError
from extract.models import get_model
from extract.physics.depletion import concave_layer
from extract.physics.wedge import WedgeBody, series_shift
from tests.models.fits import DATASETS, fitted, free_names, thresholds
from tests.models.support import CONCAVE, computed, prepared

pytestmark = pytest.mark.filterwarnings("ignore::extract.errors.VthWarning")

SIMULATED = DATASETS / "devsim" / "grooved.csv"
DAVINCI = DATASETS / "papers" / "zhang_davinci.csv"
#: A gate of 4.05 eV on 5e16 donors.
TRUE_VFB = 4.05 - 4.61 + 0.025852 * np.log(5e6)
WEDGE = CONCAVE | {"radius_law": "wedge"}


@pytest.mark.parametrize("distance", [0.01, 0.05, 0.2])
def test_a_slight_corner_raises_the_field_as_its_fourier_integral_says(distance):
    depth, angle = 0.15, 1e-4

    def response(k):
        return (k * depth / np.tanh(k * depth) - 1) / (k**2 * depth) if k else depth / 3

    expected = angle / np.pi * quad(response, 0, np.inf, weight="cos", wvar=distance)[0]
    found = WedgeBody(5e16, angle, distance, 0.0, np.inf).crowding(depth) - 1
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_long_gentle_arc_is_a_cylinder():
    radius_um, angle = 100.0, 0.01
    flat, cylinder = (concave_layer(1.0, 5e16, r).charge for r in (1e15, 1e3 * radius_um))
    wedge = WedgeBody(5e16, angle, 0.0, radius_um * angle, np.inf).layer(1.0).charge
    assert wedge / flat - 1 == pytest.approx(cylinder / flat - 1, rel=0.02)


def test_the_series_shift_is_that_of_two_resistors():
    def resistance(gate, share, rise):
        return (1 - share) * np.exp(-gate / 0.035) + share * np.exp((rise - gate) / 0.035)

    for share, rise in ((0.02, 0.05), (0.3, 0.4), (1.0, 0.1)):
        assert resistance(series_shift(rise, share, 0.035), share, rise) == pytest.approx(1.0)


@pytest.mark.parametrize("extra", [{}, {"threshold": "tangent", "overdrive": 0.25}])
@pytest.mark.parametrize("gate", [{}, {"quantum": 1, "npoly_cm3": 1e20}])
@pytest.mark.parametrize(("law", "angle"), [("wedge", 0), ("fillet", 1e-7)])
def test_without_a_corner_it_is_planar(law, angle, gate, extra):
    device = CONCAVE | gate | extra | {"vbs": [0, -2]}
    found = computed("grooved", **device, radius_law=law, l_um=0.2, angle_deg=angle)
    assert found == pytest.approx(computed("planar", **device, profile="uniform"), abs=1e-6)


def test_the_corner_law_with_a_tangent_is_recessed_at_its_radius():
    device = CONCAVE | {"threshold": "tangent", "overdrive": 0.25, "quantum": 1, "vbs": -1}
    found = computed("grooved", **device, l_um=0.13, angle_deg=90)
    assert found == pytest.approx(computed("recessed", **device, radius_nm=130 / 4 + 4))


def test_the_wedge_rises_with_the_angle_and_falls_with_length_and_rounding():
    device = WEDGE | {"l_um": 0.1, "angle_deg": 60}
    assert np.all(np.diff(computed("grooved", **device | {"angle_deg": range(0, 91, 15)})) > 0)
    assert np.all(np.diff(computed("grooved", **device | {"l_um": [0.03, 0.05, 0.1]})) < 0)
    assert np.all(np.diff(computed("grooved", **device, gate_radius_nm=[0, 5, 20, 80])) < 0)


def test_a_fit_of_the_simulated_curves_finds_the_true_flat_band():
    result = fitted("grooved", SIMULATED)
    assert result.model.options | {"radius_law": "wedge", "threshold": "tangent"} == (
        result.model.options
    )
    assert (result.n_points, free_names(result)) == (48, {"vfb", "radius_scale"})
    assert result.rms < 0.010
    assert result.parameters["vfb"].value == pytest.approx(TRUE_VFB, abs=0.015)


def test_the_freed_doping_is_the_true_one():
    result = fitted("grooved", SIMULATED, free=["nsub_cm3"])
    assert result.parameters["nsub_cm3"].value == pytest.approx(5e16, rel=0.1)


@pytest.mark.parametrize(
    ("options", "rms"),
    [
        ({"form": "paper"}, 0.069),
        ({"radius_law": "corner"}, 0.058),
        ({"radius_law": "fillet"}, 0.011),
    ],
)
def test_the_cylinders_on_the_simulated_curves(options, rms):
    assert fitted("grooved", SIMULATED, options=options).rms == pytest.approx(rms, abs=1e-3)


def test_the_wedge_on_zhangs_own_simulations():
    result = fitted("grooved", DAVINCI, options={"radius_law": "wedge"}, junction_rise_nm=20)
    assert result.n_free == 2
    assert result.rms < 0.015


@pytest.mark.parametrize(
    ("path", "asked"),
    [
        (DAVINCI, {}),
        (SIMULATED, {"options": {"threshold": "classical"}}),
        (SIMULATED, {"radius_scale": 2}),
    ],
)
def test_the_papers_law_stays_where_the_wedge_is_not_called_for(path, asked):
    assert fitted("grooved", path, **asked).model.options["radius_law"] == "corner"


def test_a_saved_wedge_predicts_without_an_overdrive(tmp_path):
    result = fitted("grooved", SIMULATED, where="l_um != 0.18")
    result.save(tmp_path / "fit.json")
    unseen = thresholds(SIMULATED).query("l_um == 0.18")
    found = extract.predict(tmp_path / "fit.json", unseen[["l_um", "angle_deg", "vbs"]])
    assert np.sqrt(np.mean((found.vth.to_numpy() - unseen.vth.to_numpy()) ** 2)) < 0.012


def test_an_unfitted_wedge_says_so():
    for scale, count in ((1.0, 1), (0.8, 0)):
        model, values = prepared("grooved", **WEDGE, l_um=0.2, angle_deg=45, radius_scale=scale)
        assert sum("at its default" in note.message for note in model.cautions(values)) == count


def test_impossible_wedges_are_refused():
    with pytest.raises(UsageError, match="not a wedge"):
        get_model("grooved", form="paper", radius_law="wedge")
    point = {"l_um": 0.07, "angle_deg": 30, "junction_rise_nm": 20}
    assert np.isnan(computed("grooved", **WEDGE, **point))
    with pytest.raises(DataError, match="longer than l_um"):
        extract.predict("grooved", point, values=CONCAVE | {"polarity": "n"}, radius_law="wedge")
