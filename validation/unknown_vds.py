"""Which curves stay usable when their V_DS is hidden.

Run ``python -m validation.unknown_vds [CORPUS]`` from the checkout for the table of
docs/validation/threshold.md. Without CORPUS, only the synthetic and simulated rows are printed.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from extract.curves import Curves, Sweep
from extract.io import read_file
from extract.packaged import dataset_path
from extract.threshold import extract_vth
from tests.threshold.devices import THERMAL, softplus

FAMILIES = ("ihp-nmos", "ihp-pmos", "sky130-nfet_01v8", "sky130-pfet_01v8")
#: Curves count as linear up to the first |V_DS|, and as saturated from the second.
LINEAR, SATURATED = 0.11, 0.5


def channel(vgs, vds, n, thermal, theta, critical_v):
    """EKV with a threshold of 0, mobility degradation, and velocity saturation.

    ``critical_v`` is the critical field times the gate length. The channel's own drain voltage
    stops rising where the current would otherwise fall.
    """
    pinch_off = 2 * thermal * softplus(vgs / (2 * n * thermal))
    drop = np.linspace(0, 1, 41)[:, None] ** 2 * np.minimum(vds, pinch_off + 8 * thermal)
    reverse = 2 * thermal * softplus((vgs / n - drop) / (2 * thermal))
    current = (pinch_off**2 - reverse**2) / (1 + (pinch_off - reverse) / critical_v)
    return current.max(axis=0) / (1 + theta * n * pinch_off)


def _sweep(rng, linear, supply, points, floor, noise=(0, 1e-3, 3e-3), **device):
    vds = rng.choice([0.02, 0.05, 0.1]) if linear else supply * rng.uniform(0.6, 1)
    vgs = np.linspace(-0.35 * supply, 0.7 * supply, points) + rng.uniform(-0.05, 0.05) * supply
    ids = channel(vgs, vds, **device)
    ids = ids / ids[-1] * rng.normal(1, rng.choice(noise), points) + rng.normal(0, floor, points)
    return Sweep(vgs, 1e-4 * ids, meta={"polarity": "n", "vds": vds})


def _short(rng, temp_k=300.0):
    return {
        "n": rng.uniform(1.05, 1.6),
        "thermal": THERMAL * temp_k / 300,
        "theta": rng.uniform(0.1, 0.8),
        "critical_v": 10 ** rng.uniform(-0.7, 0.5),
    }


def short(rng, linear):
    """A short gate on a supply of 0.9 to 1.8 V, where velocity saturation straightens the curve."""
    return _sweep(
        rng, linear, rng.uniform(0.9, 1.8), rng.choice([37, 73, 181]), 1e-7, **_short(rng)
    )


def hot_or_cold(rng, linear):
    device = _short(rng, temp_k=rng.choice([77.0, 150.0, 400.0]))
    return _sweep(rng, linear, rng.uniform(1.2, 1.8), rng.choice([73, 181]), 1e-7, **device)


def coarse(rng, linear):
    """Steps of 0.06 to 0.15 V."""
    return _sweep(rng, linear, 1.8, rng.integers(14, 32), 0.0, [0], **_short(rng))


def high_floor(rng, linear):
    """A noise floor of 0.01 to 0.3 % of the on-current, which hides the true swing."""
    floor = 10 ** rng.uniform(-4, -2.5)
    return _sweep(rng, linear, 1.8, rng.choice([37, 91]), floor, [1e-3, 1e-2], **_short(rng))


def thick_oxide(rng, linear):
    """A supply of 3 to 10 V, and a swing of 90 to 240 mV/dec."""
    device = {"n": rng.uniform(1.5, 4), "theta": rng.uniform(0.03, 0.3)}
    device |= {"thermal": THERMAL, "critical_v": 10 ** rng.uniform(-0.3, 1)}
    return _sweep(rng, linear, rng.uniform(3, 10), rng.choice([61, 201]), 1e-7, **device)


def bsim_like(rng, linear):
    """Another law: BSIM3's effective overdrive and drain voltage, behind a source resistance."""
    supply, slope = rng.uniform(1.0, 3.3), rng.uniform(1.1, 1.7) * THERMAL
    vds = rng.choice([0.025, 0.05, 0.1]) if linear else supply * rng.uniform(0.6, 1)
    vgs = np.linspace(-0.3 * supply, 0.7 * supply, rng.choice([41, 101]))
    weak = 2 * rng.uniform(0.5, 2) * np.exp(np.minimum(-vgs / (2 * slope), 200))
    drive = 2 * slope * softplus(vgs / (2 * slope)) / (1 + weak)
    critical_v, bulk, wide = 10 ** rng.uniform(-0.4, 1), rng.uniform(1, 1.3), drive + 2 * THERMAL
    vdsat = critical_v * wide / (bulk * critical_v + wide)
    gap = vdsat - vds - 0.01
    drop = vdsat - (gap + np.sqrt(gap**2 + 0.04 * vdsat)) / 2
    channel_s = drive * (1 - bulk * drop / (2 * wide)) / (1 + drop / critical_v)
    ids = drop * channel_s / (1 + rng.uniform(0.05, 0.5) * drive + rng.uniform(0, 0.5) * channel_s)
    ids = ids * rng.normal(1, rng.choice([0, 1e-3]), len(vgs))
    return Sweep(vgs, 1e-4 * ids, meta={"polarity": "n", "vds": vds})


