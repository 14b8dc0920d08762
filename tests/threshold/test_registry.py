"""A method is added in one module, with one registration."""

import numpy as np
import pytest

import extract
from extract.messages import remedies_in, spelled
from extract.threshold import FLAGS, METHODS, Method, Settings, methods, register, trace
from extract.threshold.methods import Threshold, group_by_group
from extract.threshold.subthreshold import crossing
from tests.threshold.devices import VGS, ekv, flags_of, pack


@group_by_group
def half_on(curves, settings):
    block = curves.block
    point = crossing(block.x, block.y, curves.noise, block.y[:, -1] / 2)
    stderr = np.sqrt(point.variance) / point.slope
    return Threshold.where(np.isfinite(point.x), point.x, stderr, np.zeros_like(block.rows))


@pytest.fixture
def added():
    register(Method("half-on", "Where I_D is half of I_on.", half_on, regime="linear"))
    yield
    del methods._REGISTRY["half-on"]


def test_a_registered_method_gives_its_own_value_with_the_shared_checks(added):
    ids = [ekv(VGS), ekv(VGS, 1.8), np.zeros_like(VGS)]
    curves = pack(-VGS, np.negative(ids), polarity="p", vds=[-0.05, -1.8, -0.05], device=[*"aab"])
    table = extract.extract_vth(curves, method="half-on")
    assert table["vth"][0] == pytest.approx(-np.interp(ids[0][-1] / 2, ids[0], VGS), abs=1e-3)
    assert list(table["method"]) == ["half-on"] * 3
    assert list(table["flags"]) == ["", "wrong-regime", "dead"]
    assert list(table["usable"]) == [True, False, False]
    assert trace(curves[0], table.iloc[0]).line is None
    assert list(extract.extract_vth(curves, method="all").loc[1, "method"]) == list(METHODS)


def test_a_registered_method_for_the_linear_region_asks_for_vds(added):
    row = extract.extract_vth(pack(VGS, ekv(VGS, 1.8), vds=np.nan), method="half-on").iloc[0]
    assert flags_of(row) == {"looks-saturated", "vds-unknown"}


def test_a_method_that_is_not_registered_is_refused():
    with pytest.raises(extract.UsageError, match="unknown method 'half-on'"):
        Settings("half-on")


def test_every_method_that_a_flag_advises_can_be_asked_for():
    remedies = [remedy for flag in FLAGS.values() for remedy in remedies_in(flag.remedy)]
    advised = {remedy.value for remedy in remedies if remedy.option == "method"}
    assert {Settings(name).method for name in advised} >= {"auto", "sqrt", "power-law"}


def test_no_remedy_spells_a_flag_for_python():
    remedies = [spelled(flag.remedy, "python") for flag in FLAGS.values()]
    assert [remedy for remedy in remedies if "--" in remedy] == []
    assert 'values={"vds": VOLTS}' in spelled(FLAGS["vds-unknown"].remedy, "python")
