"""What a table of extracted thresholds shows as a whole: trends, repeats and methods."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from extract.analyses.wording import label_term
from extract.curves import Floats
from extract.errors import plural
from extract.fitting.columns import CONDITIONS, numbers, texts
from extract.labels import history_columns, is_history
from extract.report import document as doc
from extract.report.figures import slices, summaries
from extract.report.figures.labels import axis_label
from extract.report.pages.row_names import against, device_names, identify, where
from extract.report.text import Text, code, join, prose, upright
from extract.threshold import METHODS, serious
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import fixed, significant

REPEATS = "repeats.csv"
_STANDARD = ("l_um", "w_um", "vds", "vbs", "temp_k")
#: A label whose name ends in a unit describes the device, so curves that differ in it differ.
_UNITS = {"nm": "nm", "um": "µm", "deg": "°", "cm3": "cm⁻³", "cm2": "cm⁻²"}
_MAX_TRENDS, _MAX_FAMILIES = 6, 6
_MIN_HISTOGRAM, _MAX_HISTOGRAMS, _MAX_STRIPS = 10, 3, 16
_UNFOLDED_ROWS = 20


def condition_terms(table: pd.DataFrame) -> dict[str, Term]:
    """The numeric columns that describe a device, its bias or its past, if any curve has them."""
    terms = {name: TERMS[name] for name in _STANDARD}
    for name in map(str, table.columns):
        found = re.fullmatch(r"([A-Za-z0-9_]+)_(nm|um|deg|cm3|cm2)", name)
        if found and name not in terms and pd.api.types.is_numeric_dtype(table[name]):
            terms[name] = TERMS.get(name, Term(name, upright(found[1]), _UNITS[found[2]], ""))
        if is_history(name) and pd.api.types.is_numeric_dtype(table[name]):
            terms.setdefault(name, _history_term(name))
    return {name: term for name, term in terms.items() if np.isfinite(numbers(table, name)).any()}


def _history_term(name: str) -> Term:
    term = label_term(name)
    return replace(term, tex=term.tex or upright(term.description.replace(" ", "_")))


def trusted(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a threshold and no serious flag."""
    return table[np.isfinite(numbers(table, "vth")) & ~serious(table["flags"])]


