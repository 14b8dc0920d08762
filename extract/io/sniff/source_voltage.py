"""Notice voltages that are measured from ground while the source is elsewhere, and find it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from extract.errors import DataError
from extract.guesses import guess
from extract.io.sweeps.drafts import Draft
from extract.messages import VOLTS, Remedy, sentence

#: No chip's supply is higher. A film that turns off beyond it is of depletion mode.
_MAX_SUPPLY = 12.0
#: A drain this near to a voltage, in V, is at it.
_AT = 2e-3
#: A curve has vanished if its on current is under this share of every other curve's.
_VANISHED = 0.02
#: The ratio of on to off current from which a curve shows a transistor that switches.
_SWITCHES = 10.0
_ASK = sentence("Give it: ", Remedy("values", {"vs": VOLTS}))
_OR_AT_ZERO = sentence(", or ", Remedy("values", {"vs": 0}), " for a depletion-mode device")


def settle_source(group: list[Draft], polarity: str, named_p: bool) -> None:
    """Refer one transistor's curves to the source that they show, or ask where it is.

    `named_p` says that the file's path calls the device p-channel.
    """
    if group[0].source_stated:
        return
    at_drain = _strongest_at_each_drain_voltage(group) if len(group) > 1 else {}
    raised = [draft for draft in group if _is_on_above_ground(draft)] if polarity == "p" else []
    lifted = bool(raised)
    vanished = _vanished(at_drain)
    contradiction = _contradiction(at_drain, vanished, lifted)
    if vanished is not None and (contradiction or (lifted and vanished >= max(at_drain))):
        for draft in group:
            _refer(draft, vanished)
    elif contradiction:
        raise DataError(
            f"{contradiction}, so the source is not at 0 V, and the file doesn't give its voltage",
            _ASK + f".{_body_hint(group)}",
            code="source-voltage",
        )
    elif lifted:
        _check_depletion_mode(group, max(raised, key=_on), named_p)
    elif vanished is not None:
        note = f"the curve at a drain voltage of {vanished:g} V is dead, and the source at 0 V"
        for draft in group:
            draft.notes["vs"] = guess("source", note)
    else:
        for draft in filter(_is_undriven, group):
            vds = draft.sweep.meta["vds"]
            if not vds and len(at_drain) > 1:
                continue  # an offset drives it, as the family's other curves show
            note = f"the source is at 0 V, though a drain at {vds:g} V can't drive this current"
            draft.notes["vs"] = guess("source", note)


def settle_drain_source(group: list[Draft]) -> None:
    """Refer drain sweeps to the voltage at which their current vanishes, if that isn't 0 V."""
    best = max(group, key=lambda draft: max(draft.shape[:3]))
    volts, amps = best.swept, np.abs(best.sweep.id)
    source = float(volts[amps.argmin()])
    is_steady = np.abs(np.diff(amps)).sum() < 3 * amps.max()  # and not the noise of an off device
    vanishes = amps.min() < _VANISHED * amps.max() and abs(source) > 0.1 * np.ptp(volts)
    conducts_at_ground = amps[np.abs(volts).argmin()] > 0.3 * amps.max()
    if is_steady and vanishes and conducts_at_ground and not best.source_stated:
        for draft in group:
            _refer(draft, source)


def _is_undriven(draft: Draft) -> bool:
    """Whether a curve switches with its drain at 0 V, or draws current into a negative drain."""
    vds = draft.sweep.meta["vds"]
    if not vds <= 0 or draft.vds_given or "vds" in draft.magnitudes or not _switches(draft):
        return False
    return bool(draft.shape.sign) if vds == 0 else draft.shape.sign > 0 and _rises(draft)


def _rises(draft: Draft) -> bool:
    return draft.shape.ends[1] > draft.shape.ends[0]


def shift_to_source(group: list[Draft], source: float) -> None:
    """Shift a column headed V_DS too, if its curves show that it is measured from ground."""
    at_drain = _strongest_at_each_drain_voltage(group)
    vanished = _vanished(at_drain)
    shown = (vanished is not None and abs(vanished - source) < _AT) or _conducts_at_zero(at_drain)
    shown = shown or bool(_contradiction(at_drain, vanished, lifted=source > 0))
    # Beside a gate that is headed V_GS and isn't, current out of a positive drain says the same.
    if shown or (at_drain and all(d.referred and _flows_out(d) for d in at_drain.values())):
        for draft in group:
            draft.correct("vds", round(draft.sweep.meta["vds"] - source, 9) + 0.0)
            if not shown:
                note = "vds is measured from ground, as the gate voltage is"
                draft.notes["vds origin"] = guess("condition", note)


def _flows_out(draft: Draft) -> bool:
    """Whether the current comes out of a drain that is not below ground."""
    stated = "vds" not in draft.magnitudes and not draft.vds_given
    return stated and draft.shape.sign < 0 <= draft.sweep.meta["vds"]


def _on(draft: Draft) -> float:
    return max(draft.shape.ends)


def _switches(draft: Draft) -> bool:
    return _on(draft) > _SWITCHES * min(draft.shape.ends)


