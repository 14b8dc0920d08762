"""National Instruments TDMS, through npTDMS: groups of channels, with properties."""

from __future__ import annotations

import io
import logging
from typing import Any

import numpy as np

from extract.io.formats.base import Format
from extract.io.formats.variables import tables_of
from extract.io.limits import damage_in, truncated
from extract.io.metadata.headers import interpret
from extract.io.metadata.units import parse_unit
from extract.io.tables.source import Source
from extract.io.tables.table import Table

_TAG, _LEAD_IN, _BIG_ENDIAN = b"TDSm", 28, 1 << 6


def _read(source: Source) -> list[Table]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    _check_segments(source.data)
    level = log_manager.log_level
    log_manager.set_level(logging.ERROR)  # It would print its warnings.
    try:
        with damage_in("the TDMS file"):
            file = TdmsFile.read(io.BytesIO(source.data))
            if file.file_status.incomplete_final_segment:
                raise truncated("the last segment is incomplete")
            groups = {group.name: _group(group) for group in file.groups()}
    finally:
        log_manager.set_level(level)
    return tables_of(_properties(file) | groups, source.plan.columns)


def _check_segments(data: bytes) -> None:
    """Each segment gives its length. npTDMS would read what there is of one that is cut short."""
    at = 0
    while at < len(data):
        lead_in = data[at : at + _LEAD_IN]
        big = len(lead_in) == _LEAD_IN and lead_in[4] & _BIG_ENDIAN
        at += _LEAD_IN + int.from_bytes(lead_in[12:20], "big" if big else "little")
        if not lead_in.startswith(_TAG) or at > len(data):
            raise truncated("a segment is incomplete, as when the writing program was stopped")


def _properties(holder: Any) -> dict[str, Any]:
    return {k: v for k, v in holder.properties.items() if isinstance(v, str | int | float)}


def _group(group: Any) -> dict[str, Any]:
    """Channels start together, and one may lack the last readings of an aborted sweep."""
    scope = _properties(group)
    longest = max((len(channel) for channel in group.channels()), default=0)
    swept = {len(c) for c in group.channels() if interpret(c.name).name == "v"}
    for channel in group.channels():
        values, stated = channel[:], channel.properties
        if values.dtype == object:
            values = values.astype(str)
        elif values.dtype.kind == "f" and 1 < len(values) < longest:
            # A channel as long as a shorter sweep belongs to that, and a few values are a list.
            is_cut = interpret(channel.name).name == "i" or 2 * len(values) > longest
            if len(values) == longest - 1 or (is_cut and len(values) not in swept):
                values = np.append(values, np.full(longest - len(values), np.nan))
        scope[_headed(channel.name, stated.get("unit_string"))] = values
        axis = _headed(str(stated.get("wf_xname", "")), stated.get("wf_xunit_string"))
        if interpret(axis).name == "v" and "wf_increment" in stated:  # a waveform against voltage
            steps = np.arange(len(values)) * stated["wf_increment"]
            scope.setdefault(axis, stated.get("wf_start_offset", 0.0) + steps)
    return scope


def _headed(name: str, unit: object) -> str:
    known = isinstance(unit, str) and parse_unit(unit) and not interpret(name).unit
    return f"{name} ({unit})" if known else name


FORMAT = Format("tdms", lambda source: source.data.startswith(_TAG), _read)
