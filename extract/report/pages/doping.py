"""What the report of a fit says about its doping profile."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from extract.fitting import verdict
from extract.fitting.record import OWN_ERROR
from extract.report import document as doc
from extract.report.doping_profiles import DeviceProfile, leading, shift
from extract.report.figures.doping import draw_doping
from extract.report.figures.view import FitView
from extract.report.pages.budget import symbols
from extract.report.text import Span, Text, join, prose
from extract.wording.numbers import fixed, significant

DOPING_FILE = "doping.csv"


def doping_blocks(
    view: FitView, profiles: Sequence[DeviceProfile], known: pd.DataFrame | None
) -> list[doc.Block]:
    """The doping profile, with how far it can be believed."""
    if not profiles:
        missing = "The known profile is not drawn, because this model has no doping profile."
        return [] if known is None else [doc.Paragraph(missing)]
    estimates, declared = view.result.parameters, verdict.declarations(view.result)
    names = {name for profile in profiles for name in profile.parameters}
    used = [name for name in estimates if name in names]
    fitted = any(estimates[name].vary for name in used)
    low, high = min(p.probed[0] for p in profiles), max(p.probed[1] for p in profiles)
    words: list[Text] = [
        prose(
            "V_th senses the doping at the edge of the depletion layer, which here lies "
            f"{significant(1e3 * low)} to {significant(1e3 * high)} nm deep. Nearer the surface "
            "the data sets only the total charge, and deeper it says nothing."
        )
    ]
    if not fitted:
        words.append(Span(" This profile was given, not fitted.", bold=True))
    for state, lead in (
        (("undetermined", "at-bound"), " Not a measurement where marked ?: it rests on "),
        (("held",), " Its shape is assumed, since the data can't determine "),
        (("default",), " Part of it is set by the assumed value of "),
    ):
        if assumed := [declared[name] for name in used if estimates[name].status in state]:
            words += [Span(lead, bold=True, tone="bad"), symbols(assumed), "."]
    if len(profiles) > 1 and set(used) & set(view.model.effective()):
        words.append(" Under a short or narrow gate it is an effective profile.")
    caption: Text = [
        prose(
            f"{'Fitted' if fitted else 'Given'} N_sub against depth: bold between the markers, "
            "over the depths that the data probes, and dotted elsewhere."
            + " The band and the bars are 95 % limits." * fitted
            + " The thin lines are the known profile." * (known is not None)
        ),
        [" The numbers are in ", doc.link(DOPING_FILE), "."],
    ]
    draw = partial(draw_doping, view=view, profiles=profiles, known=known)
    return [
        doc.Paragraph(words),
        *([doc.Paragraph(_beyond_the_band(view, leading(profiles)))] if fitted else []),
        doc.Plots([doc.Plot("doping", draw, caption)]),
    ]


def _beyond_the_band(view: FitView, profile: DeviceProfile) -> Text:
    """What the band holds, and how far the other assumptions move the whole profile."""
    result = view.result
    if not result.assumptions:
        return "The band holds the scatter of the points, and no error of an assumed value."
    middle = np.array([np.mean(profile.probed)])
    inside = {OWN_ERROR, *result.settings.get("errors", {})}
    lines = [line for line in result.assumptions if line not in inside]
    moves = {line: 100 * np.expm1(shift(view, profile, line, middle)[0]) for line in lines}
    named: list[Text] = [
        [prose(result.assumptions[line]), f" by {'+' * int(move > 0)}{fixed(move, 0)} %"]
        for line, move in moves.items()
        if abs(move) >= 1
    ]
    held = (
        "The band holds the scatter of the points, the model's own error, and the errors that "
        "were given with +-."
    )
    lead = " It leaves out the other assumptions, which move the middle of the probed range: "
    return [held, lead, join(named, "; "), "."] if named else held
