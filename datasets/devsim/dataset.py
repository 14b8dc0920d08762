"""The command line that the scripts share: simulate devices and write them as one CSV file."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from materials import GATE_WORK_FUNCTION, TEMPERATURE, Array
from solver import VERSION
from sweeps import Sweep


@dataclass(frozen=True)
class Device:
    """One transistor. ``simulate(sweep, refinement)`` gives rows of V_GS and I_D."""

    name: str
    columns: Mapping[str, float]
    sweeps: Sequence[Sweep]
    simulate: Callable[[Sweep, int], Array]

    def curve(self, sweep: Sweep, refinement: int, cache: Path | None) -> Array:
        """Simulate a curve, unless an earlier run left it in ``cache``."""
        if cache is None:
            return self.simulate(sweep, refinement)
        label = "_".join(map(str, [self.name, *vars(sweep).values(), refinement]))
        path = cache / f"{label}.npy"
        if not path.exists():
            cache.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial.npy")
            np.save(partial, self.simulate(sweep, refinement))
            partial.replace(path)
        return np.load(path)


def add_cache_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cache",
        type=Path,
        metavar="DIR",
        help="keep finished curves here, to resume a run; empty it after editing a script",
    )


def parse_arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path(__file__).parent,
        metavar="DIR",
        help="where to write (default: beside this script)",
    )
    add_cache_option(parser)
    return parser.parse_args()


def write_table(path: Path, comments: Sequence[str], table: pd.DataFrame) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    header = "".join(f"# {line}\n" for line in comments)
    path.write_text(header + text, encoding="utf-8", newline="\n")


def write_set(
    name: str, comments: Sequence[str], devices: Sequence[Device], options: argparse.Namespace
) -> None:
    curves = []
    for device in devices:
        print(f"{name}: {device.name}", flush=True)
        for sweep in device.sweeps:
            vgs, current = device.curve(sweep, 1, options.cache).T
            labels = {"device": device.name, "polarity": "n", **device.columns}
            conditions = {"temp_k": TEMPERATURE, "vds": sweep.vds, "vbs": sweep.vbs}
            curves.append(pd.DataFrame({**labels, **conditions, "vgs": vgs, "id": current}))
    header = [
        f"Simulated with DEVSIM {VERSION}, not measured. README.md has the full description.",
        *comments,
        f"The gate's work function is {GATE_WORK_FUNCTION} eV, and the oxide holds no charge.",
    ]
    write_table(options.output / f"{name}.csv", header, pd.concat(curves))
