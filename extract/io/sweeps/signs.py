"""Polarity from the shape of the curves, and the signs that a file left off."""

from __future__ import annotations

import math

from extract.conditions import SIGNS
from extract.curves import DRAIN_DRIVE, Floats
from extract.errors import DataError
from extract.guesses import guess
from extract.io.sniff.names.file_names import Place
from extract.io.sweeps.drafts import Draft, by_device
from extract.io.sweeps.source_voltage import settle_source

#: Ratios of the currents at the two ends of a sweep: beyond doubt, and worth heeding.
_SWITCHES, _LEANS = 100.0, 1.3


def settle_signs(drafts: list[Draft], place: Place) -> None:
    """Give each curve its polarity, and true signs to its voltages and its current."""
    groups = by_device(drafts)
    strongest = [max(group, key=lambda draft: max(draft.shape[:3])) for group in groups]
    verdicts = [_infer(draft, place) for draft in strongest]
    seen = {polarity for polarity, _ in verdicts} - {""}
    for group, best, (polarity, why) in zip(groups, strongest, verdicts, strict=True):
        if not polarity and len(seen) != 1:
            raise DataError(
                f"can't tell whether {best.sweep.meta['device'] or 'the device'} is n- or "
                "p-channel: its current rises toward neither end of the sweep, and V_DS is unknown",
                "Give --set polarity=n or --set polarity=p.",
            )
        if not polarity:
            polarity, why = min(seen), _doubtful("the file's other devices")
        settle_source(group, polarity, place.polarity == "p")
        for draft in group:
            own = draft.shape.trend(_SWITCHES)
            if own != polarity and own == _by_sign(draft.sweep.meta["vds"]) != "":
                _restore(draft, *_infer(draft, place))
            else:
                _restore(draft, polarity, why)


def _from(evidence: str) -> str:
    return f"polarity from {evidence}"


def _doubtful(evidence: str) -> str:
    return guess("sign", _from(evidence))


def _by_sign(value: float) -> str:
    return "n" if value > 0 else "p" if value < 0 else ""


def _infer(draft: Draft, place: Place) -> tuple[str, str]:
    """The polarity, if anything shows it, and what does unless the file states it."""
    shape, meta = draft.shape, draft.sweep.meta
    if meta["polarity"]:
        return meta["polarity"], ""
    trend = shape.trend(_LEANS) if shape.sign else ""
    if _is_mirrored(draft):  # as a p-channel curve is when its gate voltage is a magnitude
        if place.own_polarity == "p" or (place.polarity == "p" and "vgs" in draft.magnitudes):
            return "p", _from("the name")
        if "vgs" in draft.magnitudes and (meta["vds"] < 0 or shape.sign < 0):
            return "p", _from("the signs at the drain")
    biased = "" if "vds" in draft.magnitudes else _by_sign(meta["vds"])
    # A positive V_DS is a habit, even on p-type films. A negative one is a decision.
    two_sided = biased == "p" or (biased and shape.middle < min(shape.low, shape.high))
    if trend and (shape.trend(_SWITCHES) or trend == biased or not two_sided):
        if place.polarity not in ("", trend):
            return trend, _doubtful(
                f"the way the current rises, though the name says {place.polarity}"
            )
        return trend, _from("the way the current rises")
    if place.polarity:
        return place.polarity, _from("the name")
    if biased:
        return biased, (_from if biased == "p" else _doubtful)("the sign of vds")
    if shape.sign < 0:
        return "p", _doubtful("the sign of the current")
    return "", ""


def _is_mirrored(draft: Draft) -> bool:
    """Whether the curve switches on as an n-channel one does, with no negative gate voltage."""
    gate = draft.sweep.vgs
    return draft.shape.trend(_SWITCHES) == "n" and min(gate[0], gate[-1]) >= 0


def _matters(vds: float, gate: Floats) -> bool:
    """Whether a positive V_DS, if it is a magnitude, moves the threshold by 1 % of the sweep."""
    return bool(vds > 0.01 * abs(gate[-1] - gate[0]))


def _restore(draft: Draft, polarity: str, why: str) -> None:
    sweep, meta, notes = draft.sweep, draft.sweep.meta, draft.notes
    meta["polarity"] = polarity
    if why:
        notes["polarity"] = why
    sign = SIGNS[polarity]
    mirrored = sign < 0 and _is_mirrored(draft)
    if mirrored:
        sweep.vgs = 0.0 - sweep.vgs
        note = "vgs was a magnitude, and its sign is restored"
        notes["vgs"] = note if "vgs" in draft.magnitudes else guess("sign", note)
    unsigned = mirrored or "vds" in draft.magnitudes or (sign < 0 and draft.shape.sign < 0)
    if meta["vds"] * sign < 0 and unsigned and not draft.vds_given:
        meta["vds"] = -meta["vds"]
        note = "the sign of vds is from the polarity"
        notes["vds sign"] = note if "vds" in draft.magnitudes else guess("sign", note)
    elif sign < 0 and not draft.vds_given and _matters(meta["vds"], sweep.vgs):
        note = f"vds is {meta['vds']:+g} V as stated, though the device is p-channel"
        notes["vds sign"] = guess("condition", note)
    if "supply_v" in meta and meta.get(DRAIN_DRIVE) == "load":
        meta["supply_v"] = sign * abs(meta["supply_v"])
    if "vbs" in draft.magnitudes and meta["vbs"] * sign > 0:
        meta["vbs"] = -meta["vbs"]
        notes["vbs sign"] = guess("condition", "vbs was a magnitude, taken as reverse bias")
    # A transistor is passive: its current flows the way V_DS drives it.
    driven = sign if math.isnan(meta["vds"]) else meta["vds"]
    if draft.shape.sign * driven < 0 and draft.shape.sign != sign:
        sweep.id = 0.0 - sweep.id
        notes["id"] = "the sign of id is restored"
