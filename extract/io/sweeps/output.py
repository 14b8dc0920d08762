"""Drain sweeps, from the tables that name a drain voltage and a drain current."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from extract.curves import Sweep
from extract.errors import NoSweepError
from extract.io.metadata.column_overrides import apply_choices
from extract.io.metadata.device_table import device_table
from extract.io.options import ReadOptions
from extract.io.sniff.names.file_names import Place
from extract.io.sweeps.assembly import _Context, _drafts
from extract.io.sweeps.series import find_series
from extract.io.sweeps.splitting import split_drain
from extract.io.tables.cells import number
from extract.io.tables.table import Column, Table

_GATE = re.compile(r"vgs?\s*=\s*([-+]?[\d.]*\d\s?m?V?)", re.IGNORECASE)


def drain_sweeps(
    tables: list[Table], place: Place, options: ReadOptions, stamp: dict[str, str]
) -> list[Sweep]:
    """The output curves in a file's tables."""
    context = _Context(options, place, place.facts, device_table(options), stamp)
    sweeps = []
    for table in (apply_choices(table, options.columns) for table in tables):
        if not table.signals("v", "gate"):
            table.columns.append(Column.at("gate", "v", np.zeros(table.size)))
        for series in find_series(table):
            if series.drain is None:
                continue
            stated = _GATE.search(f"{series.header} {table.heading} {place.whole}")
            gate = (
                series.swept
                if series.swept.any() or not stated
                else series.swept + number(stated[1])
            )
            biases = {k: v for k, v in series.biases.items() if k not in ("vd", "vds")}
            try:
                found = split_drain(
                    replace(series, swept=series.drain, biases=biases | {"vgs": gate})
                )
            except NoSweepError:
                continue
            for draft in _drafts(found, context, type(place.facts)(), ""):
                sweep, meta = draft.sweep, draft.sweep.meta
                sweep.vds, sweep.vgs = sweep.vgs, np.full(len(sweep.id), meta["vgs"])
                meta["polarity"] = meta["polarity"] or ("n" if sweep.vds.sum() > 0 else "p")
                meta |= {"vds": np.nan, "inferred": "; ".join(draft.notes.values())}
                sweeps.append(sweep)
    return sweeps
