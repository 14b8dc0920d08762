"""Curves packed small, for the script that draws them a page at a time."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract import threshold
from extract.curves import Curves, Floats, Sweep
from extract.report import document as doc
from extract.report.figures import curves as figures
from extract.report.figures.slices import spread
from extract.report.pages.output_curves import OutputFamilies
from extract.report.pages.row_names import device_names, where
from extract.report.pages.thresholds import condition_terms
from extract.report.text import Text, plain, printable, symbol
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import fixed, prefixed, short, significant
from extract.wording.overview import COLOURS

Fetch = Callable[[Sequence[int]], Curves]
Row = Mapping[Any, Any]

#: The most curves on the page, and the most samples among them all.
MAX_CURVES = 10_000
_SAMPLE_BUDGET, _MAX_SAMPLES = 1_100_000, 500
#: The most families of output curves, and the most samples of each curve: 4 MB of page in all.
_MAX_FAMILIES, _OUTPUT_SAMPLES = 2_000, 50
#: A current is packed as its logarithm between these powers of ten, to 0.15 %.
_DECADES = (-18, 2)
_TEXTS = ("name", "file", "method", "flags", "edit")
_MERITS = (
    "gm_max",
    "ss_mv_dec",
    "i_on",
    "i_off",
    "dibl_mv_v",
    "hysteresis",
    "mobility_cm2_vs",
    "theta_per_v",
    "exponent",
)


def flagged_first(table: pd.DataFrame) -> pd.DataFrame:
    """Curves with a serious flag, then those with any other, then the rest."""
    rank = 2 - threshold.serious(table["flags"]).astype(int) - (table["flags"] != "").to_numpy(int)
    return table.iloc[np.argsort(rank, kind="stable")]


def gallery(
    main: pd.DataFrame,
    table: pd.DataFrame,
    fetch: Fetch,
    settings: threshold.Settings,
    static: int,
    outputs: OutputFamilies | None,
) -> doc.Gallery:
    """``main`` has a row for each curve and ``table`` every row; ``static`` curves get figures."""
    shown = _within(main, MAX_CURVES)
    terms = condition_terms(shown)
    samples = min(_SAMPLE_BUDGET // len(shown), _MAX_SAMPLES)
    by_method = _by_method(table[table.index.isin(shown.index)])
    compared = dict(zip(by_method.index, by_method.to_numpy().tolist(), strict=True))
    two_way = shown["direction"].nunique() > 1
    texts: dict[str, int] = {}
    family_of = outputs.of_curve if outputs else {}
    families = list(dict.fromkeys(family_of[n] for n in shown.index if n in family_of))
    places = {family: k for k, family in enumerate(families[:_MAX_FAMILIES])}

    def text(value: object) -> int:
        return texts.setdefault(printable(str(value)), len(texts))

    records = [
        {
            "number": int(number),
            **{field: text(row.get(field, "")) for field in _TEXTS},
            "result": _result(row),
            "conditions": [_amount(row[name], term, short) for name, term in terms.items()]
            + [str(row["direction"]) * two_way],
            "merits": [_merit(row, TERMS[name]) for name in _MERITS],
            "methods": compared.get(number, []),
            "output": places.get(family_of.get(number, -1)),
            **_drawing(sweep, row, trace, samples),
        }
        for number, sweep, row, trace in _traced(shown, fetch, settings, samples)
    ]
    data = {
        "fields": list(records[0]),
        "curves": [list(record.values()) for record in records],
        "texts": list(texts),
        "conditions": [*(plain(symbol(term.tex)) for term in terms.values()), "sweep"],
        "merits": [plain(symbol(TERMS[name].tex)) for name in _MERITS],
        "methods": list(by_method.columns),
        "serious": [flag.name for flag in threshold.FLAGS.values() if flag.serious],
        "decades": _DECADES,
        "outputs": [_output(outputs, family) for family in places] if outputs else [],
        "colours": COLOURS,
    }
    examples = _within(main, static)
    plots = [
        plot
        for number in examples.index
        for plot in curve_plots(examples.loc[[number]], fetch, settings, f"curve-{number}")
    ]
    if outputs:
        beside = {family_of[number]: number for number in examples.index if number in family_of}
        plots += [outputs.plot(family, f"curve-{n}-output") for family, n in beside.items()]
    return doc.Gallery(data, plots)


def curve_plots(
    table: pd.DataFrame, fetch: Fetch, settings: threshold.Settings, name: str
) -> list[doc.Plot]:
    """The curve of a table of one row, on linear and on logarithmic axes."""
    ((number, sweep, row, trace),) = _traced(table, fetch, settings)
    terms = condition_terms(table)
    flags = f" Flags: {row['flags'].replace(';', ', ')}." * bool(row["flags"])
    which: Text = [f"Curve {number}", [", ", row["name"]] if row["name"] else ""]
    caption = [which, where(terms, {key: row[key] for key in terms}), ".", flags]
    drawn: dict[str, Any] = {"sweep": sweep, "row": row, "trace": trace}
    on_log = f"Curve {number} on a logarithmic axis."
    return [
        doc.Plot(name, partial(figures.draw_linear, **drawn), caption),
        doc.Plot(f"{name}-log", partial(figures.draw_log, **drawn), on_log),
    ]


def _within(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Flagged curves first. If not all fit, sound ones from all over get at least half the room."""
    ordered = flagged_first(table)
    doubtful = int(threshold.serious(ordered["flags"]).sum())
    room = max(most // 2, most - (len(ordered) - doubtful))
    first = spread(range(doubtful), room)
    return ordered.iloc[first + spread(range(doubtful, len(ordered)), most - len(first))]


def _traced(
    table: pd.DataFrame, fetch: Fetch, settings: threshold.Settings, samples: int = _MAX_SAMPLES
) -> Iterator[tuple[int, Sweep, Row, threshold.Trace]]:
    curves = fetch(table.index.tolist())
    traces = threshold.traces(curves, table, settings, samples // 2)
    rows = table.assign(name=device_names(table)).to_dict("records")
    vgs, current = (np.split(flat, curves.offsets[1:-1]) for flat in (curves.vgs, curves.id))
    return zip(table.index, map(Sweep, vgs, current), rows, traces, strict=True)


def _by_method(table: pd.DataFrame) -> pd.DataFrame:
    """Each curve's threshold as text, in a column for each method; none if there is just one."""
    if table.index.is_unique:
        return pd.DataFrame()
    doubtful = threshold.serious(table["flags"])
    cells = [
        f"{fixed(vth, 3)} V{' (flagged)' * bool(flagged)}" if np.isfinite(vth) else ""
        for vth, flagged in zip(table["vth"], doubtful, strict=True)
    ]
    wide = table.assign(cell=cells).pivot(columns="method", values="cell").fillna("")
    return wide[[name for name in threshold.METHODS if name in wide]]


def _result(row: Row) -> str:
    if not np.isfinite(row["vth"]):
        return "No threshold"
    # Finer than this, an error says nothing that a reader can use.
    error = max(row["vth_stderr"], 1e-5)
    if not np.isfinite(error):
        return f"V_th = {fixed(row['vth'], 4)} V, error unknown"
    decimals = int(np.clip(1 - np.floor(np.log10(error)), 0, 5))
    return f"V_th = {fixed(row['vth'], decimals)} ± {fixed(error, decimals)} V"


def _amount(value: float, term: Term, digits: Callable[[float], str]) -> str:
    return f"{digits(value)} {term.unit}".rstrip() if np.isfinite(value) else ""


def _merit(row: Row, term: Term) -> str:
    value = row.get(term.name, np.nan)
    if term.unit in ("A", "S", "V") and np.isfinite(value):
        per = figures.per_width(row) * (term.unit != "V")
        return prefixed(term.unit + per, value).show(value)
    return _amount(value, term, significant)


def _drawing(sweep: Sweep, row: Row, trace: threshold.Trace, most: int) -> dict[str, Any]:
    order = np.argsort(sweep.vgs)
    order = order[_keep(np.abs(sweep.id[order]), most)]
    vgs, current = sweep.vgs[order], np.abs(sweep.id[order])
    low, high = vgs[0], vgs[-1]
    even = np.abs(vgs - np.linspace(low, high, len(vgs))).max() <= 1e-4 * (high - low)
    rising = np.argsort(trace.vgs)
    gm = np.interp(vgs, trace.vgs[rising], figures.gm_upright(trace)[rising])
    peak, line = gm.max(), figures.tangent(trace)
    logs = np.log10(np.maximum(current, 10.0 ** _DECADES[0]))
    return {
        "range": [_compact(low), _compact(high)],
        "vgs": "" if even else _pack(vgs, low, high, 2),
        "current": _pack(logs, *_DECADES, 2),
        "gm": _pack(gm, 0, peak, 1) if peak > 0 else "",
        "peak": _compact(peak),
        "tangent": line and [_compact(number) for number in line],
        "level": _compact(abs(trace.level or np.nan)),
        "vth": _compact(row["vth"]),
        "root": _compact(trace.exponent),
        "floor": _compact(trace.floor * np.sign(sweep.id[np.abs(sweep.id).argmax()])),
        "per": figures.per_width(row),
    }


def _keep(current: Floats, most: int) -> NDArray[np.intp]:
    """No more than so many samples: the lowest and highest of each stretch, so that spikes stay."""
    if len(current) <= most:
        return np.arange(len(current))
    size = -(-len(current) // (most // 2 - 1))
    stretches = np.pad(current, (0, -len(current) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(stretches))
    picks = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    return np.unique(np.concatenate([[0, len(current) - 1], *picks]))


def _pack(values: Floats, low: float, high: float, size: int) -> str:
    """Base64 of big-endian integers of ``size`` bytes that run from ``low`` to ``high``."""
    steps = np.clip((values - low) / (high - low), 0, 1) * (256**size - 1)
    return base64.b64encode(steps.round().astype(f">u{size}").tobytes()).decode()


def _compact(value: float) -> float | None:
    return float(f"{value:.5g}") if np.isfinite(value) else None


def _output(outputs: OutputFamilies, family: int) -> dict[str, Any]:
    """A family of drain sweeps, each as its gate voltage and its packed V_DS and |I_D|."""
    sweeps = outputs.sweeps(family)
    drains = [np.asarray(sweep.vds) for sweep in sweeps]
    low, high = min(vds.min() for vds in drains), max(vds.max() for vds in drains)
    high = high if high > low else low + 1
    peak = max(np.abs(sweep.id).max() for sweep in sweeps) or 1.0
    packed = []
    for sweep, vds in zip(sweeps, drains, strict=True):
        kept = _keep(np.abs(sweep.id), _OUTPUT_SAMPLES)
        current = _pack(np.abs(sweep.id[kept]), 0, peak, 2)
        packed.append([short(float(sweep.vgs[0]), 3), _pack(vds[kept], low, high, 2), current])
    return {
        "range": [_compact(low), _compact(high)],
        "peak": _compact(peak),
        "per": figures.per_width(sweeps[0].meta),
        "vbs": short(outputs.body_bias(family)),
        "sweeps": packed,
    }
