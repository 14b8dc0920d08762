"""Check values from an independent implementation, and the numbers that the papers print."""

import numpy as np
import pandas as pd
import pytest

from extract.fitting import predict
from extract.models import get_model
from extract.models.recessed import oxide_drop_series
from extract.physics.depletion import concave_layer, implant_box, uniform_depth_um
from tests.models.support import (
    BURIED,
    CONCAVE,
    LINEAR,
    ROLL_OFF,
    TRENCH,
    chung_implants,
    computed,
    paper_table,
    prepared,
)
from tests.physics.reference import EPS_OX, EPS_SI, Q, phi_s


def volts(expected):
    return pytest.approx(expected, abs=5e-5)


def test_trench_uniform():
    found = computed(
        "trench", **TRENCH, nsub_cm3=2e16, delta=0.95, w_um=[0.2, 1, 0.2], vbs=[0, 0, -2]
    )
    assert found == volts([0.14239, 0.22871, 0.40970])


def test_trench_implanted_in_all_three_cases():
    device = TRENCH | chung_implants() | {"nsub_cm3": 9e14, "delta": 0.75, "w_um": 0.5}
    found = computed("trench", **device, vbs=[0.5, 0, -2, -5])
    assert found == volts([0.67540, 0.97149, 1.35030, 1.57157])


def test_chungs_table_has_one_wrong_depth():
    table = paper_table("chung_implants")
    box = implant_box(*(table[k].to_numpy() for k in ("dose_cm2", "range_nm", "straggle_nm")))
    assert box.depth_um * 1e4 == pytest.approx([628, 4748], abs=1)
    assert box.doping_cm3 == pytest.approx(table.printed_doping_cm3.to_numpy(), rel=5e-3)
    assert table.dose_cm2[1] / (table.printed_depth_nm[1] * 1e-7) > 1.08 * box.doping_cm3[1]


@pytest.mark.parametrize(("vbs", "depth_um"), [(0.36, 0.0628), (-3.04, 0.4748)])
def test_the_biases_at_which_chungs_boxes_are_just_depleted(vbs, depth_um):
    model, values = prepared("planar", **TRENCH, **chung_implants(), nsub_cm3=9e14)
    shallow, deep = (model.depletion_depth_um(values | {"vbs": vbs + d}) for d in (0.005, -0.005))
    assert shallow < depth_um < deep


@pytest.mark.parametrize("profile", ["per-length", "smooth"])
def test_rsce(profile):
    points = {
        "l_um": [0.15, 0.15, 10, 10],
        "vbs": [0, -2, -1, -3],
        "vds": [0.05, 1.8, 0.05, 0.05],
        "nslope_cm3_um": [1e18, 1e18, -2e18, -8e18],
    }
    found = computed("rsce", profile=profile, **(LINEAR | ROLL_OFF | points))
    assert found == volts([0.32974, 0.59331, 0.53563, 0.24441])


def test_recessed():
    found = computed("recessed", **CONCAVE, radius_nm=[30, 30, 10000], vbs=[0, -1, 0])
    assert found == volts([0.74266, 1.22285, 0.47447])


def test_kwons_worked_example_has_the_permittivity_of_vacuum():
    drop = phi_s(1e17)
    assert 1e3 * uniform_depth_um(drop, 1e17) == pytest.approx(103.8, abs=0.05)
    assert 1e3 * uniform_depth_um(drop / 11.7, 1e17) == pytest.approx(30.4, abs=0.06)
    printed_drop = Q * 1e17 * 30.4e-7**2 / (2 * EPS_SI)
    assert 1e3 * concave_layer(printed_drop, 1e17, 22.5).depth_um == pytest.approx(26.5, abs=0.05)


