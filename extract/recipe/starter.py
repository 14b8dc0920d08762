"""A first recipe, written from a look at the data."""

from __future__ import annotations

import glob
import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from extract import analyses, io
from extract.errors import plural
from extract.given_values import without_error
from extract.labels import printable
from extract.models import MODELS, get_model
from extract.recipe.proposals import Proposal, propose, where_of
from extract.selection import values_of
from extract.workflow.context import Context
from extract.workflow.data import OF_CURVES, Data
from extract.workflow.edit_files import FORMAT_VERSION

_CONDITIONS = ("polarity", "w_um", "l_um", "temp_k", "vds", "vbs")

_EXTRACT = """
[extract]
# "auto" is max-gm at low V_DS; at high V_DS it adds the shift between a device's two curves.
method = "auto"
# smoothing = "auto"      # or "off", or a window in volts
# vds_correction = true   # subtract V_DS/2 from a linear extrapolation
"""


def starter_recipe(
    source: Path,
    recipe: Path,
    reading: io.ReadOptions,
    values: Mapping[str, float | str],
    context: Context,
) -> str:
    """The text of a recipe for this source, to be saved at ``recipe``."""
    parameters = {q.name for name in MODELS for q in get_model(name).quantities} - OF_CURVES
    of_models = {name: value for name, value in values.items() if name in parameters}
    reading = replace(reading, values={k: v for k, v in values.items() if k not in of_models})
    found = Data([source], reading).thresholds(context, drain=True)
    lines = [
        "# A study for vth-extract. Paths are relative to this file.",
        f"format_version = {FORMAT_VERSION}",
        f"title = {_toml(source.resolve().name)}",
        f"output = {_toml(f'{recipe.stem}-results')}",
        "# pdf = true   # also report.pdf, and each figure as PDF and PNG",
        "",
        *_data_section(found.table, source, recipe, reading),
        _EXTRACT,
    ]
    proposals = list(propose(found.table, of_models))
    for proposal in proposals:
        lines += [*_fit_section(proposal, of_models), ""]
    if not proposals:
        lines += [
            "# No fit is proposed: a model needs three or more lengths, widths or body biases.",
            '# "vth models" lists what each one takes.',
            "",
        ]
    for analysis in analyses.supported(found.table, found.drain.table):
        lines += [*_analysis_section(analysis, of_models), ""]
    # A comment may quote the data, whose control characters TOML would refuse.
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", "?", printable("\n".join(lines).rstrip())) + "\n"


def _data_section(
    table: pd.DataFrame, source: Path, recipe: Path, reading: io.ReadOptions
) -> Iterator[str]:
    yield f"# Found {plural(len(table), 'curve')} in {plural(table['file'].nunique(), 'file')}:"
    yield from (f"#   {values_of(table[name])}" for name in _CONDITIONS)
    yield "[data]"
    yield f"sources = [{_toml(_as_text(_relative(source, recipe)))}]"
    yield '# store = "lab.h5"   # also keep the curves in an HDF5 store'
    options = {
        "set": reading.values,
        "plan": reading.plan and _relative(Path(reading.plan), recipe),
        "columns": reading.columns,
        "pattern": reading.pattern,
        "devices": reading.devices and _relative(Path(reading.devices), recipe),
        "encoding": reading.encoding,
        "decimal": reading.decimal,
    }
    yield from (f"{key} = {_toml(value)}" for key, value in options.items() if value)
    if not reading.values:
        yield "# set = { vds = 0.05 }   # what the files don't say; it overrides what they do"


def _fit_section(proposal: Proposal, given: Mapping[str, float | str]) -> Iterator[str]:
    model = proposal.model
    known = {q.name: given[q.name] for q in model.quantities if q.name in given}
    entries = [f"{name} = {_toml(value)}" for name, value in known.items()]
    entries += [f"{q.name} = ?" for q in proposal.lacking]
    lines = [
        "[[fit]]",
        f'name = "{model.name}-{proposal.held["polarity"]}"',
        f'model = "{model.name}"',
        *(f"{key} = {_toml(value)}" for key, value in model.proposed_options.items()),
        f"where = {_toml(where_of(proposal.held))}",
        *([f"set = {{ {', '.join(entries)} }}"] if entries else []),
    ]
    purpose = f": {model.purpose}" * bool(model.purpose)
    yield f"# {model.title}, on {plural(proposal.n_points, 'point')}{purpose}."
    if proposal.lacking:
        needs = "; ".join(f"{q.name}, the {q.description}" for q in proposal.lacking)
        yield f"# To run it, remove each # below and fill in {needs}."
    yield from (f"# {line}" if proposal.lacking else line for line in lines)


def _analysis_section(
    proposal: analyses.AnalysisProposal, given: Mapping[str, float | str]
) -> Iterator[str]:
    yield f"# {analyses.ANALYSES[proposal.kind].title}: {proposal.reason}."
    yield "[[analyse]]"
    known = {name: without_error(name, value) for name, value in given.items() if name == "tox_nm"}
    entries = {"kind": proposal.kind, **proposal.options, "set": known}
    yield from (f"{key} = {_toml(value)}" for key, value in entries.items() if value)


def _relative(path: Path, recipe: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), recipe.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _as_text(source: str) -> str:
    """A source that TOML can hold. A byte of a name that isn't UTF-8 becomes a glob's ``?``."""
    if printable(source) == source:
        return source
    return re.sub(r"[\udc80-\udcff]", "?", glob.escape(source))


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in value}
        return f"{{ {', '.join(f'{keys[key]} = {_toml(item)}' for key, item in value.items())} }}"
    if not isinstance(value, str):
        return f"{value:.15g}"
    # JSON's escapes are TOML's too, but JSON leaves the delete character bare.
    return json.dumps(printable(value), ensure_ascii=False).replace("\x7f", "\\u007f")