def _strongest_at_each_drain_voltage(group: list[Draft]) -> dict[float, Draft]:
    found: dict[float, Draft] = {}
    for draft in group:
        volts = draft.sweep.meta["vds"]
        if math.isnan(volts) or draft.vds_given or "vds" in draft.magnitudes:
            continue
        volts = round(volts, 3) + 0.0
        if volts not in found or _on(draft) > _on(found[volts]):
            found[volts] = draft
    return found


def _vanished(at_drain: dict[float, Draft]) -> float | None:
    """The drain voltage other than 0 at which alone no current flows."""
    if len(at_drain) < 2:
        return None
    weakest, following, *_ = ranked = sorted(at_drain, key=lambda volts: _on(at_drain[volts]))
    # A small V_DS gives a small current: far less than in proportion is none.
    expected = min(abs(weakest / following), 1) if following else 1
    gone = _on(at_drain[weakest]) < _VANISHED * expected * _on(at_drain[following])
    return weakest if gone and abs(weakest) > _AT and _switches(at_drain[ranked[-1]]) else None


def _conducts_at_zero(at_drain: dict[float, Draft]) -> bool:
    """Whether the drain at 0 V carries more than an offset of the instrument could drive."""
    others = [_on(draft) for volts, draft in at_drain.items() if abs(volts) > _AT]
    grounded = [draft for volts, draft in at_drain.items() if abs(volts) <= _AT]
    return any(_switches(d) and _on(d) > 0.5 * max(others, default=0) for d in grounded)


def _contradiction(at_drain: dict[float, Draft], vanished: float | None, lifted: bool) -> str:
    """What the curves show that a source at 0 V can't explain."""
    live = {v: draft for v, draft in sorted(at_drain.items()) if v != vanished and _switches(draft)}
    if len(at_drain) > 1 and _conducts_at_zero(at_drain):
        return "the transistor conducts with its drain at 0 V"
    for (low, below), (high, above) in pairwise(live.items()):
        if low * high <= 0 or min(abs(low), abs(high)) <= _AT:
            continue
        if below.shape.sign < 0 < above.shape.sign:
            return f"the current changes sign between drain voltages of {low:g} and {high:g} V"
        if high < 0 and _rises(above) and _on(below) < 0.7 * _on(above):
            return f"the current grows as the drain rises from {low:g} to {high:g} V"
        if lifted and low > 0 and _on(above) < 0.7 * _on(below):
            return f"the current falls as the drain rises from {low:g} to {high:g} V"
    return ""


def _is_on_above_ground(draft: Draft) -> bool:
    """Whether a p-channel curve turns off toward a positive gate voltage that it stays near."""
    low, high = sorted((draft.sweep.vgs[0], draft.sweep.vgs[-1]))
    if high <= 0 or draft.shape.ends[0] <= draft.shape.ends[1]:
        return False
    overshoots = -2 * low < high <= _MAX_SUPPLY and draft.shape.middle > 0.05 * draft.shape.low
    return bool(low > -0.01 * high or (overshoots and draft.sweep.meta["vds"] >= 0))


def _check_depletion_mode(group: list[Draft], best: Draft, named_p: bool) -> None:
    """Let pass a p-channel device that is on at 0 V only if something says that it may be."""
    vds, (low, high) = best.sweep.meta["vds"], sorted((best.sweep.vgs[0], best.sweep.vgs[-1]))
    from_name = "vds" in best.notes and not best.vds_given
    if vds < 0 and not (from_name or best.vds_given):
        return  # the drain is below the source, as it should be
    grounded = abs(vds) <= _AT
    headed = best.referred and not (grounded or _flows_out(best))
    vouched = headed or (vds < 0 and not (from_name and named_p))
    vouched |= low <= -0.01 * high and not _flows_out(best)
    if vouched or high > _MAX_SUPPLY or not _switches(best):
        note = "the source is at 0 V, so that a p-channel device on at 0 V is of depletion mode"
        for draft in group:
            draft.notes["vs"] = guess("source", note)
        return
    raise DataError(
        f"a p-channel device that is on at {round(low, 6) + 0.0:g} V and off at {high:g} V "
        "probably has its source at the supply, and the file doesn't give the source's voltage",
        _ASK + ("" if grounded else _OR_AT_ZERO) + f".{_body_hint(group)}",
        code="source-voltage",
    )


def _body_hint(group: list[Draft]) -> str:
    bodies = {round(draft.sweep.meta["vbs"], 3) for draft in group}
    body = bodies.pop()
    return f" The body is at {body:g} V, as the source often is." if body > 0 and not bodies else ""


def _refer(draft: Draft, source: float) -> None:
    held = "vds" if draft.sweep.vds is None else "vgs"
    draft.correct("shift", source)
    for name in (held, *draft.from_ground - {held}):
        if not math.isnan(volts := round(draft.sweep.meta[name] - source, 9) + 0.0):
            draft.correct(name, 0.0 if name == "vds" and abs(volts) < _AT else volts)
    note = f"the source is at {source:g} V, where the drain current vanishes"
    draft.notes["vs"] = guess("source", note)
