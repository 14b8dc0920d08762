"""Known curves in random combinations of layouts come back the same, or are refused.

validation/reading.py tries more seeds.
"""

from dataclasses import dataclass
from itertools import zip_longest
from random import Random

import numpy as np
import pytest

from extract.curves import Curves
from extract.errors import VthError
from extract.guesses import guess_notes
from extract.labels import label_text
from tests.io.samples import assert_frozen_plan_agrees, read, workbook

SEEDS = 300
NAMES = [
    ("Vg", "Id", "Vd"), ("VGS", "IDS", "VDS"), ("GateV", "DrainI", "DrainV"),
    ("Gate Voltage", "Drain Current", "Drain Voltage"), ("V_G", "I_D", "V_D"),
    ("VoltageA", "CurrentB", "VoltageB"),
]  # fmt: skip


@dataclass
class Run:
    """What the instrument did at one bias, and the legs that it should give."""

    gate: np.ndarray
    amps: np.ndarray
    vds: float
    label: str
    legs: list


def drain_current(vgs, vds, vth, slope):
    over = vgs - vth
    forward, backward = np.logaddexp(0, over / slope), np.logaddexp(0, (over - vds) / slope)
    return 1e-7 * (forward**2 - backward**2) + 1e-13


class Study:
    """A transistor, the sweeps made of it, and one way of writing them down."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.sign = random.choice([1, 1, -1])
        self.scale = random.choice([1, 1, 2, 10])
        self.layout = random.choice(["long", "long", "blocks", "side", "wide", "rows"])
        self.names = random.choice(NAMES if self.layout == "long" else NAMES[:-1])
        self.unit, self.factor = random.choice([("", 1), ("A", 1), ("uA", 1e6), ("mA", 1e3)])
        self.logarithm = self.factor == 1 and self.names != NAMES[-1] and random.random() < 0.15
        self.path = random.choice(["up", "up", "down", "loop", "from zero"])
        self.label = random.choice(["", "", "die", "time_s"]) if self.layout == "long" else ""
        self.source = 0
        if self.layout == "long" and self.sign < 0 and self.scale < 10 and self.names != NAMES[1]:
            self.source = random.choice([0, 1.5 * self.scale, 1.2 * self.scale])
        biases = random.sample([0.05, 0.1, 0.5, 1.0], random.randint(1, 3))
        texts = {"die": ["1.1", "1.10", "007"], "time_s": ["0", "10", "1000"], "": [""]}[self.label]
        step, vth = random.choice([0.1, 0.05, 0.025]), random.uniform(0.35, 0.7)
        self.runs = [
            self.run(step, vds, vth + 0.01 * k, text)
            for k, text in enumerate(texts)
            for vds in biases
        ]

    def run(self, step, vds, vth, label):
        low = -0.5 if self.path == "from zero" else 0
        up = np.arange(low, 1.5 + step / 2, step).round(4)
        pieces = {
            "up": [up],
            "down": [up[::-1]],
            "loop": [up, up[::-1]],
            "from zero": [up[up >= 0], up[::-1], up[up <= 0]],
        }[self.path]
        currents = [
            self.sign * drain_current(gate, vds, vth + 0.1 * (k == 1), 0.07)
            for k, gate in enumerate(pieces)
        ]
        gates = [self.sign * self.scale * gate for gate in pieces]
        legs = list(zip(gates, currents, strict=True))[:2]
        return Run(np.concatenate(gates), np.concatenate(currents), self.sign * vds, label, legs)

    def current_header(self):
        name = f"log10({self.names[1]})" if self.logarithm else self.names[1]
        return f"{name} ({self.unit})" if self.unit else name

    def written(self, amps):
        values = np.log10(np.abs(amps)) if self.logarithm else amps * self.factor
        return [float(f"{value:.8e}") for value in values]

    def volts(self, values):
        return (np.round(np.asarray(values) + self.source, 6) + 0.0).tolist()

    def long(self):
        rows = [[self.names[0], self.current_header(), self.names[2], self.label]]
        runs = list(self.runs)
        if self.source and not self.label and self.random.random() < 0.7:
            gate = runs[0].gate  # with the drain at the source, no current flows
            runs.append(Run(gate, 0 * gate - 1e-15, 0, "", []))
        for run in runs:
            drain = self.volts(np.full(len(run.gate), run.vds))
            if self.random.random() < 0.2:
                drain[self.random.randrange(2, len(drain) - 2)] += 0.7
            samples = zip(self.volts(run.gate), self.written(run.amps), drain, strict=True)
            rows += [[*sample, run.label] for sample in samples]
        order = self.random.sample(range(3), 3) + [3] * bool(self.label)
        return [[row[k] for k in order] for row in rows]

    def block(self, run):
        samples = zip(self.volts(run.gate), self.written(run.amps), strict=True)
        return [[f"Vds={run.vds}V"], [self.names[0], self.current_header()], *map(list, samples)]

    def blocks(self):
        gap = [[]] * self.random.randint(0, 2)
        return [row for run in self.runs for row in (*self.block(run), *gap)]

    def side(self):
        gap, shift = self.random.randint(1, 2), self.random.choice([0, 0, 3])
        return beside([[[]] * shift * k + self.block(r) for k, r in enumerate(self.runs)], gap)

    def wide(self):
        headers = [f"{self.current_header()} Vds={run.vds}V" for run in self.runs]
        columns = [self.volts(self.runs[0].gate), *(self.written(run.amps) for run in self.runs)]
        return [[self.names[0], *headers], *map(list, zip(*columns, strict=True))]

    def rows(self):
        return [list(line) for line in zip(*self.wide(), strict=True)]

    def file(self):
        random, rows = self.random, getattr(self, self.layout)()
        if self.layout != "rows":
            neighbour = random.choice([None, None, OUTPUT_TABLE, LEGEND, [["Operator", "B"]]])
            if neighbour:
                pair = random.sample([rows, [[]] * random.choice([0, 0, 1, 4]) + neighbour], 2)
                rows = beside(pair, random.randint(1, 2))
        rows = [["Lot 7 on 3 May"], []][: random.randint(0, 2)] + rows
        rows += [[], ["End of data"]][: random.choice([0, 2])]
        style = random.choice([",", ",", "\t", ";", ";", "xlsx"])
        if style == "xlsx":
            return workbook({"Data": rows}), "study.xlsx"
        mark = random.choice(".,") if style == ";" else "."
        cells = [
            [c if isinstance(c, str) else str(c).replace(".", mark) for c in row] for row in rows
        ]
        text = "".join(style.join(row) + "\n" for row in cells)
        text = text.replace("\n", random.choice(["\n", "\r\n"]))
        return text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])), "study.csv"


OUTPUT_TABLE = [
    ["Vgs=1.2V"],
    ["Vds", "Ids"],
    *([v / 10, float(f"{drain_current(1.2, v / 10, 0.5, 0.07):.4e}")] for v in range(21)),
]
LEGEND = [["W (um)", "L (um)", "corner"], *([10, length, "typical"] for length in (10, 9, 8))]


def beside(tables, gap):
    widths = [max(map(len, table)) + gap for table in tables]
    return [
        [cell for row, n in zip(line, widths, strict=True) for cell in [*row, *[""] * n][:n]]
        for line in zip_longest(*tables, fillvalue=[])
    ]


def is_read(seed, freeze):
    """Whether the file is read. If it is, it must give the curves that were written."""
    study = Study(seed)
    file = study.file()
    try:
        sweeps = read(*file)
    except VthError:
        return False
    if freeze:
        assert_frozen_plan_agrees(*file)
    said = [note.code for note in guess_notes(Curves.from_sweeps(sweeps).table)]
    if study.source and "guessed-source" in said and "depletion" in sweeps[0].meta["inferred"]:
        return False  # nothing in the file shows the source, and the warning says so
    sweeps = [sweep for sweep in sweeps if sweep.meta["vds"] != 0]
    expected = [(run, k, *leg) for run in study.runs for k, leg in enumerate(run.legs)]
    assert len(sweeps) == len(expected)
    for sweep, (run, k, gate, amps) in zip(sweeps, expected, strict=True):
        np.testing.assert_allclose(sweep.vgs, gate, atol=1e-6)
        np.testing.assert_allclose(sweep.id, amps, rtol=1e-6)
        meta = sweep.meta
        assert meta["vds"] == pytest.approx(run.vds)
        assert meta["polarity"] == ("n" if study.sign > 0 else "p")
        assert meta["direction"] == ("forward", "reverse")[k]
        assert label_text(meta.get(study.label, "")) == run.label
        assert np.isnan([meta["w_um"], meta["l_um"], meta["vbs"], meta["temp_k"]]).all()
    devices = {sweep.meta["device"] for sweep in sweeps}
    assert len(devices) == (3 if study.label == "die" else 1)
    return True


def outcomes(seeds, freeze_every=1):
    for seed in range(seeds):
        try:
            yield is_read(seed, seed % freeze_every == 0)
        except AssertionError as error:
            raise AssertionError(f"seed {seed} gives other curves") from error


def test_the_same_curves_or_a_refusal():
    assert sum(outcomes(SEEDS, freeze_every=3)) > 0.9 * SEEDS
