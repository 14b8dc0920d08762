"""Polarity from the shape of the curves, and the signs that a file left off."""

from __future__ import annotations

import math

import numpy as np

from extract.conditions import SIGNS
from extract.curves import DRAIN_DRIVE, Floats
from extract.errors import DataError
from extract.guesses import guess
from extract.io.sniff.names.file_names import Place
from extract.io.sniff.source_voltage import settle_drain_source, settle_source
from extract.io.sweeps.drafts import Draft, by_device
from extract.messages import Remedy, sentence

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
                sentence(
                    "Give ",
                    Remedy("values", {"polarity": "n"}),
                    " or ",
                    Remedy("values", {"polarity": "p"}),
                    ".",
                ),
                code="polarity",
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
    """Return (polarity, reason). The polarity is "" if it can't be inferred.

    The reason is "" if the file or the user states it.
    """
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
    # People often record V_DS as positive even for p-channel devices, so a positive value is weak
    # evidence. A negative one strongly suggests p-channel.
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
    if why:
        draft.correct("polarity", polarity)
        notes["polarity"] = why
    sign = SIGNS[polarity]
    mirrored = sign < 0 and _is_mirrored(draft)
    if mirrored:
        draft.correct("swept_sign", -1)
        note = "vgs was a magnitude, and its sign is restored"
        notes["vgs"] = note if "vgs" in draft.magnitudes else guess("sign", note)
    unsigned = mirrored or "vds" in draft.magnitudes or (sign < 0 and draft.shape.sign < 0)
    if meta["vds"] * sign < 0 and unsigned and not draft.vds_given:
        draft.correct("vds", -meta["vds"])
        note = "the sign of vds is from the polarity"
        notes["vds sign"] = note if "vds" in draft.magnitudes else guess("sign", note)
    elif sign < 0 and not draft.vds_given and _matters(meta["vds"], sweep.vgs):
        note = f"vds is {meta['vds']:+g} V as stated, though the device is p-channel"
        notes["vds sign"] = guess("condition", note)
    if "supply_v" in meta and meta.get(DRAIN_DRIVE) == "load":
        draft.correct("supply_v", sign * abs(meta["supply_v"]))
    if "vbs" in draft.magnitudes and meta["vbs"] * sign > 0 and "vbs" not in draft.given:
        draft.correct("vbs", -meta["vbs"])
        notes["vbs sign"] = guess("condition", "vbs was a magnitude, taken as reverse bias")
    # A transistor is passive: its current flows the way V_DS drives it.
    driven = sign if math.isnan(meta["vds"]) else meta["vds"]
    if draft.shape.sign * driven < 0 and draft.shape.sign != sign:
        draft.correct("id_sign", -1)
        notes["id"] = "the sign of id is restored"


def settle_drain_signs(drafts: list[Draft], place: Place) -> None:
    """Give each drain sweep its polarity, and true signs to its voltages and its current."""
    for device in by_device(drafts):
        settle_drain_source(device)
        sides: dict[bool, list[Draft]] = {}  # one name may cover an n- and a p-channel device
        for draft in device:
            sides.setdefault(bool(draft.swept.max() + draft.swept.min() >= 0), []).append(draft)
        for is_positive, family in sides.items():
            _restore_family(family, is_positive, place)


def _restore_family(family: list[Draft], is_positive: bool, place: Place) -> None:
    """Settle one transistor's output curves, which run to a positive V_DS or to a negative one."""
    gates = np.array([draft.sweep.meta["vgs"] for draft in family])
    peaks = np.array([max(draft.shape[:3]) for draft in family])
    strongest, known = gates[peaks.argmax()], gates[np.isfinite(gates)]
    # Which polarity the family shows: an n-channel device is strongest at its highest V_GS.
    is_stepped = len(known) and np.ptp(known) and peaks.max() > _LEANS * peaks.min()
    trend = _by_sign(strongest - (known.max() + known.min()) / 2) if is_stepped else ""
    polarity, why = family[0].sweep.meta["polarity"], ""
    if polarity:
        pass
    elif not is_positive:
        polarity, why = "p", _from("the sign of vds")
    elif trend == "p":
        polarity, why = "p", _from("the way the current rises")
    elif place.own_polarity == "p" or (place.polarity == "p" and not trend and strongest < 0):
        polarity, why = "p", _from("the name")
    else:
        is_doubtful = place.polarity == "p" or (not trend and strongest < 0)
        polarity, why = "n", (_doubtful if is_doubtful else _from)("the sign of vds")
    is_p = polarity == "p"
    mirrored = is_p and (known >= 0).all() and (trend == "n" or (is_positive and not trend))
    # A transistor is passive: its current flows the way V_DS drives it.
    power = sum(float(draft.swept @ draft.sweep.id) for draft in family)
    for draft in family:
        notes, vgs = draft.notes, draft.sweep.meta["vgs"]
        draft.correct("polarity", polarity)
        notes |= {"polarity": why} if why else {}
        if is_p and is_positive:
            draft.correct("swept_sign", -1)
            note = "vds was a magnitude, and its sign is restored"
            notes["vds"] = note if "vds" in draft.magnitudes else guess("sign", note)
        if is_p and vgs > 0 and "vgs" not in draft.given:
            if mirrored or "vgs" in draft.magnitudes:
                draft.correct("vgs", -vgs)
                note = "vgs was a magnitude, and its sign is restored"
                notes["vgs sign"] = note if "vgs" in draft.magnitudes else guess("sign", note)
            elif "vgs" in notes:
                note = f"vgs is {vgs:+g} V as the name says, though the device is p-channel"
                notes["vgs sign"] = guess("condition", note)
        if (power < 0) != (is_p and is_positive):
            draft.correct("id_sign", -1)
            notes["id"] = "the sign of id is restored"
