"""The figures of docs/validation/devices.md: python -m validation.devices [PART...] [--trials N]

The parts are `trees`, `mismatch` and `time`.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import extract
from extract import devices
from tests.devices.pairs import trial
from tests.devices.trees import outcome, random_tree

DESIGNS: dict[str, dict[str, float]] = {
    "Pairs; 0.02 % noise, 25 mV steps": {"noise": 2e-4, "step": 0.025},
    "Pairs; 0.1 % noise, 25 mV steps": {"noise": 1e-3, "step": 0.025},
    "Pairs; 0.3 % noise, 50 mV steps": {"noise": 3e-3, "step": 0.05},
    "Pairs; 0.1 % noise; V_th and β correlated by 0.6": {
        "noise": 1e-3,
        "step": 0.025,
        "correlation": 0.6,
    },
    "One of each size on 30 dies; 0.1 % noise": {
        "noise": 1e-3,
        "step": 0.025,
        "each": 1,
        "dies": 30,
    },
    "Pairs; 0.1 % noise; no mismatch in β": {"noise": 1e-3, "step": 0.025, "abeta": 0.0},
}


def trees(trials: int) -> None:
    counts: dict[str, Counter[str]] = {}
    for seed in range(10 * trials):
        table, true = random_tree(np.random.default_rng([24, seed]))
        paths = " ".join(table["file"])
        kind = "conditions that are read"
        if "step" in paths or "room" in paths:
            kind = "conditions in other words"
        elif "day" in paths or "run" in paths:
            kind = "a day or a run's number too"
        counts.setdefault(kind, Counter())[outcome(table, true)] += 1
    for kind, outcomes in counts.items():
        print(f"{kind}: {dict(outcomes)}")


def mismatch(trials: int) -> None:
    for number, (name, design) in enumerate(DESIGNS.items()):
        results = [trial(np.random.default_rng([number, k]), **design) for k in range(trials)]
        rows, truths = (
            pd.DataFrame(list(part)).reset_index() for part in zip(*results, strict=True)
        )
        print(name, f"(warned about β: {rows['warnings'].str.contains('beta-').mean():.0%})")
        for value in ("abeta_pct_um", "avt_mv_um"):
            given, truth = rows[value].notna(), truths[value]
            covered = (rows[f"{value}_low"] <= truth) & (truth <= rows[f"{value}_high"])
            ratio = (rows[value] / truth)[given & (truth > 0)]
            print(
                f"  {value}: given in {given.sum()} of {trials}, covered in {covered.sum()}; "
                f"found over true {ratio.mean():.3f} ± {ratio.std():.3f}"
            )


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def timing(_: int) -> None:
    rng = np.random.default_rng(24)
    for sizes, dies in ((20, 500), (20, 500), (200, 50), (200, 500)):  # The first warms up.
        die, size = (grid.ravel() for grid in np.indices((dies, sizes)))
        table = pd.DataFrame({"die": die, "l_um": 0.1 * (1 + size // 10), "w_um": 1.0 + size % 10})
        local = rng.standard_normal(len(table)) / np.sqrt(table["l_um"] * table["w_um"])
        table["vth"] = 0.5 + 0.02 * rng.standard_normal(dies)[die] + 3e-3 * local
        seconds = _seconds(partial(extract.analyse, "mismatch", table, within="die"))
        print(f"mismatch, {sizes} sizes on {dies} dies: {seconds:.2f} s")
    for chips in (100, 1000):
        chip, kelvin, name, _bias = (grid.ravel() for grid in np.indices((chips, 5, 50, 4)))
        folders = [f"lab/chip{c}/{200 + 25 * t}K/nmos" for c, t in zip(chip, kelvin, strict=True)]
        table = pd.DataFrame({"folder": folders, "device": [f"m{k}_IdVg" for k in name]})
        seconds = _seconds(partial(devices.device_numbers, table))
        print(f"grouping {len(table):,} curves of {len(table) // 4:,} files: {seconds:.2f} s")


def main() -> None:
    parts = {"trees": trees, "mismatch": mismatch, "time": timing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--trials", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", extract.VthWarning)
    for name in given.parts:
        parts[name](given.trials)


if __name__ == "__main__":
    main()
