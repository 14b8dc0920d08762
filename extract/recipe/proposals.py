"""Which models and analyses some curves support, on which of them, and what the rest need."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from extract import analyses
from extract.conditions import nominal, roundest
from extract.edits import EXCLUDED
from extract.errors import DataError, plural
from extract.fitting.settings import number
from extract.fitting.setup.binding import for_fit
from extract.models import MODELS, get_model
from extract.models.base import Model, Quantity
from extract.vocabulary import TERMS
from extract.wording.phrases import brief, enumerated
from extract.workflow.session import Snapshot

#: What must be the same throughout a fit, unless the model takes it as an input.
_CONDITIONS = ("w_um", "l_um", "vds")
#: A trend in a size can be told from scatter with this many values of it.
_FEWEST_SIZES = 3


@dataclass(frozen=True)
class Proposal:
    """A fit worth trying. ``lacking`` are the values that the user has yet to give."""

    model: Model
    held: dict[str, float | str]
    n_points: int
    lacking: list[Quantity]


@dataclass(frozen=True)
class Offer:
    """A model or an analysis, as a step of a recipe, and how it stands with some data."""

    #: ``fit`` or ``analyse``, and the step's keys.
    section: str
    keys: dict[str, Any]
    title: str
    is_supported: bool
    #: What supports it, or else what it would need.
    reason: str


def propose(table: pd.DataFrame, given: Mapping[str, float | str]) -> Iterator[Proposal]:
    """For each polarity, a fit of each physical V_th model whose inputs the table varies.

    Those have a ``baseline``, or are one. A model in a simulator's terms, like a card, has none
    and must be asked for.
    """
    models = [model for model in _models() if model.output == "vth"]
    baselines = {model.baseline for model in models}
    physical = [model for model in models if model.baseline or model.name in baselines]
    for polarity, rows in _by_polarity(table[table["usable"]]):
        for model in physical:
            held, own, need = _selection(model, rows, polarity)
            if not need:
                with suppress(DataError):  # The model itself refuses this data.
                    yield Proposal(model, held, len(own), _lacking(model, own, polarity, given))


def offers(snapshot: Snapshot) -> list[Offer]:
    """Every registered model and analysis, with a fit for each polarity that supports it."""
    table, thresholds = snapshot.table, snapshot.thresholds
    sweeps = table[(table["sweep"] != "") & (table["flags"] != EXCLUDED)]
    found = []
    for model in _models():
        rows = sweeps if model.output == "id" else thresholds[thresholds["usable"]]
        found += _offers_of(model, rows)
    drain = snapshot.extraction.drain.table if snapshot.extraction else None
    proposals = {proposal.kind: proposal for proposal in analyses.supported(thresholds, drain)}
    for kind, analysis in analyses.ANALYSES.items():
        proposal = proposals.get(kind)
        chosen = {key: each for key, each in proposal.options.items() if each} if proposal else {}
        reason = proposal.reason if proposal else f"needs {analysis.needs or 'other data'}"
        keys = {"kind": kind, **chosen}
        found.append(Offer("analyse", keys, analysis.title, bool(proposal), reason))
    return found


def where_of(held: Mapping[str, float | str]) -> str:
    """The selection of the rows that have these values."""
    return " and ".join(
        f"{name} == {value!r}" if isinstance(value, str) else f"{name} == {value:g}"
        for name, value in held.items()
    )


def _models() -> list[Model]:
    return [get_model(name, **kind.proposed_options) for name, kind in MODELS.items()]


def _offers_of(model: Model, table: pd.DataFrame) -> list[Offer]:
    title, found = model.title or model.name, []
    lack = "curves of the current" if model.output == "id" else "usable thresholds"
    groups = _by_polarity(table)
    for polarity, rows in groups:
        held, own, need = _selection(model, rows, polarity)
        if need:
            lack = need
            continue
        if not polarity and len(groups) == 1:  # A table of thresholds may lack the column.
            del held["polarity"]
        name = f"{model.name}-{polarity}" if len(groups) > 1 and polarity else model.name
        keys = {"name": name, "model": model.name, "where": where_of(held)}
        keys |= model.proposed_options
        count = plural(len(own), "curve" if model.output == "id" else "point")
        reason = ", ".join(filter(None, [count, model.purpose]))
        found.append(Offer("fit", {k: v for k, v in keys.items() if v}, title, True, reason))
    return found or [Offer("fit", {"model": model.name}, title, False, f"needs {lack}")]


def _by_polarity(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    measured = ("temp_k", "vbs", *_CONDITIONS)
    table = table.assign(**{name: nominal(name, table[name]) for name in measured})
    return [(str(polarity), rows) for polarity, rows in table.groupby("polarity")]


def _selection(
    model: Model, rows: pd.DataFrame, polarity: str
) -> tuple[dict[str, float | str], pd.DataFrame, str]:
    """The conditions to hold, the rows that have them, and anything that a fit of those lacks."""
    is_current = model.output == "id"
    swept = ("vgs", "vds") if is_current else ()
    inputs = {q.name: q for q in model.quantities if q.is_input}
    needed = [name for name, q in inputs.items() if q.default is None and name not in swept]
    if absent := [inputs[name] for name in needed if name not in rows or rows[name].isna().all()]:
        return {}, rows, f"the {enumerated([brief(q) for q in absent], 'and', _FEWEST_SIZES)}"
    rows = rows.dropna(subset=needed)
    varied = [name for name in needed if name != "vds"] or ["vbs"]
    held: dict[str, float | str] = {"polarity": polarity}
    for name in ("temp_k", *(name for name in _CONDITIONS if name not in (*needed, *swept))):
        if rows[name].nunique() > 1:
            held[name], rows = _best_value(rows, name, varied)
    for name in model.must_vary:
        if rows[name].nunique() < 2:
            return held, rows, f"a second {brief(inputs[name])}"
    few = [name for name in varied if rows[name].nunique() < _FEWEST_SIZES and not is_current]
    words = enumerated([brief(inputs.get(name) or TERMS[name]) for name in few], "and", 3)
    return held, rows, f"{_FEWEST_SIZES} or more values of the {words}" if few else ""


def _best_value(rows: pd.DataFrame, name: str, varied: list[str]) -> tuple[float, pd.DataFrame]:
    """The value that leaves the most variety; among equals, the one nearest the ideal device."""
    groups = {roundest(name, float(str(value))): group for value, group in rows.groupby(name)}

    def merit(value: float) -> tuple[int, float]:
        ideal = {"vds": -abs(value), "temp_k": -abs(value - 300)}.get(name, value)
        return min(len(groups[value][varied].drop_duplicates()), _enough(rows, varied)), ideal

    best = max(groups, key=merit)
    return best, groups[best]


def _enough(rows: pd.DataFrame, varied: list[str]) -> int:
    """More variety than this is no reason to prefer a smaller device."""
    return max(_FEWEST_SIZES, int(0.8 * len(rows[varied].drop_duplicates())))


def _lacking(
    model: Model, rows: pd.DataFrame, polarity: str, given: Mapping[str, float | str]
) -> list[Quantity]:
    sign = -1 if polarity == "p" else 1
    numbers = {name: number(name, value) for name, value in given.items()}
    model = for_fit(model, rows, numbers, sign)[0]
    columns: dict[str, Any] = {
        q.name: rows[q.name].to_numpy(float)
        for q in model.quantities
        if q.name in rows and rows[q.name].notna().all()
    }
    defaults = {q.name: q.default for q in model.quantities if q.is_input and q.default is not None}
    known = defaults | model.mirror(numbers | columns, sign)
    model = model.adapt(known, numbers)
    settled = {*known, *model.default_free(known)[0]}
    lacking = [q for q in model.quantities if q.default is None and q.name not in settled]
    # A guess can take a model seconds, and is asked for only if it may supply something.
    guessed = model.guess(known, sign * rows["vth"].to_numpy(float)) if lacking else []
    return [q for q in lacking if not guessed or q.name not in guessed[0]]
