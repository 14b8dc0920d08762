"""Random mismatch studies as curves, with both coefficients known."""

import numpy as np

import extract
from datasets.synthetic import make
from tests.threshold.devices import ekv, pack

SIZES = np.array([(0.18, 0.25), (0.18, 1), (0.5, 1), (1, 2), (2, 5)])


def random_study(rng, noise, step, each=2, dies=16, abeta=None, correlation=0.0):
    """Curves of ``each`` devices of five sizes on every die, and the true A_VT and A_β.

    Dies differ by 20 mV and 3 %. The transistor is EKV's or the packaged formula's, at random.
    """
    avt = rng.uniform(2, 6)
    abeta = rng.uniform(1, 3) if abeta is None else abeta
    die, size, copy = (grid.ravel() for grid in np.indices((dies, len(SIZES), each)))
    length, width = SIZES[size].T
    first, second = rng.standard_normal((2, len(die))) / np.sqrt(2 * length * width)
    second = correlation * first + np.sqrt(1 - correlation**2) * second
    vth = 0.45 + 0.02 * rng.standard_normal(dies)[die] + 1e-3 * avt * first
    gain = (1 + 0.03 * rng.standard_normal(dies)[die]) * (1 + 1e-2 * abeta * second)
    vgs, theta = np.arange(0, 1.8001, step), rng.uniform(0.1, 0.5)
    if rng.random() < 0.5:
        square = make.drain_current(vgs, vth[:, None], theta=theta)
    else:
        square = ekv(vgs, vt=vth[:, None], theta=theta)
    amps = square * (gain * width / length)[:, None]
    amps *= 1 + noise * rng.standard_normal(amps.shape)
    names = [f"{'ABCDE'[s]}{c}" for s, c in zip(size, copy, strict=True)]
    curves = pack(vgs, amps, vds=0.05, device=names, die=die, l_um=length, w_um=width)
    return curves, {"avt_mv_um": avt, "abeta_pct_um": abeta}


def trial(rng, **design):
    """The row that the analysis gives for a random study, and the truth."""
    curves, truth = random_study(rng, **design)
    return extract.analyse("mismatch", curves, within="die").table.iloc[0], truth
