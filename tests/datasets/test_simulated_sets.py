"""The shipped curves are whole and smooth, and agree with answers found another way."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.datasets.one_dimension import current_per_square
from tests.datasets.simulated import FOLDER, curve, load, threshold

SETS = ["trench_uniform", "trench_implanted", "concave"]
SETS += ["length_series", "length_series_no_pocket", "length_series_halo"]


def constant(doping):
    return lambda depth: doping + 0 * depth


def chung_implants(depth):
    return 9e14 + 9e11 * (norm.pdf(depth, 289e-8, 224e-8) + norm.pdf(depth, 2386e-8, 832e-8))


def thresholds(name, across, vbs):
    rows = load(name).query("vds == 0.05 and vbs == @vbs")
    return rows.set_index("vgs").groupby(across).id.apply(threshold)


def test_sets_are_small_and_say_that_they_are_simulated():
    assert sum(path.stat().st_size for path in FOLDER.glob("*.csv")) < 2e6
    for name in (*SETS, "grooved", "grooved_channel"):
        assert (FOLDER / f"{name}.csv").read_text().startswith("# Simulated with DEVSIM")


@pytest.mark.parametrize("name", SETS)
def test_every_curve_rises_evenly_sampled_from_off_to_on(name):
    for _, rows in load(name).groupby(["device", "vds", "vbs"]):
        assert np.ptp(np.diff(rows.vgs)) < 1e-9
        assert 0 < rows.id.iloc[0] < 1e-5 * rows.id.iloc[-1]
        assert (np.diff(rows.id) > 0).all()


@pytest.mark.parametrize("name", SETS)
def test_gm_has_one_peak_well_inside_each_low_vds_sweep(name):
    for _, rows in load(name).query("vds == 0.05").groupby(["device", "vbs"]):
        gm = np.gradient(rows.id, rows.vgs)
        peak = gm.argmax()
        assert rows.vgs.iloc[-1] - rows.vgs.iloc[peak] > 0.4
        assert (np.diff(gm[: peak + 1]) > 0).all()
        assert (np.diff(gm[peak:]) <= 0).all()


@pytest.mark.parametrize(
    ("name", "doping", "vbs", "gates"),
    [
        ("trench_uniform", constant(2e16), 0, [0.5, 1.0, 1.5]),
        ("trench_uniform", constant(2e16), -2, [0.8, 2.0]),
        ("trench_implanted", chung_implants, 0, [1.2, 2.0]),
    ],
)
def test_extra_width_carries_the_one_dimensional_current(name, doping, vbs, gates):
    """The two edges cancel in the difference between two wide devices."""
    squares = (5 - 2) / 10
    middle = curve(name, w_um=5, vbs=vbs) - curve(name, w_um=2, vbs=vbs)
    expected = [squares * current_per_square(doping, 20e-7, 2e-4, v, vbs) for v in gates]
    assert middle[gates].tolist() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("name", ["trench_uniform", "trench_implanted"])
def test_narrower_trench_devices_turn_on_earlier(name):
    for vbs in load(name).vbs.unique():
        assert (np.diff(thresholds(name, "w_um", vbs)) > 0).all()


@pytest.mark.parametrize(
    ("radius_nm", "doping", "vbs", "gates"),
    [(30, 7e17, 0, [0.5, 0.8, 2.0]), (20, 1e18, -1, [1.5, 2.5]), (300, 1e17, -0.5, [0.1, 1.0])],
)
def test_concave_current_matches_the_radial_equation(radius_nm, doping, vbs, gates):
    radius = radius_nm * 1e-7
    squares = 1e-4 / (np.pi * radius)
    expected = [
        squares * current_per_square(constant(doping), 4e-7, 4e-5, v, vbs, radius) for v in gates
    ]
    simulated = curve("concave", radius_nm=radius_nm, nsub_cm3=doping, vbs=vbs)
    assert simulated[gates].tolist() == pytest.approx(expected, rel=0.01, abs=0)


@pytest.mark.parametrize("vbs", [0, -2])
def test_longest_channel_carries_the_one_dimensional_current(vbs):
    """Pile-up, overlap and series resistance each touch about 1 % of a 5 µm channel."""
    gates = [1.2, 1.8]
    expected = [10 / 5 * current_per_square(constant(3e17), 4e-7, 4e-5, v, vbs) for v in gates]
    simulated = curve("length_series", l_um=5, vds=0.05, vbs=vbs)
    assert simulated[gates].tolist() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("vbs", [0, -0.5, -1, -2])
def test_threshold_rolls_up_and_then_off(vbs):
    vth = thresholds("length_series", "l_um", vbs)
    assert len(vth) >= 7
    assert vth.max() - vth.iloc[-1] > 0.02
    assert vth.max() - vth.iloc[0] > 0.02
    assert (np.diff(vth.loc[: vth.idxmax()]) > 0).all()
    assert (np.diff(vth.loc[vth.idxmax() :]) < 0).all()


def test_high_vds_curves_cover_the_threshold_current_and_show_barrier_lowering():
    for vbs in load("length_series").vbs.unique():
        lowering = []
        for l_um, vth in thresholds("length_series", "l_um", vbs).items():
            low, high = (curve("length_series", l_um=l_um, vbs=vbs, vds=v) for v in (0.05, 1.8))
            level = np.interp(vth, low.index, np.log(low))
            assert np.log(high.iloc[0]) < level < np.log(high.iloc[-1])
            lowering.append(vth - np.interp(level, np.log(high), high.index))
        assert min(lowering) > 0
        assert lowering[0] > 5 * lowering[-1]


def test_the_known_profile_is_the_boron_averaged_between_the_junctions():
    profile = load("length_series_profile").set_index(["l_um", "depth_um"]).nsub_cm3
    assert set(profile.index.unique("l_um")) == set(load("length_series").l_um)
    # Each junction lies 15.1 nm under the gate, and each pile-up fades over 100 nm.
    along = 2 * (np.exp(-0.151) - np.exp(-0.849)) / 0.698
    assert profile[0.1, 0.03] == pytest.approx(3e17 + 5e17 * along * np.exp(-1), rel=1e-3)


def test_without_a_pocket_the_threshold_only_rolls_off():
    assert (np.diff(thresholds("length_series_no_pocket", "l_um", 0)) > 0).all()
