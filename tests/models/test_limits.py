"""Each model against its limits, its mirror image and a plain numerical solution."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from extract.fitting import predict
from extract.models import get_model
from tests.models.support import (
    BURIED,
    DEVICES,
    GROOVE,
    PILE_UP,
    ROLL_OFF,
    SIDEWALL,
    TRENCH,
    chung_implants,
    computed,
    prepared,
)
from tests.physics import reference
from tests.physics.reference import decades

pytestmark = pytest.mark.filterwarnings("error")

FLAT = st.fixed_dictionaries(
    {
        "nsub_cm3": decades(16, 18.5),
        "tox_nm": st.floats(1.5, 20),
        "vfb": st.floats(-1.2, 0),
        "vbs": st.floats(-3, 0.3),
    }
)
CURRENTS = [(name, form) for name in DEVICES if "current" in name for form in ("exact", "paper")]


@given(FLAT, st.floats(-1, 1))
def test_planar_against_quadrature(device, tilt):
    surface, phi = device["nsub_cm3"], reference.phi_s(device["nsub_cm3"])
    slope = 20 * tilt * surface
    knees = [(1e15 - surface) / slope] if slope < 0 else []
    layer = reference.flat_layer(
        phi - device["vbs"], lambda x: max(surface + slope * x, 1e15), knees
    )
    expected = device["vfb"] + phi + layer[1] * device["tox_nm"] * 1e-7 / reference.EPS_OX
    assert computed("planar", **device, nslope_cm3_um=slope) == pytest.approx(expected, abs=1e-6)


@given(FLAT, decades(1.4, 4))
def test_recessed_against_gauss_law(device, radius):
    phi = reference.phi_s(device["nsub_cm3"])
    charge = reference.concave_layer(phi - device["vbs"], device["nsub_cm3"], radius)[1]
    expected = device["vfb"] + phi + charge / reference.coaxial(radius, device["tox_nm"])
    assert computed("recessed", **device, radius_nm=radius) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "large"),
    [
        ("trench", SIDEWALL | {"w_um": 1e8}),
        ("rsce", ROLL_OFF | {"l_um": 1e5, "vds": 1.8}),
        ("rsce", ROLL_OFF | PILE_UP | {"profile": "smooth", "l_um": 1e7, "vds": 1.8}),
        ("geometry", DEVICES["geometry"] | {"l_um": 1e22, "w_um": 1e22, "vds": 0}),
        ("recessed", {"radius_nm": 1e11}),
        ("recessed", {"radius_nm": 1e11, "form": "paper"}),
        ("grooved", {"l_um": 1e8, "angle_deg": 90}),
        ("grooved", {"l_um": 0.1, "angle_deg": 1e-7, "radius_law": "fillet"}),
    ],
)
@given(FLAT)
@settings(max_examples=10)
def test_a_large_device_is_planar(name, large, device):
    device = device | {"nslope_cm3_um": 0}
    expected = computed("planar", **device, profile="uniform")
    assert computed(name, **large | device) == pytest.approx(expected, abs=1e-6)


@given(FLAT, st.floats(0.1, 10), st.floats(0, 2))
def test_geometry_without_its_own_terms_is_each_papers_model(device, size, vds):
    device = device | {"l_um": size, "vds": vds, "nslope_cm3_um": 1e17, "tfield_nm": 400}
    short = device | ROLL_OFF | PILE_UP
    rsce = computed("rsce", profile="smooth", **short)
    assert computed("geometry", **short, w_um=0.2) == pytest.approx(rsce, abs=1e-12)
    narrow = device | {"w_um": size, "delta": 0.9}
    assert computed("geometry", **narrow) == pytest.approx(computed("trench", **narrow), abs=1e-12)


def test_threshold_is_continuous_and_concave_across_the_implant_layers():
    device = TRENCH | chung_implants() | {"nsub_cm3": 9e14, "w_um": 0.5}
    rises = np.diff(computed("trench", **device, vbs=np.linspace(0.6, -6, 6601)))
    assert np.all((rises > 0) & (rises < 1.5e-3))
    assert np.all(np.diff(rises) < 1e-12)


@pytest.mark.parametrize("name", DEVICES)
def test_p_mirrors_n(name):
    model, device = get_model(name), DEVICES[name] | {"vbs": -0.7}
    mirrored = {k: -v if k in ("vgs", "vds", "vbs", "vfb") else v for k, v in device.items()}
    n, p = (
        predict(model, pd.DataFrame([values | {"polarity": polarity}]))[0][model.output][0]
        for polarity, values in (("n", device), ("p", mirrored))
    )
    assert n == pytest.approx(float(computed(name, **device)), rel=1e-12)
    assert p == pytest.approx(-n, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in DEVICES if "current" not in name][1:])
def test_the_parts_add_up(name):
    model, values = prepared(name, **DEVICES[name])
    parts = model.parts(values)
    assert all(abs(part) > 1e-3 for part in parts.values())
    assert sum(parts.values()) == pytest.approx(model.compute(values))


@pytest.mark.parametrize(("name", "form"), CURRENTS)
def test_no_current_without_drain_voltage_or_far_below_threshold(name, form):
    points = {"vgs": [0, 1, 3, -4], "vds": [0, 0, 0, 1]}
    assert list(computed(name, form=form, **DEVICES[name] | points)) == [0, 0, 0, 0]


@pytest.mark.parametrize("name", ["recessed-current", "grooved-current"])
def test_the_exact_current_rises_and_saturates(name):
    current = computed(name, **DEVICES[name] | {"vgs": 1.0, "vds": np.linspace(0, 6, 241)})
    assert np.all(np.diff(current) >= -1e-6 * current[-1])
    assert current[-1] == pytest.approx(current[-40], rel=1e-6)
    assert current[-1] > 2 * current[1]


@pytest.mark.parametrize(("name", "form"), CURRENTS)
@pytest.mark.parametrize("vds", [0.05, 3.0])
def test_gm_and_gd_are_the_slopes(name, form, vds):
    model, values = prepared(name, form=form, **DEVICES[name] | {"vds": vds})
    scale = model.compute(values)
    for column, voltage in (("gm", "vgs"), ("gd", "vds")):
        low, high = (model.compute(values | {voltage: values[voltage] + d}) for d in (-2e-3, 2e-3))
        slope = (high - low) / 4e-3
        assert model.extras(values)[column] == pytest.approx(slope, rel=2e-3, abs=1e-4 * scale)


@given(FLAT, st.floats(0, 5), st.floats(0.01, 5), decades(1.4, 3))
@settings(max_examples=15)
def test_recessed_current_against_quadrature(device, overdrive, vds, radius):
    vgs = float(computed("recessed", **device, radius_nm=radius)) + overdrive + 1e-3
    device = device | {"vgs": vgs, "vds": vds, "radius_nm": radius}
    device |= {"l_um": 0.2, "w_um": 3, "mobility_cm2_vs": 250}
    expected = reference.recessed_current(**device)
    assert computed("recessed-current", **device) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("form", ["exact", "paper"])
def test_recessed_current_starts_at_the_recessed_threshold(form):
    vth = computed("recessed", form=form, **DEVICES["recessed"])
    points = {"vgs": vth + np.array([0.2, 0.4]), "vds": 1e-6}
    low, high = computed("recessed-current", form=form, **DEVICES["recessed-current"] | points)
    assert high == pytest.approx(2 * low, rel=1e-4, abs=0)


GROOVE_POINTS = st.fixed_dictionaries(
    {"vgs": st.floats(-0.2, 3), "vbs": st.floats(-1, 0), "angle_deg": st.floats(5, 75)}
)


@given(GROOVE_POINTS, decades(-2, 0.6))
@settings(max_examples=12)
def test_grooved_current_against_an_ode_solver(point, vds):
    expected = reference.Groove(**GROOVE, **point).current(vds)
    found = computed("grooved-current", **BURIED, **point, vds=vds)
    assert found == pytest.approx(expected, rel=1e-3, abs=0)


@given(GROOVE_POINTS, decades(-2, 0.3))
@settings(max_examples=10)
def test_the_paper_form_of_grooved_current_against_the_trapezoid_rule(point, vds):
    expected = reference.Groove(**GROOVE, **point).paper_current(vds)
    found = computed("grooved-current", form="paper", **BURIED, **point, vds=vds)
    assert found == pytest.approx(expected, rel=1e-3, abs=0)


def test_grooved_current_falls_steadily_to_zero_at_pinch_off():
    points = {"vgs": np.linspace(-0.6, -0.2, 401), "vds": 1.2, "angle_deg": 78}
    current = computed("grooved-current", **BURIED, **points)
    assert current[0] == 0 < current[-1]
    assert np.all(np.diff(current) >= 0)
