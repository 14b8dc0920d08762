"""Which of a table's currents are curves, and which other columns go with each."""

from __future__ import annotations

import re

import numpy as np

from extract.guesses import guess
from extract.io.sniff.names.history import read_history
from extract.io.sweeps.column_values import scaled
from extract.io.sweeps.electrodes import NAME_THE_COLUMNS
from extract.io.tables.stepping import moves
from extract.io.tables.table import Column, Table, UnclearError

_NUMBERED_BIAS = re.compile(r"[ _(]vds?(\d)\)?$", re.IGNORECASE)


def drain_currents(currents: list[Column], gates: list[Column], notes: list[str]) -> list[Column]:
    """The currents that are curves, without those that restate another."""
    if len(currents) <= 1:
        return currents
    ranks = [(c.meaning.normalised, c.meaning.magnitude, c.meaning.supply) for c in currents]
    best = min(ranks)
    kept = [c for c, rank in zip(currents, ranks, strict=True) if rank == best]
    if [_NUMBERED_BIAS.findall(c.header) for c in kept] == [
        [str(k)] for k in range(1, len(kept) + 1)
    ] and any("=" in c.meaning.tag for c in kept):
        notes.append(guess("condition", f"vds is 1 V in {kept[0].header}, where 1 may be a count"))
    plain = [c for c in kept if not re.search(r"[^\W\d]{2}", c.meaning.tag) or "=" in c.meaning.tag]
    plain += [c for c in kept if c not in plain and read_history(c.header).values]
    doubtful = len(gates) < len(kept) > len(plain) and any(not c.meaning.tag for c in plain)
    if doubtful:
        kept = [c for c in kept if c in plain]
    if len(gates) < len(kept):
        kept = [
            c for k, c in enumerate(kept) if not any(_restates(c, o) for o in kept[: min(k, 3)])
        ]
    if len(gates) < len(kept) <= 3:
        kept = [c for c in kept if not any(_is_root(c, other) for other in kept)]
    if len(kept) < len(currents):
        left = ", ".join(c.header for c in currents[:20] if c not in kept)
        note = f"id is {kept[0].header}, and not {left}"
        notes.append(guess("columns", note) if doubtful else note)
    return kept


def _restates(column: Column, other: Column) -> bool:
    """Whether a column is another with a different sign or unit."""
    if column.meaning.tag != other.meaning.tag or column.header.lower() == other.header.lower():
        return False
    return column.meaning.unit != other.meaning.unit or column.meaning.sign != other.meaning.sign


def _is_root(column: Column, other: Column) -> bool:
    """Whether a column holds another's square root, whatever its header says."""
    if column is other or column.values is None or other.values is None:
        return False
    roots, sizes = column.values, np.abs(other.values)
    return moves(sizes) > 0 and bool(np.allclose(roots**2, sizes, 0.01, 0, equal_nan=True))


def swept_gates(table: Table, gates: list[Column], n_currents: int) -> list[Column]:
    """The gate voltages that are swept. A second gate that is held or stepped is a label."""
    if len(gates) <= 1:
        return gates
    shares = [0.0 if c.values is None else moves(c.values) for c in gates]
    swept = [c for c, share in zip(gates, shares, strict=True) if share >= 0.5 * max(shares)]
    if len(gates) == n_currents or len(swept) == n_currents:
        return gates if len(gates) == n_currents else swept
    if len(swept) == 2 * n_currents and n_currents > 1:
        return swept[::2]
    referred = [column for column in swept if column.meaning.referred]
    if len(referred) == 1:
        return referred
    first = scaled(swept[0])
    reach = np.nan_to_num(np.abs(first)).max()
    if not any((np.abs(scaled(column) - first) > 0.02 * reach).any() for column in swept[1:]):
        return swept[:1]  # the voltage as set, and as measured
    if n_currents < len(swept) and max(shares):
        raise unpaired(table)
    return swept


def unpaired(table: Table) -> UnclearError:
    """The error for a table whose gate voltages and currents don't pair up."""
    return UnclearError(
        f"can't tell which gate voltage goes with which current; found {table.listing()}",
        NAME_THE_COLUMNS,
        place=table.place,
    )


def partners(
    currents: list[Column], found: list[Column], order: dict[int, int]
) -> list[Column | None]:
    """For each current, its own among the columns of one role: by tag, rank or position."""
    if len(found) == len(currents) == 1:
        return [found[0]]
    tags = {column.meaning.tag.lower(): column for column in reversed(found)}
    wanted = [current.meaning.tag.lower() for current in currents]
    if len(tags) == len(found) and all(tag in tags for tag in wanted):
        return [tags[tag] for tag in wanted]
    if len(found) == len(currents):
        return list(found)
    if len(found) == 1 and (not found[0].meaning.tag or found[0].meaning.tag.lower() not in wanted):
        return [found[0]] * len(currents)
    if len(currents) == 1:
        return [max(found, key=lambda c: (c.meaning.referred, not c.meaning.tag))]
    if not found or found[0].meaning.electrode != "gate" or found[0].meaning.name != "v":
        return [tags.get(tag) if tag else None for tag in wanted]
    starts = [order[id(column)] for column in found]
    before = np.searchsorted(starts, [order[id(current)] for current in currents]) - 1
    return [found[k] if k >= 0 else None for k in before]
