"""The samples that a fit may use, against those that were clamped or spoilt on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from extract.threshold import accepted_samples, extract_vth
from tests.threshold.devices import VGS, ekv, pack, relative

pytestmark = pytest.mark.filterwarnings("error")
VDS = np.linspace(0, 5, 51)
GATES = np.array([[1.0], [2.0], [3.0], [4.0], [5.0]])


def drain_sweeps(ids, vds=VDS, gates=GATES, **columns):
    curves = pack(gates, ids, vds=np.nan, **columns)
    return replace(curves, vds=np.broadcast_to(vds, np.shape(ids)).flatten())


def square_law(lam=0.0, vdsat=np.inf, vds=VDS):
    """SPICE's level 1 with V_th = 1.2 V. A finite ``vdsat`` cuts the parabola off at a corner."""
    overdrive = np.maximum(GATES - 1.2, 0)
    drop = np.minimum(vds, np.minimum(overdrive, vdsat))
    return 1e-3 * (overdrive - drop / 2) * drop * (1 + lam * vds) + 1e-11


def rejected(curves, **options):
    return list(np.flatnonzero(~accepted_samples(curves, **options)))


@pytest.mark.parametrize(("sign", "order"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_gate_sweep_loses_its_spike_and_its_samples_at_compliance(sign, order):
    ids = np.minimum(ekv(VGS), ekv(1.49))
    ids[35] *= 1.5
    curves = pack(sign * VGS[::order], sign * ids[::order], polarity="np"[sign < 0])
    assert rejected(curves) == list(np.flatnonzero(((VGS > 1.49) | (VGS[35] == VGS))[::order]))
    assert rejected(curves, keep_spikes=True) == list(np.flatnonzero((VGS > 1.49)[::order]))


def test_samples_are_lost_from_just_the_curves_that_extraction_flags():
    rng = np.random.default_rng(0)
    ids = relative(np.tile(ekv(VGS), (200, 1)), 1e-3, rng)
    ids[np.arange(100), rng.integers(20, 73, 100)] *= rng.uniform(0.9, 1.1, 100)
    ids[::3] = np.minimum(ids[::3], ekv(1.3))
    curves = pack(VGS, ids)
    flagged = extract_vth(curves)["flags"].str.contains("spike|compliance")
    np.testing.assert_array_equal(~accepted_samples(curves).reshape(200, -1).all(axis=1), flagged)


def test_a_stated_limit_holds_for_a_curve_of_any_length():
    assert rejected(pack([0, 1, 2], [0, 1e-4, 1e-3], compliance=1e-3)) == [2]
    assert rejected(pack(VGS, np.full(73, 1e-3), compliance=1e-3)) == list(range(73))
    assert rejected(pack(VGS, ekv(VGS)).take([])) == []


@pytest.mark.parametrize("noise", [0.0, 1e-5, 1e-3])
@pytest.mark.parametrize(
    "ids",
    [square_law(), square_law(0.02), square_law(vdsat=0.75), ekv(GATES / 5 - 0.1, VDS)],
    ids=["flat", "sloping", "piecewise", "near threshold"],
)
def test_saturation_is_not_compliance(ids, noise):
    assert rejected(drain_sweeps(relative(ids, noise, np.random.default_rng(0)))) == []


@pytest.mark.parametrize("points", [11, 51, 501])
def test_a_flat_saturation_is_not_compliance_in_a_file_of_its_own(points):
    vds = np.linspace(0, 6.3, points)
    assert rejected(drain_sweeps(square_law(vds=vds), vds, file=list("abcde"))) == []


@pytest.mark.parametrize(("sign", "order"), [(1, 1), (-1, -1)])
@pytest.mark.parametrize("noise", [0.0, 3e-5])
@pytest.mark.parametrize("limit", [2e-4, 1e-3, 3e-3, 6e-3])
@pytest.mark.parametrize("lam", [0.0, 0.02])
def test_drain_sweeps_lose_their_samples_at_an_unstated_limit(lam, limit, noise, sign, order):
    true = square_law(lam)[:, ::order]
    ids = relative(np.minimum(true, limit), noise, np.random.default_rng(0))
    curves = drain_sweeps(sign * ids, sign * VDS[::order], sign * GATES)
    assert rejected(curves) == list(np.flatnonzero(true >= 0.995 * limit))


def test_a_limit_shows_across_files_that_hold_one_gate_voltage_each():
    true = square_law(0.02)
    curves = drain_sweeps(np.minimum(true, 2e-4), file=list("abcde"))
    assert rejected(curves) == list(np.flatnonzero(true >= 2e-4))


@pytest.mark.parametrize("sample", [1, 5, 20, 45, 50])
def test_a_drain_sweep_loses_a_spike(sample):
    ids = relative(square_law(0.02), 1e-3, np.random.default_rng(0))
    ids[3, sample] += 0.1 * ids[3, -1]
    assert rejected(drain_sweeps(ids)) == [3 * 51 + sample]