def test_kwons_series_is_his_equation_15():
    phi, doping, radius, oxide = phi_s(7e17), 7e17, 30e-7, EPS_OX / 4e-7
    ratio = EPS_SI / (Q * doping) * phi / radius**2
    printed = np.sqrt(2 * Q * doping * EPS_SI * phi) / oxide * (1 - ratio / 3)
    printed += 2 * EPS_SI / oxide * phi / (3 * radius) * (1 + ratio / 2)
    assert computed("recessed", form="paper", **CONCAVE, radius_nm=30) == volts(-1 + phi + printed)


def test_kwons_series_fails_for_a_small_radius_and_says_so():
    drop = phi_s(1e17)
    assert oxide_drop_series(drop, 1e17, 22.5, 4) == pytest.approx(1.38, abs=0.005)
    exact = concave_layer(drop, 1e17, 22.5).charge / (EPS_OX / 4e-7)
    assert exact == pytest.approx(0.41, abs=0.005)
    model, values = prepared("recessed", form="paper", **CONCAVE, radius_nm=30)
    assert not model.cautions(values)
    small = values | {"nsub_cm3": 1e17, "radius_nm": 22.5}
    assert [note.code for note in model.cautions(small)] == ["outside-validity"]


def test_grooved():
    device = {"nsub_cm3": 5e16, "tox_nm": 4, "vfb": 0}
    found = computed("grooved", **device, l_um=[0.13, 0.25], angle_deg=[30, 90], vbs=[0, -0.5])
    assert found == volts([1.03106, 1.09967])


def test_zhangs_theory_needs_the_wrong_sign_of_body_bias():
    table = paper_table("zhang_theory")
    printed = table.pop("vth").to_numpy()

    def paper_form(rows):
        values = {"ni_cm3": 1.5e10, "vfb": -0.3071}
        return predict(get_model("grooved", form="paper"), rows, values)[0].vth.to_numpy()

    assert len(table) == 16
    assert paper_form(table.assign(vbs=-table.vbs)) == pytest.approx(printed, abs=5.5e-4)
    assert np.all(np.abs(paper_form(table) - printed)[table.vbs > 0] > 0.09)


def test_zhangs_own_error_is_that_of_the_paper_form_with_his_sign():
    table = paper_table("zhang_davinci")
    simulated = table.pop("vth")
    model, values = get_model("grooved", form="paper"), {"ni_cm3": 1.5e10, "vfb": -0.3071}
    error = simulated - predict(model, table.assign(vbs=-table.vbs), values)[0].vth
    assert np.sqrt(np.mean(error**2)) == pytest.approx(0.1379, abs=5e-4)
    assert error.abs().max() == pytest.approx(0.240, abs=6e-4)


@pytest.mark.parametrize("form", ["exact", "paper"])
@pytest.mark.parametrize("polarity", ["n", "p"])
def test_positive_fixed_charge_lowers_the_threshold_of_both_polarities(form, polarity):
    rows = pd.DataFrame({"l_um": [1e4], "angle_deg": [30], "polarity": [polarity]})
    without, charged = (
        predict(get_model("grooved", form=form), rows, CONCAVE | {"nss_cm2": nss})[0].vth[0]
        for nss in (0, 1e11)
    )
    assert charged - without == volts(-Q * 1e11 * 4e-7 / EPS_OX)


def test_grooved_current():
    points = {"vgs": [0, 0, 1.3, 1.3], "vds": [0.05, 3, 1, 1], "angle_deg": [20, 20, 20, 70]}
    expected = [5.0473e-5, 1.0998e-4, 1.4636e-2, 4.6704e-3]
    assert computed("grooved-current", **BURIED, **points) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("form", ["exact", "paper"])
def test_susenos_trends(form):
    device = BURIED | {"vgs": 1.3, "vds": 1, "angle_deg": 20}
    by_angle = computed("grooved-current", form=form, **device | {"angle_deg": range(10, 90, 10)})
    by_depth = computed("grooved-current", form=form, **device | {"depth_nm": range(70, 130, 10)})
    assert np.all(np.diff(by_angle[:6]) < 0)
    assert np.all(np.diff(by_depth) > 0)
