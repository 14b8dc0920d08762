"""A card as SPICE text, and its sweeps in ngspice.

The text holds numbers and a checked name, and nothing else. ngspice runs as a child process.
"""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from extract.conditions import nominal
from extract.curves import Curves, Floats, drain_voltages
from extract.errors import UsageError
from extract.fitting.columns import numbers
from extract.models.base import Values
from extract.models.common.card import ZERO_CELSIUS, CardModel

#: The name under which `simulate` looks for the card.
NAME = "dut"
_ALLOWED_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_]{0,63}")
#: What SPICE reads as a number, such as 10k or 1e3, or as a kind of device.
_MISREAD = re.compile(r"\d+(e\d+)?(meg|mil|[tgkmunpfa])?|[np]mos", re.IGNORECASE)
#: The areas and perimeters of drain and source, which a subcircuit hands on to its transistor.
_JUNCTIONS = ("ad", "as", "pd", "ps")
#: The most transistors in one netlist. The time to order its matrix grows as the square.
_AT_ONCE = 250
#: One such netlist takes about a second.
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


def definition(model: CardModel, values: Values, polarity: str, name: str) -> list[str]:
    """The lines that define ``name``: a ``.model``, or a subcircuit if its transistor needs one."""
    if not _ALLOWED_NAME.fullmatch(name) or _MISREAD.fullmatch(name):
        raise UsageError(
            f"SPICE can't take {name!r} as a model's name",
            "Use up to 64 letters, digits and underscores, such as nch_lv or 2N7000, and neither "
            "a number nor nmos or pmos.",
        )
    words = [
        f"{key}={value if isinstance(value, str) else format(value + 0.0, '.9g')}"
        for key, value in model.card(values).items()
    ]
    rows = [f"+ {row}" for row in textwrap.wrap(" ".join(words), 76, break_on_hyphens=False)]
    if not (instance := model.instance(values)):
        return [f".model {name} {polarity}mos", *rows]
    handed_on = " ".join(f"{key}={{{key}}}" for key in ("l", "w", *_JUNCTIONS))
    unset = " ".join(f"{key}=0" for key in ("sa", "sb", *_JUNCTIONS))
    return [
        f".subckt {name} d g s b params: l=1u w=1u {unset}",
        f"m1 d g s b core_{name} {handed_on}",
        *(f"+ {key}={{{expression}}}" for key, expression in instance.items()),
        f".model core_{name} {polarity}mos",
        *rows,
        f".ends {name}",
    ]


def simulate(card: Sequence[str], *sets: Curves) -> Simulation:
    """The currents of the card `NAME` at every sample of these sets of curves, end to end."""
    program = shutil.which("ngspice")
    if program is None:
        raise SimulatorError("ngspice is not installed")
    said: list[str] = []
    with tempfile.TemporaryDirectory() as scratch:
        banner = _run([program, "-v"], Path(scratch))
        currents = [_currents(program, Path(scratch), card, curves, said) for curves in sets]
    version = re.search(r"ngspice-(\S+)", banner)
    complaints = list(dict.fromkeys(said))
    return Simulation(np.concatenate(currents), complaints, version[1] if version else "unknown")


def _currents(
    program: str, folder: Path, card: Sequence[str], curves: Curves, said: list[str]
) -> Floats:
    """Run a netlist for each temperature and batch of curves. Complaints are added to ``said``."""
    temperatures = nominal("temp_k", numbers(curves.table, "temp_k"))
    currents = np.empty(len(curves.vgs))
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
    return currents


def _netlist(card: Sequence[str], curves: Curves, kelvin: float) -> str:
    """Every curve at once. The sweep counts samples, and a table turns the count into a voltage."""
    lines = ["closed-loop check", *card, "vstep step 0 0"]
    steps = max(int(np.diff(curves.offsets).max()), 2)
    nodes: dict[bytes, str] = {}

    def node(volts: Floats) -> str:
        """The node that goes through these voltages. Curves on one grid share it."""
        key = volts.tobytes()
        if key not in nodes:
            nodes[key] = name = f"n{len(nodes)}"
            if np.ptp(volts) == 0:
                lines.append(f"v{name} {name} 0 {volts[0]:.10g}")
            else:
                held = np.pad(volts, (0, steps - len(volts)), mode="edge")
                pairs = ", ".join(f"{step}, {each:.10g}" for step, each in enumerate(held))
                lines.append(f"b{name} {name} 0 v=pwl(v(step), {pairs})")
        return nodes[key]

    subcircuit = card[0].startswith(".subckt")
    keys = ("l", "w", "sa", "sb") if subcircuit else ("l", "w")
    sizes = {key: np.nan_to_num(numbers(curves.table, f"{key}_um")) for key in keys}
    vds, vbs = drain_voltages(curves), numbers(curves.table, "vbs")
    for k, (a, b) in enumerate(pairwise(curves.offsets)):
        drain, gate, body = node(vds[a:b]), node(curves.vgs[a:b]), node(vbs[k : k + 1])
        size = " ".join(f"{key}={sizes[key][k]:.10g}u" for key in keys)
        lines.append(f"vd{k} d{k} {drain} 0")
        lines.append(f"{'x' if subcircuit else 'm'}{k} d{k} {gate} 0 {body} {NAME} {size}")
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
        cause = min(said, key=lambda line: "fatal" not in line.lower(), default="no cause")
        raise SimulatorError(f"ngspice gave no currents ({cause})") from None
    return table[:, 1:]
