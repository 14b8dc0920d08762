"""Synthetic curves whose threshold is known, as files and in memory."""

import numpy as np
import pandas as pd

from extract import batch, io, store, threshold
from extract.curves import Curves, Sweep

PLAIN = io.ReadOptions()


def current(vgs, vth, vds=0.05):
    """A smooth charge model with mobility degradation, valid from linear to saturation."""
    source, drain = (0.06 * np.logaddexp(0, (vgs - vth - v) / 0.06) for v in (0, vds))
    return 1e-4 * (source**2 - drain**2) / (1 + 0.1 * source)


def write_sweep(path, vth=0.5, *, vds=0.05, points=37, curves=1, **labels):
    """A CSV of `curves` curves, at body biases of 0, -0.1, ... V."""
    vgs = np.linspace(0, 1.8, points)
    lines = [",".join(["vgs", "id", "vds", "vbs", *labels])]
    for k in range(curves):
        rest = ",".join(map(str, [vds, -k / 10, *labels.values()]))
        pairs = zip(vgs, current(vgs, vth + 0.002 * k, vds), strict=True)
        lines += [f"{v:.4f},{i:.8e},{rest}" for v, i in pairs]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_folder(folder, count, **options):
    for k in range(count):
        write_sweep(folder / f"dut{k:03}.csv", 0.4 + 0.001 * k, **options)
    return folder


def make_curves(count, points=37, **labels):
    vgs = np.linspace(0, 1.8, points)
    meta = {"polarity": "n", "vds": 0.05, "vbs": 0.0, **labels}
    return Curves.from_sweeps(
        [
            Sweep(vgs, current(vgs, 0.4 + 0.2 * k / count), None, {"device": f"d{k}", **meta})
            for k in range(count)
        ]
    )


def ingest(sources, store, options=PLAIN, **more):
    return batch.ingest(sources, store, options, **more)


def read(sources, options=PLAIN, **more):
    return batch.read_sources(sources, options, **more)[0]


def extraction(sources, options=PLAIN, method="auto", **more):
    return batch.extract_sources(sources, options, threshold.Settings(method=method), **more)


def codes(outcome):
    return [note.code for note in outcome.notes]


def assert_same_curves(a, b):
    pd.testing.assert_frame_equal(a.table, b.table, check_exact=True)
    for name in ("offsets", "vgs", "id", "ig"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


def stored(path):
    """All of a store's curves."""
    with store.open_store(path) as opened:
        return opened.curves.take(range(len(opened.curves)))
