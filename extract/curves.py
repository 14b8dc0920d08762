"""A set of sweeps: flat sample arrays, offsets, and a table with a row per curve."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from extract.errors import DataError
from extract.labels import label_texts

Floats = NDArray[np.float64]

#: The columns every curve table has, in order, each with its value for "unknown".
#: Any other column is a label: a number or a text that the file or the user gave.
COLUMNS: dict[str, str | float] = {
    "file": "",  # the path as the user reached it
    "folder": "",  # the nearest folder that names more than a bias or a temperature
    "device": "",  # with `folder`, the same for every curve of one transistor
    "polarity": "",  # n or p
    "l_um": np.nan,
    "w_um": np.nan,
    "temp_k": np.nan,
    "vds": np.nan,
    "vbs": np.nan,
    "direction": "",  # forward or reverse: the legs of a sweep out and back
    "multiplier": np.nan,
    "compliance": np.nan,
    "id_unit": "",  # A or A/um
    "format": "",
    "inferred": "",  # what the file didn't state outright, and what it was taken from
    "sha256": "",  # of the file's bytes
}
#: A label of the curves along which V_DS moves, whose ``vds`` is NaN. It is ``gate`` where the
#: drain is tied to the gate, and ``load`` where V_DS = ``supply_v`` − ``load_ohm`` · I_D.
DRAIN_DRIVE = "drain_drive"


@dataclass(slots=True)
class Sweep:
    """One curve, in the order in which it was recorded. Indexing `Curves` gives one.

    Attributes
    ----------
    vgs, id : numpy.ndarray
        Gate-source voltages in V, and drain currents in A (or A/µm, as ``meta["id_unit"]`` says).
    ig : numpy.ndarray or None
        Gate currents in A, if they were recorded.
    meta : dict
        The curve's row of the curve table.
    vds : numpy.ndarray or None
        For a drain sweep, the drain-source voltages in V. Its ``vgs`` are then all the same.

    Examples
    --------
    >>> import extract
    >>> sweep = extract.from_arrays([0, 0.5, 1], [1e-12, 1e-7, 1e-5], vds=0.05)[0]
    >>> sweep.vgs.tolist(), sweep.meta["polarity"]
    ([0.0, 0.5, 1.0], 'n')
    """

    vgs: Floats
    id: Floats
    ig: Floats | None = None
    meta: dict[str, Any] = field(default_factory=dict)
    vds: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """A set of gate sweeps, or of drain sweeps, with a table of their conditions.

    `extract.read`, `extract.from_arrays` and `extract.from_frame` make one. ``len(curves)``
    counts the curves, and ``curves[k]`` is one of them as a `Sweep`. The samples of all the
    curves lie end to end, so that a million curves are a few arrays.

    Attributes
    ----------
    vgs : numpy.ndarray
        Gate voltages in V, measured from the source and with their true sign. They are finite,
        and strictly monotonic within a gate sweep, either way.
    id : numpy.ndarray
        Drain currents, finite, in A or in A/µm as the table's ``id_unit`` says.
    ig : numpy.ndarray or None
        Gate currents in A. None if no curve has any, and NaN for the curves that lack them.
    offsets : numpy.ndarray
        Curve ``k`` is samples ``offsets[k]:offsets[k + 1]``.
    table : pandas.DataFrame
        A row for each curve: ``file``, ``device``, ``polarity``, ``l_um``, ``w_um``, ``temp_k``,
        ``vds``, ``vbs``, ``direction`` and so on, then any labels. An unknown number is NaN and
        an unknown text is empty. ``inferred`` says what the file didn't state outright.
    vds : numpy.ndarray or None
        None for gate sweeps. For drain sweeps, the drain voltages in V, which are strictly
        monotonic within a curve. The table's ``vds`` is then NaN, and its column ``vgs`` has the
        gate voltage that each curve holds.

    Examples
    --------
    >>> import numpy as np
    >>> import extract
    >>> vgs = np.linspace(0, 1.5, 31)
    >>> amps = 1e-6 * np.logaddexp(0, (vgs - 0.5) / 0.04)
    >>> curves = extract.from_arrays(vgs, [amps, amps / 2], vds=0.05, l_um=[1, 2])
    >>> len(curves), curves.offsets.tolist()
    (2, [0, 31, 62])
    >>> [float(sweep.meta["l_um"]) for sweep in curves]
    [1.0, 2.0]
    """

    vgs: Floats
    id: Floats
    ig: Floats | None
    offsets: NDArray[np.int64]
    table: pd.DataFrame
    vds: Floats | None = None

    def __post_init__(self) -> None:
        sizes = {len(each) for each in (self.vgs, self.id, self.ig, self.vds) if each is not None}
        if len(self.offsets) != len(self.table) + 1 or sizes != {self.offsets[-1]}:
            raise DataError(
                "the samples, offsets and table of these curves disagree in length",
                "Build curves with extract.from_arrays or extract.from_frame.",
            )

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, index: int) -> Sweep:
        index = range(len(self))[index]
        part = slice(self.offsets[index], self.offsets[index + 1])
        ig = None if self.ig is None or np.isnan(self.ig[part]).all() else self.ig[part]
        meta = {str(name): value for name, value in self.table.iloc[index].items()}
        vds = None if self.vds is None else self.vds[part]
        return Sweep(self.vgs[part], self.id[part], ig, meta, vds)

    def __repr__(self) -> str:
        kind = "curves" if self.vds is None else "drain sweeps"
        return f"<Curves: {len(self)} {kind}, {len(self.vgs)} samples>"

    def _repr_html_(self) -> str:
        shown = self.table.drop(columns=["folder", "inferred", "sha256"], errors="ignore")
        return f"<p>{len(self)} curves</p>{shown.to_html(max_rows=12, na_rep='')}"

    def take(self, rows: ArrayLike) -> Curves:
        """Pick some of the curves.

        Parameters
        ----------
        rows : array_like of int or bool
            Their positions, in the order wanted, or a mask with an entry for each curve.

        Returns
        -------
        Curves
            A copy, with its table numbered from 0.

        Examples
        --------
        >>> import extract
        >>> curves = extract.from_arrays([0, 0.5, 1], [[0, 1e-7, 1e-5]] * 3, l_um=[1, 2, 5])
        >>> curves.take(curves.table["l_um"] > 1).table["l_um"].tolist()
        [2.0, 5.0]
        """
        picked = np.arange(len(self))[np.asarray(rows)] if np.size(rows) else np.arange(0)
        lengths = np.diff(self.offsets)[picked]
        offsets = offsets_from(lengths)
        samples = np.repeat(self.offsets[picked] - offsets[:-1], lengths) + np.arange(offsets[-1])
        ig = None if self.ig is None else self.ig[samples]
        table = self.table.iloc[picked].reset_index(drop=True)
        vds = None if self.vds is None else self.vds[samples]
        return Curves(self.vgs[samples], self.id[samples], ig, offsets, table, vds)

    @classmethod
    def from_sweeps(cls, sweeps: Sequence[Sweep]) -> Curves:
        """Pack single curves together, as they are. `extract.from_arrays` checks them too.

        Parameters
        ----------
        sweeps : sequence of Sweep
            A condition that a sweep's ``meta`` lacks is unknown.

        Returns
        -------
        Curves

        Examples
        --------
        >>> import extract
        >>> curves = extract.from_arrays([0, 0.5, 1], [[0, 1e-7, 1e-5]] * 3, l_um=[1, 2, 5])
        >>> extract.Curves.from_sweeps([curves[0], curves[2]])
        <Curves: 2 curves, 6 samples>
        """
        if not sweeps:
            return no_curves()
        offsets = offsets_from([len(sweep.vgs) for sweep in sweeps])
        table = complete_table(pd.DataFrame([sweep.meta for sweep in sweeps]))
        return cls(*_join_samples(sweeps), offsets, table, _join_drain_voltages(sweeps))

    @classmethod
    def concat(cls, parts: Iterable[Curves]) -> Curves:
        """Join sets of curves end to end.

        Parameters
        ----------
        parts : iterable of Curves
            A label that some of them lack is unknown for their curves. One that is text in any
            of them becomes text in all.

        Returns
        -------
        Curves

        Examples
        --------
        >>> import extract
        >>> one = extract.from_arrays([0, 0.5, 1], [0, 1e-7, 1e-5], lot="007")
        >>> other = extract.from_arrays([0, 0.5, 1], [0, 2e-7, 2e-5], lot=8)
        >>> extract.Curves.concat([one, other]).table["lot"].tolist()
        ['007', '8']
        """
        sets = [part for part in parts if len(part)]
        if len(sets) <= 1:
            return sets[0] if sets else no_curves()
        offsets = offsets_from(np.concatenate([np.diff(part.offsets) for part in sets]))
        table = complete_table(pd.concat([part.table for part in sets], ignore_index=True))
        return cls(*_join_samples(sets), offsets, table, _join_drain_voltages(sets))


def by_kind(sets: Iterable[Curves]) -> tuple[Curves, Curves]:
    """The gate sweeps of these sets as one set, and their drain sweeps as another."""
    sets = list(sets)
    gate = Curves.concat(curves for curves in sets if curves.vds is None)
    return gate, Curves.concat(curves for curves in sets if curves.vds is not None)


def no_curves() -> Curves:
    """An empty set."""
    return Curves(np.empty(0), np.empty(0), None, np.zeros(1, np.int64), _no_rows().copy())


@cache
def _no_rows() -> pd.DataFrame:
    return complete_table(pd.DataFrame())


def offsets_from(lengths: ArrayLike) -> NDArray[np.int64]:
    """Where each curve starts, and last where the samples end."""
    return np.concatenate([[0], np.cumsum(np.asarray(lengths, dtype=np.int64))])


def complete_table(table: pd.DataFrame) -> pd.DataFrame:
    """The table with every standard column first, and each column all numbers or all text."""
    columns: dict[str, Any] = {}
    for name in [*COLUMNS, *(name for name in table.columns if name not in COLUMNS)]:
        if name not in table:
            columns[name] = pd.Series(COLUMNS[name], index=table.index)
            continue
        column = table[name]
        numeric = pd.api.types.is_numeric_dtype(column)
        if isinstance(COLUMNS[name], float) if name in COLUMNS else numeric:
            columns[name] = column.astype(np.float64)
        else:
            columns[name] = label_texts(column)
    return pd.DataFrame(columns).reset_index(drop=True)


def drain_voltages(curves: Curves) -> Floats:
    """V_DS at every sample, also where it moves along the curve. NaN where it is unknown."""
    if curves.vds is not None:
        return curves.vds
    table, lengths = curves.table, np.diff(curves.offsets)

    def each(name: str) -> Floats:
        return np.repeat(table[name].to_numpy(np.float64), lengths)

    vds = each("vds")
    if DRAIN_DRIVE in table:
        drive = np.repeat(table[DRAIN_DRIVE].to_numpy(object), lengths)
        vds = np.where(drive == "gate", curves.vgs, vds)
        if {"supply_v", "load_ohm"} <= set(table):
            vds = np.where(drive == "load", each("supply_v") - each("load_ohm") * curves.id, vds)
    return vds


def _join_samples(parts: Sequence[Sweep | Curves]) -> tuple[Floats, Floats, Floats | None]:
    def join(arrays: list[Floats]) -> Floats:
        return np.concatenate(arrays, dtype=np.float64) if arrays else np.empty(0)

    ig = None
    if any(part.ig is not None for part in parts):
        ig = join([np.full(len(part.id), np.nan) if part.ig is None else part.ig for part in parts])
    return join([part.vgs for part in parts]), join([part.id for part in parts]), ig


def _join_drain_voltages(parts: Sequence[Sweep | Curves]) -> Floats | None:
    swept = [part.vds for part in parts if part.vds is not None]
    if swept and len(swept) < len(parts):
        raise DataError("gate sweeps and drain sweeps can't be one set", "Keep each kind apart.")
    return np.concatenate(swept, dtype=np.float64) if swept else None
