"""How far V_th moves when every cell of the DEVSIM meshes is halved. Prints a Markdown table."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

from extract import dataset_path
from extract.io import from_frame
from extract.threshold import extract_vth

FOLDER = dataset_path("devsim")
sys.path.insert(0, str(FOLDER))

import concave  # noqa: E402
import length_series  # noqa: E402
import trench  # noqa: E402
from dataset import Device, add_cache_option  # noqa: E402
from sweeps import LOW_VDS  # noqa: E402

#: For each set, its devices, and the corners of geometry and body bias that are refined.
CASES = {
    "trench_uniform": (
        trench.UNIFORM_DEVICES,
        {"uniform_W0.2": (0, -5), "uniform_W5": (0, -5)},
    ),
    "trench_implanted": (
        trench.IMPLANTED_DEVICES,
        {"implanted_W0.2": (0, -5), "implanted_W5": (0, -5)},
    ),
    "length_series": (
        length_series.DEVICES,
        {"L0.1": (0, -2), "L0.25": (0,), "L5": (-2,)},
    ),
    "concave": (
        concave.DEVICES,
        {"R20_N1e17": (0,), "R20_N1e18": (-1,), "R30_N7e17": (0, -1), "R300_N1e18": (-1,)},
    ),
}


def thresholds(samples: pd.DataFrame) -> pd.Series:
    """V_th by drain voltage, for one device at one body bias."""
    return extract_vth(from_frame(samples)).set_index("vds").vth


def refine(device: Device, shipped: pd.DataFrame, vbs: float, cache: Path | None) -> pd.DataFrame:
    """The shipped samples that decide V_th, with the finer mesh's current in ``refined``."""
    vth = thresholds(shipped)[LOW_VDS]
    parts = []
    for sweep in device.sweeps:
        if sweep.vbs == vbs:
            top = round(vth + (0.8 if sweep.vds == LOW_VDS else 0.2), 1)
            rows = device.curve(replace(sweep, top=min(top, sweep.top), floor=1e-10), 2, cache)
            parts.append(pd.DataFrame(rows, columns=["vgs", "refined"]).assign(vds=sweep.vds))
    return shipped.merge(pd.concat(parts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_cache_option(parser)
    cache = parser.parse_args().cache

    print("| Set | Device | V_BS (V) | V_DS (V) | V_th (V) | Shift (mV) |")
    print("|---|---|--:|--:|--:|--:|")
    for name, (devices, corners) in CASES.items():
        table = pd.read_csv(FOLDER / f"{name}.csv", comment="#")
        for device in devices:
            for vbs in corners.get(device.name, ()):
                shipped = table[(table.device == device.name) & (table.vbs == vbs)]
                samples = refine(device, shipped, vbs, cache)
                refined = samples.pop("refined")
                coarse, fine = thresholds(samples), thresholds(samples.assign(id=refined))
                for vds, vth in coarse.items():
                    shift = 1e3 * (fine[vds] - vth)
                    cells = f"{vbs:g} | {vds:g} | {vth:.4f} | {shift:+.2f}"
                    print(f"| `{name}` | `{device.name}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
