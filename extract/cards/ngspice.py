"""Gate sweeps of a card in ngspice, run as a child process on a netlist of numbers alone."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from extract.cards.netlist import model_statement
from extract.conditions import nominal
from extract.curves import Curves, Floats
from extract.models.common.card import ZERO_CELSIUS

#: The most transistors in one netlist. The time to order its matrix grows as the square.
_AT_ONCE = 250
_SECONDS = 300
_COMPLAINT = re.compile(r"warning|fatal|error|unrecognized|unknown", re.IGNORECASE)


class SimulatorError(Exception):
    """ngspice is absent, or gave no currents."""


@dataclass(frozen=True)
class Simulation:
    """``id`` has the drain current at each sample, and ``complaints`` ngspice's own warnings."""

    id: Floats
    complaints: list[str]
    version: str


def simulate(entries: Mapping[str, float | str], polarity: str, curves: Curves) -> Simulation:
    """The card's currents at the sizes, biases, temperatures and gate voltages of these curves."""
    program = shutil.which("ngspice")
    if program is None:
        raise SimulatorError("ngspice is not installed")
    card = model_statement("dut", polarity, entries)
    temperatures = nominal("temp_k", curves.table["temp_k"].to_numpy(float))
    currents, said = np.empty(len(curves.vgs)), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        banner = _run([program, "--version"], folder)
        for kelvin in np.unique(temperatures):
            rows = np.flatnonzero(temperatures == kelvin)
            for part in np.array_split(rows, -(-len(rows) // _AT_ONCE)):
                (folder / "check.cir").write_text(_netlist(card, curves.take(part), kelvin))
                (folder / "currents.txt").unlink(missing_ok=True)
                log = _run([program, "-n", "-b", "check.cir"], folder)
                said += [line.strip() for line in log.splitlines() if _COMPLAINT.search(line)]
                steps = np.diff(curves.offsets)[part]
                table = _read(folder / "currents.txt", max(steps.max(), 2), len(part), said)
                for column, (row, count) in enumerate(zip(part, steps, strict=True)):
                    currents[curves.offsets[row] :][:count] = -table[:count, column]
    version = re.search(r"ngspice-(\S+)", banner)
    return Simulation(currents, list(dict.fromkeys(said)), version[1] if version else "unknown")


def _netlist(card: Sequence[str], curves: Curves, kelvin: float) -> str:
    """Every curve at once. The sweep counts samples, and a table turns the count into V_GS."""
    lines = ["closed-loop check", *card, "vstep step 0 0"]
    gates: dict[bytes, int] = {}
    steps = max(int(np.diff(curves.offsets).max()), 2)
    conditions = curves.table[["l_um", "w_um", "vds", "vbs"]].to_numpy(float)
    for k, (l_um, w_um, vds, vbs) in enumerate(conditions):
        vgs = curves.vgs[curves.offsets[k] : curves.offsets[k + 1]]
        gate = gates.setdefault(vgs.tobytes(), k)
        if gate == k:
            held = np.pad(vgs, (0, steps - len(vgs)), mode="edge")
            pairs = ", ".join(f"{step}, {volts:.10g}" for step, volts in enumerate(held))
            lines.append(f"bg{k} g{k} 0 v=pwl(v(step), {pairs})")
        lines += [
            f"vd{k} d{k} 0 {vds:.10g}",
            f"vb{k} b{k} 0 {vbs:.10g}",
            f"m{k} d{k} g{gate} 0 b{k} dut l={l_um:.10g}u w={w_um:.10g}u",
        ]
    lines += [
        f".options temp={kelvin - ZERO_CELSIUS:.10g}",
        ".options reltol=1e-6 vntol=1e-9 abstol=1e-15 gmin=1e-18",
        ".control",
        "set num_threads=1",
        "set wr_singlescale",
        f"dc vstep 0 {steps - 1} 1",
        "wrdata currents.txt " + " ".join(f"i(vd{k})" for k in range(len(curves))),
        "quit",
        ".endc",
        ".end",
    ]
    return "\n".join(lines) + "\n"


def _run(command: Sequence[str], folder: Path) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise SimulatorError(f"ngspice did not finish in {_SECONDS} s") from None
    except OSError as error:
        raise SimulatorError(f"ngspice could not be started ({error.strerror})") from None
    return f"{done.stdout}\n{done.stderr}"


def _read(path: Path, steps: int, count: int, said: Sequence[str]) -> Floats:
    try:
        table = np.array(path.read_text().split(), dtype=float).reshape(steps, count + 1)
    except (OSError, ValueError):
        raise SimulatorError(
            f"ngspice gave no currents ({said[0] if said else 'no cause'})"
        ) from None
    return table[:, 1:]
