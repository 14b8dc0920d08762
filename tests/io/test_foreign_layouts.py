"""Random layouts that no sniffer could know: right with a plan, and never wrong without one."""

from random import Random

import numpy as np

from extract.errors import DataError
from extract.guesses import is_guess
from extract.io.plan_writing import entry_text
from tests.io.samples import planned, workbook
from tests.io.test_random_layouts import drain_current

SEEDS = 200
#: Headers of the gate voltage, the drain current and the drain voltage.
HEADERS = [
    ("Gatespannung", "Drainstrom", "Drainspannung"), ("栅压", "漏流", "漏压"),
    ("Напряжение", "Ток", "Сток"), ("tension grille", "courant", "tension"), ("ch1", "ch2", "ch3"),
    ('getData("M1:v', 'getData("M1:i', 'getData("M1:v'), ("@m.x1.m", "@m.x1.m", "@m.x1.m"),
    ("knob", "meter", "supply"), ("", "", ""),
]  # fmt: skip
BANNERS = [
    ["Simulator 3.1"], ["build", 1999, 2001], [2024, 3, 14], ["-" * 30], [], ["step 1 of 1"],
    ["Operator", "B", "Slot", 4],
]  # fmt: skip
VOLTS, AMPERES = {"V": 1, "mV": 1e3}, {"A": 1, "mA": 1e3, "uA": 1e6, "nA": 1e9, "-A": -1}


class Foreign:
    """A transistor's sweeps, a table of them with other columns, and the plan that reads it."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.sign = random.choice([1, 1, -1])
        self.biases = self.sign * np.array(random.sample([0.05, 0.1, 1.0], random.randint(1, 2)))
        self.gate = self.sign * np.arange(0, 1.501, random.choice([0.1, 0.05])).round(3)
        vth = random.uniform(0.35, 0.7)
        self.amps = [
            self.sign * drain_current(abs(self.gate), abs(vds), vth, 0.07) for vds in self.biases
        ]
        self.units = {"vgs": random.choice([*VOLTS]), "id": random.choice([*AMPERES])}
        self.units["vds"] = self.units["vgs"]

    def columns(self):
        """Each column's role, header and values, in random order."""
        random, amps = self.random, np.concatenate(self.amps)
        volts, count = VOLTS[self.units["vgs"]], np.arange(len(amps))
        values = (
            volts * np.tile(self.gate, len(self.biases)),
            AMPERES[self.units["id"]] * amps,
            volts * np.repeat(self.biases, len(self.gate)),
        )
        headers = random.choice(HEADERS)
        extras = [
            ("n", count), ("Zeit", 0.37 * count), ("ok", ["ok"] * len(amps)), ("k", count // 7),
            ("Steilheit", np.gradient(amps)), ("比值", abs(amps) / 1e-12), ("Luft", 23 + 0 * count),
        ]  # fmt: skip
        chosen = random.sample(extras, random.randint(0, 3))
        found = list(zip(("vgs", "id", "vds"), headers, values, strict=True))
        found += [("", header if headers[0] else "", each) for header, each in chosen]
        return random.sample(found, len(found))

    def file(self):
        """The bytes, the name, and the plan's entry."""
        random, columns = self.random, self.columns()
        rows = random.sample(BANNERS, random.randint(0, 4))
        rows += [[header for _, header, _ in columns]] * bool(columns[0][1])
        entry = {
            "first_row": len(rows) + 1,
            "columns": {role: k for k, (role, _, _) in enumerate(columns, 1) if role},
            "units": self.units,
        }
        cells = [[c if isinstance(c, str) else float(f"{c:.9g}") for c in v] for _, _, v in columns]
        rows += [list(row) for row in zip(*cells, strict=True)]
        if random.random() < 0.3:
            entry["last_row"] = len(rows)
            rows += [[], ["checksum", 17, 4], [1, 2]]
        separator = random.choice([",", ";", "\t", " ", "xlsx"])
        if separator == "xlsx":
            return workbook({"Blatt": rows}), "a.xlsx", entry
        return "".join(separator.join(map(str, row)) + "\n" for row in rows), "a.txt", entry

    def is_right(self, sweeps, factor=1):
        """Whether these are its curves. Their V_DS may be unknown, but not wrong."""
        return len(sweeps) == len(self.amps) and all(
            sweep.vgs.shape == self.gate.shape
            and np.allclose([sweep.vgs, sweep.id], [self.gate, factor * amps], rtol=1e-6, atol=0)
            and not abs(sweep.meta["vds"] - vds) > 1e-9
            for sweep, amps, vds in zip(sweeps, self.amps, self.biases, strict=True)
        )


def outcome(seed):
    """Check the reading with a plan, and say what becomes of the file without one."""
    study = Foreign(seed)
    content, name, entry = study.file()
    sweeps = planned(content, entry_text(entry).partition("\n")[2], name).gate
    assert study.is_right(sweeps), f"seed {seed}"
    assert [sweep.meta["vds"] for sweep in sweeps] == study.biases.tolist(), f"seed {seed}"
    try:
        contents = planned(content, "", name)
    except DataError:
        return "refused"
    if study.is_right(contents.gate) and not contents.drain:
        return "right"
    if study.is_right(contents.gate, abs(AMPERES[study.units["id"]])):
        return "right but for a current unit that the file doesn't give"
    clauses = "; ".join(s.meta["inferred"] for s in contents.gate + contents.drain).split("; ")
    return "wrong, with a warning" if any(map(is_guess, clauses)) else "wrong"


def test_all_are_read_rightly_from_a_plan_and_none_is_misread_without_one():
    outcomes = {seed: outcome(seed) for seed in range(SEEDS)}
    assert {seed: each for seed, each in outcomes.items() if each.startswith("wrong")} == {}
