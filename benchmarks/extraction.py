"""Extraction against the usual per-curve NumPy loop."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measuring import Row, Setup, best_of, speedup, timed
from extract import extract_vth, raw_intercepts
from extract.curves import Curves, complete_table

CURVES = 100_000


def make_curves(n_curves: int, n_points: int) -> Curves:
    """Seeded n-channel sweeps at 50 mV with spread thresholds, 0.1 % noise and a gate current."""
    rng = np.random.default_rng(0)
    vgs = np.linspace(0.0, 1.8, n_points)
    overdrive = 0.045 * np.logaddexp(0, (vgs - rng.uniform(0.4, 0.7, (n_curves, 1))) / 0.045)
    current = 2e-5 * overdrive / (1 + 0.3 * overdrive) * rng.normal(1, 1e-3, overdrive.shape)
    table = pd.DataFrame({"device": [f"d{k}" for k in range(n_curves)], "polarity": "n"})
    table = complete_table(table.assign(vds=0.05, vbs=0.0, l_um=1.0, w_um=10.0))
    offsets = np.arange(n_curves + 1) * n_points
    return Curves(np.tile(vgs, n_curves), current.ravel(), 1e-6 * current.ravel(), offsets, table)


def usual_loop(curves: Curves) -> list[float]:
    """The script that everyone writes."""
    intercepts = []
    for start, stop in zip(curves.offsets[:-1], curves.offsets[1:], strict=True):
        vgs, current = curves.vgs[start:stop], curves.id[start:stop]
        gm = np.gradient(current, vgs)
        k = np.argmax(gm)
        intercepts.append(vgs[k] - current[k] / gm[k])
    return intercepts


def rows(setup: Setup) -> list[Row]:
    """``raw_intercepts`` gives the loop's own numbers; ``extract_vth`` is the whole default job.

    The loop's time is mostly the interpreter's, and ours mostly NumPy's passes through memory. So
    the ratio differs between machines, and the loop's time varies by half between runs on a shared
    one. Each side's best of three counts.
    """
    unsmoothed, default = [], []
    for n_points in (37, 101):
        curves = make_curves(CURVES, n_points)
        works = usual_loop, raw_intercepts, extract_vth
        loop, raw, full = best_of(3, *(timed(partial(work, curves)) for work in works))
        size, against = f"{CURVES:,} curves of {n_points} points", "a per-curve NumPy loop"
        unsmoothed.append(
            speedup(f"Unsmoothed max-g_m (`raw_intercepts`), {size}", against, raw, loop, 15)
        )
        work = f"Default max-g_m with smoothing, error and flags, {size}"
        default.append(speedup(work, against, full, loop, 1.3))
    return unsmoothed + default
