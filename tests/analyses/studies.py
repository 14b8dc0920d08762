"""Studies for the tests: the packaged generator, and a length series made another way."""

import numpy as np
import pandas as pd

import extract
from datasets.synthetic import make
from extract import analyses
from extract.threshold import extract_vth


def analyse(kind, data, by=None, *, drain=None, keep_flagged=False, where=None, **options):
    """The stage's own result, so that remedies keep the command line's spelling.

    ``drain`` is a frame of drain sweeps. With it, ``data`` may be None.
    """
    fetch, table = None, pd.DataFrame() if data is None else data
    if isinstance(table, pd.DataFrame) and "vgs" in table:
        table = extract.from_frame(table)
    if isinstance(table, extract.Curves):
        table, fetch = extract_vth(table), table.take
    return analyses.analyse(
        analyses.get_analysis(kind),
        table,
        options,
        where=where,
        by=by,
        keep_flagged=keep_flagged,
        curves=fetch,
        drain=None if drain is None else make.as_drain_sweeps(drain),
    )


def codes(result):
    return {note.code for note in result.warnings}


def message(result, code):
    return next(note.message for note in result.warnings if note.code == code)


def covers(row, name, truth):
    return bool(row[f"{name}_low"] <= truth <= row[f"{name}_high"])


def behind_resistors(square, rsd=400.0, lengths=(0.15, 0.2, 0.3, 0.5, 1, 2, 5), after=None):
    """10 µm wide devices with ΔL = 30 nm, each solved as a circuit with its two resistors.

    ``square(vgs, vds, length)`` is the current of one square, and ``after(current, length)`` is
    what the instrument makes of it.
    """
    rng, ohms, curves = np.random.default_rng(1), rsd / 10, []
    for length in lengths:
        low, high = np.zeros(len(make.VGS)), np.full(len(make.VGS), make.VDS / ohms)
        for _ in range(60):
            i = (low + high) / 2
            inner = square(make.VGS - i * ohms / 2, make.VDS - i * ohms, length)
            more = inner * 10 / (length - 0.03) > i
            low, high = np.where(more, i, low), np.where(more, high, i)
        current = after(i, length) if after else i
        curves.append(make.sweep(rng, make.VGS, current, 2e-4, device=f"L{length}", l_um=length))
    return pd.concat(curves)