def trend_plots(table: pd.DataFrame) -> tuple[list[doc.Plot], str]:
    """V_th against whatever varies, for each family of devices, and how to read that.

    Every row of ``table`` is trusted.
    """
    forward = table[texts(table, "direction") != "reverse"]
    shown = forward if len(forward) else table
    families = sorted(_families(shown), key=lambda family: -len(family[1]))
    terms = condition_terms(table)
    grids = [(name, rows, slices.varying(rows, terms)) for name, rows in families]
    grids = [entry for entry in grids if not entry[2].columns.empty]
    if not grids:
        return _by_device(shown), ""
    words = (
        "Curves with a serious flag are left out. Lines only guide the eye; where a point stands "
        "for repeats, it is their mean, and its bar their standard deviation."
    )
    if len(shown) < len(table):
        words += " Only forward sweeps are shown."
    if len(grids) > _MAX_FAMILIES:
        words += f" These are the {_MAX_FAMILIES} largest of {len(grids)} folders."
    plots = []
    for number, (name, rows, grid) in enumerate(grids[:_MAX_FAMILIES], 1):
        sizes = [column for column in grid.columns if column not in CONDITIONS]
        limit = max(_MAX_TRENDS // len(grids), grid.shape[1])
        vth = numbers(rows, "vth")
        for k, cut in enumerate(slices.choose(grid, sizes, limit, every_axis=True), 1):
            methods = " and ".join(sorted(set(texts(rows, "method")[cut.rows])))
            caption = [
                against(TERMS["vth"], terms, cut),
                f" By {methods}.",
                f" {name[0].upper()}{name[1:]}." * (len(grids) > 1),
            ]
            draw = partial(summaries.draw_trend, grid=grid, vth=vth, cut=cut, terms=terms)
            plots.append(doc.Plot(doc.file_name("vth", cut.x, str(number), str(k)), draw, caption))
    return plots, words


def repeat_groups(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The sets of two or more curves that were measured alike, on one device or on several."""
    keys = slices.varying(table, condition_terms(table))
    for name in ("polarity", "direction", "method", *["folder"] * _folders_are_families(table)):
        keys[name] = texts(table, name)
    for name in history_columns(table):
        keys[name] = table[name].to_numpy()
    return [table.iloc[rows] for rows in slices.groups(keys, list(keys.columns)) if len(rows) > 1]


def repeats_frame(groups: list[pd.DataFrame], terms: Iterable[str]) -> pd.DataFrame:
    """A row for each set of repeats, with the statistics of its thresholds."""
    names = ["polarity", *terms, "direction", "method"]
    rows = []
    for group in groups:
        vth, folders = numbers(group, "vth"), set(texts(group, "folder"))
        rows.append(
            {"folder": folders.pop() if len(folders) == 1 else ""}
            | {name: group[name].iloc[0] for name in names}
            | {"n_curves": len(vth), "vth_mean": vth.mean(), "vth_std": vth.std(ddof=1)}
            | {"vth_min": vth.min(), "vth_max": vth.max()}
        )
    return pd.DataFrame(rows)


def repeat_blocks(groups: list[pd.DataFrame], frame: pd.DataFrame) -> list[doc.Block]:
    """The mean and spread of each set, and histograms of the largest."""
    terms = condition_terms(frame)
    shown = frame.head(doc.MAX_ROWS)
    head, rows, align = identify(shown, list(terms.values()))
    names = [
        n for n in map(str, frame) if n not in terms and not n.startswith(("n_curves", "vth_"))
    ]
    words = [name for name in names if frame[name].nunique() > 1]
    for row, (_, found) in zip(rows, shown.iterrows(), strict=True):
        row[:0] = [_last(str(found[name])) for name in words]
        row += [f"{found['n_curves']:,}", fixed(found["vth_mean"], 4)]
        row += [
            significant(1e3 * found["vth_std"]),
            *(fixed(found[f"vth_{end}"], 4) for end in ("min", "max")),
        ]
    head = [*map(str.capitalize, words), *head, "Curves", "Mean (V)", "S.d. (mV)", "Min", "Max"]
    folded = plural(len(frame), "set") if len(frame) > _UNFOLDED_ROWS else ""
    align = "l" * len(words) + align + "rrrrr"
    pooled = not all(frame["folder"]) and any(texts(group, "folder").any() for group in groups)
    sentence = (
        "Repeats are curves without a serious flag that share polarity, geometry, bias, "
        "temperature, direction, method and any time, dose or cycle count, as far as known"
        + (
            ". Each folder holds one device, so folders are pooled."
            if pooled
            else ", in one folder."
        )
    )
    plots = []
    largest = sorted(groups, key=len, reverse=True)[:_MAX_HISTOGRAMS]
    for k, group in enumerate((g for g in largest if len(g) >= _MIN_HISTOGRAM), 1):
        known = {name: float(group[name].iloc[0]) for name in condition_terms(group)}
        lead = prose(f"V_th of {len(group):,} repeats of ")
        caption: Text = [lead, _family_name(group), where(terms, known), "."]
        draw = partial(summaries.draw_histogram, vth=numbers(group, "vth"))
        plots.append(doc.Plot(f"repeats-{k}", draw, caption))
    table = doc.TableBlock(head, rows, align, doc.rest_in(REPEATS, len(frame)), folded=folded)
    return [*doc.plot_blocks(plots), doc.Paragraph(sentence), table]


def method_blocks(table: pd.DataFrame, reference: pd.DataFrame) -> list[doc.Block]:
    """Each method's thresholds against the ``reference`` row of the same curve."""
    usable, sound = trusted(table), trusted(reference)
    own = sound["vth"].reindex(usable.index).to_numpy(float)
    outward = np.where(texts(usable, "polarity") == "p", -1e3, 1e3)
    shifts = pd.Series(outward * (numbers(usable, "vth") - own), texts(usable, "method"))
    rows: list[list[Text]] = []
    strips: dict[str, Floats] = {}
    for name in (name for name in METHODS if name in set(table["method"])):
        found = shifts[shifts.index == name].to_numpy()
        cells = [f"{len(found):,}", "–", "–"]
        if len(known := found[np.isfinite(found)]):
            strips[name] = known
            low, middle, high = (fixed(shift, 1) for shift in np.percentile(known, [10, 50, 90]))
            cells[1:] = middle, f"{low} to {high}"
        rows.append([code(name), *cells, prose(METHODS[name].summary)])
    used = join(map(code, sorted(set(reference["method"]) - {""})), " or ")
    words = [
        "Each method defines the threshold differently, so don't mix them. A shift is from the "
        "method that suits the curve's drain voltage (",
        used,
        "), which the rest of this page uses, and is positive toward the on state. Values with a "
        "serious flag are left out.",
    ]
    head = ["Method", "Curves", "Median shift (mV)", "10 to 90 % (mV)", "Definition"]
    blocks: list[doc.Block] = [doc.Paragraph(words), doc.TableBlock(head, rows, "lrrrl", abreast=4)]
    if strips:
        draw = partial(summaries.draw_strips, values=strips, label="shift (mV)")
        caption = "The shift of each curve's threshold by method. A bar marks the median."
        blocks.append(doc.Plots([doc.Plot("methods", draw, caption)]))
    return blocks


def _folders_are_families(table: pd.DataFrame) -> bool:
    """False if no folder holds more than one device, as with a folder for each die."""
    pairs = pd.DataFrame({"folder": texts(table, "folder"), "device": device_names(table)})
    return bool(pairs.drop_duplicates()["folder"].duplicated().any())


def _families(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    names = ["polarity", *["folder"] * _folders_are_families(table)]
    keys = pd.DataFrame({name: texts(table, name) for name in names})
    for rows in slices.groups(keys, names) if len(table) else ():
        yield _family_name(table.iloc[rows]), table.iloc[rows]


def _family_name(rows: pd.DataFrame) -> str:
    folders, polarity = set(texts(rows, "folder")), texts(rows, "polarity")[0]
    kind = f"{polarity}-channel devices" if polarity else "devices"
    return kind + (f" in {_last(min(folders))}" if len(folders) == 1 and min(folders) else "")


def _last(folder: str) -> str:
    """The end of a path, which is what tells it from its neighbours."""
    return "/".join(PureWindowsPath(folder).parts[-2:]).lstrip("\\/") or folder


def _by_device(table: pd.DataFrame) -> list[doc.Plot]:
    """Where no number varies: the thresholds by device or, if those are many, by folder."""
    vth = pd.Series(numbers(table, "vth"))
    for word, names in (("device", device_names(table)), ("folder", texts(table, "folder"))):
        if 1 < len(set(names)) <= _MAX_STRIPS:
            strips: dict[str, Floats] = {
                str(name): np.asarray(rows) for name, rows in vth.groupby(np.array(names))
            }
            draw = partial(summaries.draw_strips, values=strips, label=axis_label(TERMS["vth"]))
            caption = prose(f"V_th by {word}, without the curves that have a serious flag.")
            return [doc.Plot(f"vth-{word}", draw, caption)]
    return []
