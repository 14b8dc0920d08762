"""How far V_th and I_D move when every cell of the DEVSIM meshes is halved.

Run ``python -m validation.simulation [SET...]`` from the checkout. It prints a Markdown table.
"""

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
import grooved  # noqa: E402
import grooved_channel  # noqa: E402
import length_series  # noqa: E402
import trench  # noqa: E402
from dataset import Device, add_cache_option  # noqa: E402
from sweeps import LOW_VDS, Sweep  # noqa: E402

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
        length_series.devices("length_series"),
        {"L0.1": (0, -2), "L0.25": (0,), "L5": (-2,)},
    ),
    "concave": (
        concave.DEVICES,
        {"R20_N1e17": (0,), "R20_N1e18": (-1,), "R30_N7e17": (0, -1), "R300_N1e18": (-1,)},
    ),
    "grooved": (grooved.DEVICES, {"L0.13_A90": (-1.5,), "L0.13_A30": (0,), "L0.13_A60": (-1.5,)}),
    "grooved_channel": (
        grooved_channel.DEVICES,
        {"R20_A20_D102": (-1,), "R200_A45_D403": (0,), "R2000_A70_D2744": (-1,)},
    ),
}
#: The sets whose currents are judged too, over the whole of each sweep.
WHOLE = ("grooved", "grooved_channel")


def thresholds(samples: pd.DataFrame) -> pd.Series:
    """V_th by drain voltage, for one device at one body bias."""
    return extract_vth(from_frame(samples)).set_index("vds").vth


def refine(
    device: Device, shipped: pd.DataFrame, vbs: float, cache: Path | None, whole: bool
) -> pd.DataFrame:
    """The shipped gate sweeps, with the finer mesh's current in ``refined``.

    Only a device's lowest and highest V_DS are refined. ``vbs`` has its n-channel sign.
    """
    sweeps = [sweep for sweep in device.sweeps if isinstance(sweep, Sweep) and sweep.vbs == vbs]
    parts = []
    for sweep in dict.fromkeys([sweeps[0], sweeps[-1]]):
        if not whole:  # the samples that decide V_th are enough
            vth = thresholds(shipped)[LOW_VDS]
            top = round(vth + (0.8 if sweep.vds == LOW_VDS else 0.2), 1)
            sweep = replace(sweep, top=min(top, sweep.top), floor=1e-10)
        parts.append(device.table(sweep, 2, cache)[["vds", "vgs", "id"]])
    refined = pd.concat(parts).rename(columns={"id": "refined"})
    return shipped.merge(refined)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"any of {', '.join(CASES)}")
    add_cache_option(parser)
    options = parser.parse_args()

    print("| Set | Device | V_BS (V) | V_DS (V) | V_th (V) | Shift (mV) | Worst in I_D (%) |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name in options.sets or CASES:
        devices, corners = CASES[name]
        table = pd.read_csv(FOLDER / f"{name}.csv", comment="#")
        table = table[table.sweep == "gate"] if "sweep" in table else table
        for device in devices:
            for vbs in corners.get(device.name, ()):
                true_vbs = device.carrier.sign * vbs + 0.0
                shipped = table[(table.device == device.name) & (table.vbs == true_vbs)]
                samples = refine(device, shipped, vbs, options.cache, name in WHOLE)
                refined = samples.pop("refined")
                worst = (
                    (refined / samples.id - 1).groupby(samples.vds).agg(lambda x: max(x, key=abs))
                )
                coarse, fine = thresholds(samples), thresholds(samples.assign(id=refined))
                for vds, vth in coarse.items():
                    cells = f"{true_vbs:g} | {vds:g} | {vth:.4f} | {1e3 * (fine[vds] - vth):+.2f}"
                    current = f"{100 * worst[vds]:+.2f}" if name in WHOLE else ""
                    print(f"| `{name}` | `{device.name}` | {cells} | {current} |", flush=True)


if __name__ == "__main__":
    main()
