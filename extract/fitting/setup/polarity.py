"""Whether a table of points is n-channel or p-channel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from extract.conditions import SIGNS, polarity_of, same
from extract.errors import DataError, Note, UsageError
from extract.fitting.columns import numbers, texts
from extract.messages import Remedy, sentence
from extract.models.base import Model

EITHER_POLARITY = sentence(
    Remedy("values", {"polarity": "n"}), " or ", Remedy("values", {"polarity": "p"})
)
_GIVE = "Give " + EITHER_POLARITY + ", or add a polarity column."
#: A forward-biased junction conducts from about 0.5 V. So a body bias above 0.45 V is probably
#: reverse, and one of 1 V certainly is.
_LIKELY_REVERSE, _SURELY_REVERSE = 0.45, 1.0


def stated_polarities(table: pd.DataFrame, values: Mapping[str, Any]) -> tuple[Any, list[Note]]:
    """``n``, ``p`` or an empty text for each row. A set value wins over the column."""
    column = texts(table, "polarity")
    spelled = {text: polarity_of(text) or text.strip() for text in set(column)}
    letters = np.array([spelled[text] for text in column], dtype=object)
    if "polarity" not in values:
        if wrong := sorted(set(letters) - {"", *SIGNS}):
            raise DataError(f"the polarity column holds '{wrong[0]}'", "Write n or p.")
        return letters, []
    given = polarity_of(values["polarity"])
    if not given:
        raise UsageError(f"there is no polarity '{values['polarity']}'", "Give n or p.")
    differing = int(np.sum((letters != "") & (letters != given)))
    message = f"polarity is set to {given}, in place of what the table says for {differing} rows."
    facts = {"value": given, "n_points": differing}
    notes = [Note("set-overrides-column", message, ("polarity",), facts)] if differing else []
    return np.full(len(table), given, dtype=object), notes


def common_polarity(table: pd.DataFrame, values: Mapping[str, Any]) -> tuple[str, list[Note]]:
    """The one polarity of the points of a fit: as stated, or else as their signs settle it."""
    letters, notes = stated_polarities(table, values)
    found = set(letters) - {""}
    if (blank := letters == "").any():
        inferred, evidence = _from_signs(table[blank], values)
        found.add(inferred)
        message = sentence(
            f"{blank.sum()} points state no polarity, and were taken as {inferred}-channel from "
            f"the sign of {evidence}. If that is wrong, give ",
            Remedy("values", {"polarity": "p" if inferred == "n" else "n"}),
            ".",
        )
        facts = {"polarity": inferred, "n_points": int(blank.sum())}
        notes.append(Note("polarity-inferred", message, ("polarity",), facts))
    if len(found) > 1:
        raise _mixed()
    return found.pop(), notes


def output_sign(model: Model, sign: Any) -> Any:
    """What turns the model's output into the device's own, given the sign of its polarity."""
    return sign if model.output_mirrored else np.abs(sign)


def refuse_unmirrored(model: Model, table: pd.DataFrame, sign: float) -> None:
    """Refuse to mirror an output of the user's own that plainly has no sign, such as ohms."""
    own = model.output not in ("vth", "id")
    signed = any(q.mirrored and not q.is_input for q in model.quantities)
    positive = np.all(numbers(table, model.output) > 0)
    if own and positive and not signed and output_sign(model, sign) < 0:
        raise UsageError(
            f"model {model.name} takes {model.output} to change sign on a p-channel device, and "
            "these values are all positive",
            "If it keeps its sign, give the model's class output_mirrored = False.",
        )


def _from_signs(table: pd.DataFrame, values: Mapping[str, Any]) -> tuple[str, str]:
    def column(name: str) -> Any:
        known = pd.to_numeric([values[name]], errors="coerce") if name in values else None
        found = numbers(table, name) if known is None else known
        return found[np.isfinite(found) & ~same(name, found, 0.0)]

    vds, vbs, vth = column("vds"), column("vbs"), column("vth")
    votes = {
        name: "n" if found[0] > 0 else "p"
        for name, found in (("vds", vds), ("vth", vth))
        if len(set(np.sign(found))) == 1
    }
    if len(vds) and "vds" not in votes and "vth" not in votes:
        raise DataError(
            "the table states no polarity, and its drain voltages have both signs",
            sentence(
                "Fit n- and p-channel devices apart, with ",
                Remedy("where", "vds > 0"),
                ". Otherwise: ",
                _GIVE,
            ),
        )
    deepest = vbs[np.argmax(np.abs(vbs))] if len(vbs) else 0.0
    if abs(deepest) > _LIKELY_REVERSE:
        votes["vbs"] = "n" if deepest < 0 else "p"
    # A depletion-mode device has a threshold of the other sign. So ignore the threshold's sign if
    # V_DS and V_BS agree, or if V_BS is certainly reverse.
    if "vbs" in votes and (
        votes.get("vds") == votes["vbs"] or ("vds" not in votes and deepest <= -_SURELY_REVERSE)
    ):
        votes.pop("vth", None)
    if len(set(votes.values())) != 1:
        raise DataError(
            "the table states no polarity, and the signs of vth, vds and vbs don't settle it", _GIVE
        )
    return next(iter(votes.values())), " and ".join(votes)


def _mixed() -> DataError:
    return DataError(
        "the points have mixed polarities, and n- and p-channel devices can't share parameters",
        sentence(
            "Fit each with ",
            Remedy("by", "polarity"),
            ", or choose one with ",
            Remedy("where", "polarity == 'n'"),
            ".",
        ),
    )