SYNTHETIC = {
    "short gates": short,
    "the same at 77 to 400 K": hot_or_cold,
    "the same in steps of 0.06 to 0.15 V": coarse,
    "the same on a high noise floor": high_floor,
    "thick oxides": thick_oxide,
    "a BSIM-like law": bsim_like,
}


def synthetic(family, n, seed=0):
    """So many linear curves, and as many saturated ones."""
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    return Curves.from_sweeps([family(rng, linear) for linear in (True, False) for _ in range(n)])


def gate_sweeps(paths):
    return Curves.from_sweeps([sweep for path in paths for sweep in read_file(path)])


def measured(corpus, family):
    paths = sorted((corpus / "families" / family).glob("*.mdm"))
    return gate_sweeps(path for path in paths if "idvg" in path.name.lower())


def usable_without_vds(curves):
    """Whether each linear curve is usable once V_DS is hidden, and the same for saturated ones."""
    usable = extract_vth(replace(curves, table=curves.table.assign(vds=np.nan)))["usable"]
    vds = curves.table["vds"].abs()
    return usable[vds <= LINEAR], usable[vds >= SATURATED]


def show(name, linear, saturated):
    cells = [f"{100 * usable.mean():.1f} % of {len(usable):,}" for usable in (linear, saturated)]
    print("|", " | ".join([name, *cells]), "|", flush=True)


def main(corpus=None):
    print("| Curves | Linear, usable | Saturated, usable |\n| --- | --- | --- |")
    if corpus:
        results = {name: usable_without_vds(measured(Path(corpus), name)) for name in FAMILIES}
        for name, result in results.items():
            show(f"Measured: {name}", *result)
        show("Measured: all four", *map(pd.concat, zip(*results.values(), strict=True)))
        others = [
            p for p in sorted(Path(corpus, "ihp-sg13g2").rglob("*.mdm")) if "300K" not in p.name
        ]
        show("Measured: IHP at other temperatures", *usable_without_vds(gate_sweeps(others)))
    devsim = gate_sweeps([dataset_path("devsim/length_series.csv")])
    show("Simulated with DEVSIM: length_series", *usable_without_vds(devsim))
    for name, family in SYNTHETIC.items():
        show(f"Synthetic: {name}", *usable_without_vds(synthetic(family, 500, 2718)))


if __name__ == "__main__":
    main(*sys.argv[1:])
