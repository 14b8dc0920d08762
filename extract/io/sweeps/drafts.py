"""A curve on its way to being finished, and the few numbers that sum up its shape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from extract.curves import COLUMNS, Floats, Sweep
from extract.io.sweeps.legs import Leg

_IDENTITY = itemgetter("device", "polarity", "l_um", "w_um")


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

    def correct(self, name: str, value: Any) -> None:
        """Subtract a ``shift`` from the swept voltage, apply a ``swept_sign`` or an ``id_sign``, or
        set a value in the curve's row. NaN removes a label. What the user gave stays.
        """
        self.corrections[name] = value
        if name == "shift":
            self.swept = self.swept - float(value)
        elif name == "swept_sign":
            self.swept = value * self.swept + 0.0
        elif name == "id_sign":
            self.sweep.id = value * self.sweep.id + 0.0
        elif value != value and name not in COLUMNS:
            self.sweep.meta.pop(name, None)
        elif name not in self.given:
            self.sweep.meta[name] = value

    def finished(self, notes: list[str]) -> Sweep:
        """The curve, with the file's `notes` and its own in ``inferred``."""
        sweep = self.sweep
        sweep.meta["inferred"] = "; ".join([*notes, *self.notes.values()])
        if sweep.vds is not None:
            sweep.vgs = np.full(len(sweep.id), sweep.meta["vgs"])
        return sweep


def shapes(gate: Floats, current: Floats, legs: list[Leg]) -> list[Outline]:
    """The shape of each leg."""
    edges: list[int] = []
    for start, stop, _, _ in legs:
        quarter = max((stop - start) // 4, 1)
        edges += (start, start + quarter, stop - quarter, stop)
    padded = np.concatenate([current, [0]])
    sizes, bounds = np.abs(padded), np.array(edges)
    sums, nets = (np.add.reduceat(each, bounds).tolist() for each in (sizes, padded))
    outlines = []
    for k in range(0, len(edges), 4):
        start, second, third, stop = edges[k : k + 4]
        low, middle, high = sums[k : k + 3]
        net = nets[k] + nets[k + 1] + nets[k + 2]
        sign = 0 if abs(net) <= 0.8 * (low + middle + high) else 1 if net > 0 else -1
        first, last = low / (second - start), high / (stop - third)
        ends = [(sizes.item(at) + sizes.item(at + 1)) / 2 for at in (start, stop - 2)]
        if gate.item(start) > gate.item(stop - 1):
            first, last, ends = last, first, ends[::-1]
        outlines.append(Outline(first, middle / (third - second), last, sign, ends))
    return outlines


def by_device(drafts: list[Draft]) -> list[list[Draft]]:
    """The curves of each transistor."""
    groups: dict[tuple[Any, ...], list[Draft]] = {}
    for draft in drafts:
        device, polarity, length, width = _IDENTITY(draft.sweep.meta)
        # NaN is no key: it doesn't equal itself.
        key = (device, polarity, length == length and length, width == width and width)
        groups.setdefault(key, []).append(draft)
    return list(groups.values())
