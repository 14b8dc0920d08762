"""The 2-D solver against DEVSIM, the 1-D closed form and its own finite differences."""

import numpy as np
import pandas as pd
import pytest

import extract
from extract.models import get_model
from extract.models.rsce_2d.process import Process, ProfileBody
from extract.physics.bodies import LinearBody
from tests.rsce import series

#: The process of `length_series`, which the model's shapes can match exactly.
PROCESS = {
    **{"nwell_cm3": 3e17, "npocket_cm3": 5e17, "pocket_reach_nm": 100, "pocket_depth_nm": 30},
    **{"pocket_shape": 1, "tox_nm": 4, "work_function_v": series.WORK_FUNCTION, "overdrive": 0.2},
    **series.true_sizes(series.PROCESSES["length_series"]),
}
CORNERS = {"vbs": [0, -2, 0, -2], "vds": [0.05, 0.05, 1.8, 1.8], "temp_k": 300, "polarity": "n"}


def predicted(points, model="rsce-2d", **values):
    return extract.predict(model, points, values=PROCESS | values)["vth"].to_numpy()


@pytest.mark.parametrize("name", series.PROCESSES)
def test_given_the_true_process_it_meets_devsim(name):
    miss = series.solved_with_true_doping(name) - series.series(name)["vth"]
    assert miss.notna().all()
    assert np.sqrt(np.mean(miss**2)) < 0.002
    assert miss.abs().max() < 0.005


def test_the_models_own_shapes_meet_devsim_too():
    table = series.series("length_series").query("l_um in (0.1, 0.25)")
    values = {name: value for name, value in PROCESS.items() if name != "overdrive"}
    rows = extract.predict("rsce-2d", table, values=values)
    assert rows["vth"].to_numpy() == pytest.approx(rows["vth_observed"], abs=0.003)


@pytest.mark.parametrize(
    ("doping", "tox_nm", "temp_k", "gate"),
    [
        (1e15, 50, 300, {}),
        (5e17, 3, 400, {}),
        (5e17, 3, 150, {}),
        (1e18, 3, 300, {"quantum": 1, "npoly_cm3": 1e20}),
    ],
)
def test_a_long_gate_with_no_pocket_is_the_planar_device(doping, tox_nm, temp_k, gate):
    points = CORNERS | {"l_um": 200, "temp_k": temp_k}
    shared = {"tox_nm": tox_nm, "overdrive": 0.4, "work_function_v": -0.56, **gate}
    planar = extract.predict(
        "planar", points | {"vds": 0.05}, threshold="tangent", values=shared | {"nsub_cm3": doping}
    )
    found = predicted(points, nwell_cm3=doping, npocket_cm3=0, **shared)
    # It has no drain effect either.
    assert found == pytest.approx(planar["vth"], abs=0.004)


@pytest.mark.parametrize("low_vds", [0.005, 0.1])
def test_matching_invents_no_drain_effect_whatever_the_low_vds(low_vds):
    model = get_model("rsce-2d")
    model.state["low_vds"] = [low_vds, low_vds]
    values = model._filled(PROCESS | {"npocket_cm3": 0, "l_um": 200.0})
    low, high = model.compute(values | {"vds": np.array([low_vds, 1.2])})
    assert high == pytest.approx(low, abs=0.002)


def test_a_p_channel_device_mirrors_every_voltage():
    points = pd.DataFrame(CORNERS | {"l_um": 0.12})
    mirror = points.assign(vbs=-points["vbs"], vds=-points["vds"], polarity="p")
    assert predicted(mirror, work_function_v=0.56) == pytest.approx(-predicted(points), abs=1e-6)


@pytest.mark.parametrize(
    "name", ["nwell_cm3", "npocket_cm3", "pocket_reach_nm", "xj_nm", "overlap_nm", "tox_nm"]
)
def test_the_stand_in_follows_the_solver(name):
    model = get_model("rsce-2d")
    points = {
        "l_um": np.repeat([0.1, 2.0], 4),
        **{k: np.tile(CORNERS[k], 2) for k in ("vbs", "vds")},
    }
    values = model._filled(PROCESS | points)
    stand_in = model._linearised(values)
    up, down, near = (values | {name: values[name] * factor} for factor in (1.03, 0.97, 1 + 1e-7))
    solved = (model.compute(up) - model.compute(down)) / 0.06
    linear = (stand_in.compute(near) - stand_in.compute(values)) / 1e-7
    # The grid moves with the overlap, which the gradient takes no account of.
    within = 0.12 if name == "overlap_nm" else 0.05
    assert np.abs(linear - solved).max() < within * np.abs(solved).max()


def test_a_result_does_not_depend_on_what_was_solved_before():
    model = get_model("rsce-2d")
    values = model._filled(PROCESS | {"l_um": 0.1, "vbs": -1.0, "vds": np.array([0.05, 1.8])})
    model.compute(values | {"npocket_cm3": 2e18, "xj_nm": 70.0})
    assert model.compute(values) == pytest.approx(get_model("rsce-2d").compute(values), abs=2e-6)


@pytest.mark.parametrize(
    "values",
    [
        {"nwell_cm3": 1e15, "npocket_cm3": 0, "xj_nm": 300, "tox_nm": 30},  # punch-through
        {"nsd_cm3": 1e17},  # no junction
    ],
)
def test_a_device_with_no_threshold_gives_an_error_and_no_value(values):
    with pytest.raises(extract.DataError, match="gives no vth for 4 rows"):
        predicted(CORNERS | {"l_um": 0.05}, **values)


def test_a_solve_that_is_cut_short_gives_no_value(monkeypatch):
    monkeypatch.setattr("extract.physics.poisson.solver._MOST_STEPS", 6)
    with pytest.raises(extract.DataError, match="gives no vth"):
        predicted(CORNERS | {"l_um": 0.1})


def test_junctions_that_meet_are_refused_by_name():
    with pytest.raises(extract.DataError, match="overlap_nm = 60 the junctions meet"):
        predicted(CORNERS | {"l_um": 0.1}, overlap_nm=60)


def test_the_average_along_the_channel_is_the_simulators():
    depth, truth = series.true_profiles("length_series")[0.15]
    assert Process.of(PROCESS).averaged(depth, 150.0) == pytest.approx(truth, rel=3e-3)


@pytest.mark.parametrize("slope", [4e18, -2e18])
def test_any_profile_depletes_as_the_closed_form_for_a_line_says(slope):
    line, drops = LinearBody(5e17, slope), np.array([0.5, 1.0, 3.0])
    layer = ProfileBody(lambda depth_nm: line.doping(depth_nm / 1e3)).layer(drops)
    assert layer.depth_um == pytest.approx(line.layer(drops).depth_um, rel=1e-3)
    assert layer.charge == pytest.approx(line.layer(drops).charge, rel=1e-3)
