"""Random folder trees of chips, conditions and types of device, and how they come to be grouped."""

import re

import numpy as np
import pandas as pd

from extract import devices
from extract.analyses import series
from extract.io.sniff.names.file_names import read_path
from extract.labels import history_columns

CHIPS = [
    ("chipA", "chipB", "chipC"),
    ("die1", "die2", "die3"),
    ("W03", "W07", "W11"),
    ("sample 1", "sample 2", "sample 10"),
    ("X1Y2", "X1Y3", "X2Y2"),
    ("north", "centre", "south"),
    ("1", "2", "3"),
]
TYPES = [("nmos",), ("lvt", "hvt"), ("core", "io"), ("nmos_thin", "nmos_thick")]
DEVICES = [("m1",), ("m1", "m2"), ("dutA", "dutB"), ("T1", "T12")]
#: The steps of a series. The last two spell a condition in a way that is not read.
SERIES = [
    ("77K", "150K", "200K", "250K", "300K"),
    ("T=-40C", "T=0C", "T=25C", "T=85C", "T=125C"),
    ("fresh", "100krad", "1Mrad", "300Mrad", "1Grad"),
    ("", "10Gy", "1kGy", "30kGy", "1MGy"),
    ("initial", "stress_10s", "stress_100s", "stress_1h", "stress_10h"),
    ("cycle1", "cycle10", "cycle100", "cycle1000", "cycle5000"),
    ("step1", "step2", "step3", "step4", "step5"),
    ("cold", "cool", "room", "warm", "hot"),
]
#: The words for a low and a high V_DS.
BIASES = [("",), ("loVd", "hiVd"), ("lin", "sat"), ("Vd=0.05V", "Vd=1V"), ("Vd_low", "Vd_high")]
ASKING = {"devices-joined", "devices-parted", "two-devices"}


def random_tree(rng):
    """A V_th table as the paths of a random tree give it, and each row's true transistor.

    The levels come in any order, and neighbours may share a name. Each chip has its own run of the
    series' steps. A quarter of the trees have a day or a run's number in their names too.
    """
    chips, types, names, steps, biases = (
        options[rng.integers(len(options))] for options in (CHIPS, TYPES, DEVICES, SERIES, BIASES)
    )
    counter = rng.choice(["", "day", "run"], p=[0.75, 0.125, 0.125])
    order, separators = rng.permutation(7), rng.choice(["/", "_"], 7, p=[0.7, 0.3])
    rows = []
    for chip in chips[: rng.integers(1, 4)]:
        first = rng.integers(3)
        for kind, name in ((kind, name) for kind in types for name in names):
            vth = rng.normal(0.45, 0.03)
            for step in range(first, first + 3):
                count = {"": "", "day": f"day{step // 2}", "run": f"run{len(rows)}"}[counter]
                for bias, vds in zip(biases, (0.05, 1.0), strict=False):
                    levels = np.array([chip, kind, name, steps[step], bias, count, "data"])[order]
                    place = read_path(path_of(levels, separators), "/")
                    row = {"file": place.path, "folder": place.folder, "device": place.device}
                    row |= place.facts.values | {"vds": vds, "vth": vth - 0.02 * step}
                    rows.append(row | {"vth_stderr": 3e-4, "true": f"{chip} {kind} {name}"})
    table = pd.DataFrame(rows)
    return table.drop(columns="true"), table["true"]


def path_of(levels, separators):
    """Each level followed by its separator. An empty one is left out, but its slash is kept."""
    path = "lab/" + "".join(level + mark for level, mark in zip(levels, separators, strict=True))
    return re.sub("_+", "_", re.sub("[_/]*/[_/]*", "/", path)).rstrip("_/") + ".csv"


def outcome(table, true):
    """``right``, ``asked`` (a warning or a refusal), or ``merged`` or ``parted`` in silence."""
    table = devices.with_named_conditions(table)[0]
    axes = series.varying(table, ["temp_k"]) + history_columns(table)
    if len(axes) != 1:
        return "asked"  # The analyses refuse such data, and say how to give the condition.
    grouping = series.histories(table, axes[0], ["vds"])
    found = pd.Series(np.where(table[axes[0]].isna(), -1 - table.index, grouping.numbers))
    merged = true.groupby(found).nunique().max() > 1
    parted = found.groupby([true, table["vds"]]).nunique().max() > 1
    # The two biases of one step must pair, too.
    pairs = pd.Series(devices.state_numbers(table)).groupby(table["vth"].to_numpy()).nunique()
    parted |= pairs.max() > 1
    if not merged and not parted:
        return "right"
    if ASKING & {note.code for note in grouping.notes}:
        return "asked"
    return "merged" if merged else "parted"
