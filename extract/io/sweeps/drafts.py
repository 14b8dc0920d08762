"""A curve on its way to being finished, and the few numbers that sum up its shape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from extract.curves import COLUMNS, Floats, Sweep
from extract.io.sweeps.legs import Leg

# From a leg's start and stop to its samples at either end.
_OUTERMOST, _NEXT = np.array([0, -1]), np.array([1, -2])
_OF_SAMPLES = {"shift", "swept_sign", "id_sign"}


class Outline(NamedTuple):
    """Mean |I_D| over the lowest quarter, the middle and the highest quarter of the samples."""

    low: float
    middle: float
    high: float
    sign: int  # of the current, or 0 if it has no steady sign
    ends: list[float]  # |I_D| over the two lowest samples, and over the two highest

    def trend(self, ratio: float) -> str:
        """The polarity that the rise of the current shows, if it rises by more than `ratio`."""
        return "n" if self.high > ratio * self.low else "p" if self.low > ratio * self.high else ""


@dataclass(slots=True)
class Draft:
    """A curve on its way to being finished."""

    sweep: Sweep
    shape: Outline
    notes: dict[str, str]  # by the name they are about
    magnitudes: frozenset[str]
    #: What the user says of it.
    given: Mapping[str, Any]
    #: The file or the user gives the source's voltage, and that voltage.
    source_stated: bool = False
    source: float = 0.0
    #: The swept voltage's header says V_GS or V_DS, and not just V_G or V_D.
    referred: bool = False
    #: The conditions that the file measures from ground.
    from_ground: frozenset[str] = frozenset()
    #: The device's name is stated, and not made from the file's.
    named: bool = False
    #: All that `correct` was given, which a plan keeps so as to do the same again.
    corrections: dict[str, Any] = field(default_factory=dict)

    @property
    def vds_given(self) -> bool:
        return "vds" in self.given

    @property
    def swept(self) -> Floats:
        """The samples of the swept voltage."""
        return self.sweep.vgs if self.sweep.vds is None else self.sweep.vds

    @swept.setter
    def swept(self, volts: Floats) -> None:
        setattr(self.sweep, "vgs" if self.sweep.vds is None else "vds", volts)

    def correct(self, changes: Mapping[str, Any]) -> None:
        """Subtract ``shift`` from the swept voltage, apply ``swept_sign`` and ``id_sign``, and set
        the other names in the curve's row. NaN removes a label. What the user gave stays.
        """
        sweep = self.sweep
        self.corrections |= changes
        if "shift" in changes:
            self.swept = self.swept - float(changes["shift"])
        if changes.get("swept_sign") == -1:
            self.swept = 0.0 - self.swept
        if changes.get("id_sign") == -1:
            sweep.id = 0.0 - sweep.id
        for name in changes.keys() - _OF_SAMPLES - self.given.keys():
            sweep.meta[name] = changes[name]
            if changes[name] != changes[name] and name not in COLUMNS:
                del sweep.meta[name]

    def finished(self, notes: list[str]) -> Sweep:
        """The curve, with the file's `notes` and its own in ``inferred``."""
        sweep = self.sweep
        sweep.meta["inferred"] = "; ".join([*notes, *self.notes.values()])
        if sweep.vds is not None:
            sweep.vgs = np.full(len(sweep.id), sweep.meta["vgs"])
        return sweep


def shapes(gate: Floats, current: Floats, legs: list[Leg]) -> list[Outline]:
    """The shape of each leg."""
    quarters = ((leg.start, max((leg.stop - leg.start) // 4, 1), leg.stop) for leg in legs)
    bounds = np.array([(a, a + quarter, b - quarter, b) for a, quarter, b in quarters])
    starts, stops = bounds[:, 0], bounds[:, 3]
    padded = np.append(current, 0)
    sizes = np.abs(padded)
    sums = np.add.reduceat(sizes, bounds.ravel()).reshape(-1, 4)[:, :3]
    net = np.add.reduceat(padded, bounds[:, ::3].ravel())[::2]
    signs = np.where(np.abs(net) > 0.8 * sums.sum(axis=1), np.sign(net), 0).astype(int)
    means = sums / (bounds[:, 1:] - bounds[:, :-1])
    ends = sizes[bounds[:, ::3] + _OUTERMOST] + sizes[bounds[:, ::3] + _NEXT]
    falling = gate[starts] > gate[stops - 1]
    if falling.any():
        means[falling], ends[falling] = means[falling, ::-1], ends[falling, ::-1]
    return list(map(Outline, *means.T.tolist(), signs.tolist(), (ends / 2).tolist()))


def by_device(drafts: list[Draft]) -> list[list[Draft]]:
    """The curves of each transistor."""
    groups: dict[tuple[Any, ...], list[Draft]] = {}
    for draft in drafts:
        meta = draft.sweep.meta
        # NaN is no key: it doesn't equal itself.
        key = (meta["device"], meta["polarity"], max(0, meta["l_um"]), max(0, meta["w_um"]))
        groups.setdefault(key, []).append(draft)
    return list(groups.values())
