"""Benchmarks of the store, and of scale, on synthetic curves."""

import os
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

import extract
from benchmarks.measuring import VTH, Row, Setup, best_of, cost, peak_memory, speedup, timed
from extract.curves import Curves, Sweep

VGS = np.linspace(0, 1.8, 101)
CURVES_IN_A_FILE = 50
DISTINCT_FILES = 40


def currents(count: int, seed: int) -> np.ndarray:
    """Linear-region curves with mobility degradation and 0.1 % noise."""
    rng = np.random.default_rng(seed)
    overdrive = 0.05 * np.logaddexp(0, (VGS - rng.normal(0.5, 0.03, (count, 1))) / 0.05)
    return 1e-5 * overdrive / (1 + 0.3 * overdrive) * rng.normal(1, 1e-3, overdrive.shape)


def write_and_read(setup: Setup) -> list[Row]:
    sweeps = []
    for number, current in enumerate(currents(3000, seed=0)):
        device = f"dut{number // 15}"
        meta = {"file": f"lot/{device}.mdm", "sha256": f"{number // 15:064x}", "device": device}
        meta |= {"polarity": "n", "l_um": 1.0, "w_um": 10.0, "temp_k": 300.0, "vds": 0.05}
        sweeps.append(Sweep(VGS, current, None, meta | {"vbs": -0.1 * (number % 15)}))
    curves, path = Curves.from_sweeps(sweeps), setup.scratch / "lab.h5"

    def ours() -> None:
        extract.ingest(curves, store=path)
        assert np.array_equal(extract.read(path).id, curves.id)
        path.unlink()

    def group_per_curve() -> None:
        with h5py.File(path, "w") as file:
            for number, sweep in enumerate(sweeps):
                group = file.create_group(str(number))
                group["vgs"], group["id"] = sweep.vgs, sweep.id
                group.attrs.update(sweep.meta)
        with h5py.File(path) as file:
            read = [(g["vgs"][:], g["id"][:], dict(g.attrs)) for g in file.values()]
        assert len(read) == len(sweeps)
        path.unlink()

    times = best_of(3, timed(ours), timed(group_per_curve))
    work = "Store write and read, 3,000 curves"
    return [speedup(work, "h5py with a group per curve", *times, at_least=30)]


def million(setup: Setup) -> list[Row]:
    originals = [_write_file(setup.scratch, seed) for seed in range(DISTINCT_FILES)]

    def trial(count: int) -> tuple[float, int]:
        data = setup.scratch / str(count)
        for number in range(count // CURVES_IN_A_FILE):
            folder = data / f"wafer{number // 500:02}"
            folder.mkdir(parents=True, exist_ok=True)
            os.link(originals[number % len(originals)], folder / f"die{number:05}.mdm")
        lab, table = data.with_suffix(".h5"), data.with_suffix(".csv")
        start = time.perf_counter()
        peak = max(
            peak_memory(*VTH, "ingest", data, "-o", lab),
            peak_memory(*VTH, "extract", lab, "--csv", table),
        )
        seconds = time.perf_counter() - start
        assert pd.read_csv(table, usecols=["vth"])["vth"].between(0.2, 0.8).sum() == count
        return seconds, peak

    (small, small_peak), (large, peak) = trial(100_000), trial(1_000_000)
    work, against = "Ingest and extract 1,000,000 curves of 101 points", "100,000 curves"
    memory = [f"{size / 1e9:.2f} GB" for size in (peak, small_peak, peak)]
    return [
        cost(work, against, large, small, at_most=12),
        Row("The same: peak memory, workers included", against, *memory, "< 2 GB", peak < 2e9),
    ]


def _write_file(folder: Path, seed: int) -> Path:
    """An IC-CAP file: one device at many body biases."""
    last, step = (CURVES_IN_A_FILE - 1) * -0.02, VGS[1]
    lines = [
        "BEGIN_HEADER",
        " ICCAP_INPUTS",
        f"  vg V G GROUND SMU2 0.001 LIN 1 0 {VGS[-1]} {len(VGS)} {step:g}",
        f"  vb V B GROUND SMU4 0.1 LIN 2 0 {last:g} {CURVES_IN_A_FILE} -0.02",
        "  vd V D GROUND SMU1 0.1 CON 0.05",
        "  vs V S GROUND SMU3 0.1 CON 0",
        " ICCAP_OUTPUTS",
        "  id I D GROUND SMU1 B",
        "END_HEADER",
    ]
    for number, current in enumerate(currents(CURVES_IN_A_FILE, seed)):
        lines += ["BEGIN_DB", f" ICCAP_VAR vb {-number / 50:g}", " ICCAP_VAR vd 0.05"]
        lines += [" ICCAP_VAR vs 0", " #vg id"]
        lines += [f"  {v:g} {i:.5e}" for v, i in zip(VGS, current, strict=True)]
        lines += ["END_DB", ""]
    path = folder / f"original{seed}.mdm"
    path.write_text("\n".join(lines))
    return path
