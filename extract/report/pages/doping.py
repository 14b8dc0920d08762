"""What the report of a fit says about its doping profile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from extract.curves import Floats
from extract.fitting import verdict
from extract.fitting.statistics.estimates import OWN_ERROR
from extract.report import document as doc
from extract.report.doping_profiles import DeviceProfile, leading, shift
from extract.report.figures.doping import MOST_TOGETHER, doping_panels, draw_doping, draw_map
from extract.report.figures.view import FitView
from extract.report.pages.budget import symbols
from extract.report.text import Span, Text, join, prose
from extract.wording.numbers import fixed, short, significant

DOPING_FILE, MAP_FILE = "doping.csv", "doping_map.csv"


def doping_plot(
    view: FitView, profiles: Sequence[DeviceProfile], known: pd.DataFrame | None
) -> doc.Plot:
    """The main figure of the doping."""
    fitted = is_fitted(view, profiles)
    caption = (
        f"{'Fitted' if fitted else 'Given'} N_sub against depth"
        + " with its 95 % band" * fitted
        + ", bold over the depths that the data probes."
    )
    draw = partial(draw_doping, view=view, profiles=profiles, known=known)
    return doc.Plot("doping", draw, prose(caption))


def is_fitted(view: FitView, profiles: Sequence[DeviceProfile]) -> bool:
    """Whether any profile depends on a fitted parameter."""
    return any(view.result.parameters[name].vary for p in profiles for name in p.parameters)


def doping_blocks(
    view: FitView,
    profiles: Sequence[DeviceProfile],
    maps: Sequence[Mapping[str, Floats]],
    known: pd.DataFrame | None,
) -> list[doc.Block]:
    """Each device's profile, the maps if there are any, and how far all that can be believed.

    The `doping_plot` is among them only if it is not fitted, since it then doesn't lead the page.
    """
    if not profiles:
        missing = "The known profile is not drawn, because this model has no doping profile."
        return [] if known is None else [doc.Paragraph(missing)]
    fitted = is_fitted(view, profiles)
    blocks = doc.plot_blocks([] if fitted else [doping_plot(view, profiles, known)])
    if len(profiles) > MOST_TOGETHER:
        caption = (
            "N_sub against depth under each gate, bold over the probed depths."
            + " The band is 95 %." * fitted
            + " Open markers are the known profile." * (known is not None)
        )
        panels = doping_panels(view, profiles, known)
        blocks.append(doc.Plots([doc.Plot("doping-each", panels, prose(caption))]))
    blocks += doc.plot_blocks(_map_plots(profiles, maps))
    blocks.append(doc.Paragraph(_limits(view, profiles, fitted)))
    if fitted:
        blocks.append(doc.Paragraph(_beyond_the_band(view, leading(profiles))))
    return blocks


def _map_plots(
    profiles: Sequence[DeviceProfile], maps: Sequence[Mapping[str, Floats]]
) -> list[doc.Plot]:
    """The shortest gate, where the pockets meet, and a middle one, where they may stand apart."""
    plots = []
    for number, k in enumerate(dict.fromkeys([0, len(maps) // 2]) if maps else [], 1):
        caption: Text = [
            prose(
                f"The doping under the gate of L = {short(float(profiles[k].values['l_um']))} µm"
            ),
            ", which is the black bar. Source and drain are grey. The data sees no deeper "
            "than the dashed line. ",
            [doc.link(MAP_FILE), " has every length."],
        ]
        draw = partial(draw_map, grid=maps[k], profile=profiles[k])
        plots.append(doc.Plot(f"doping-map-{number}", draw, caption))
    return plots


def _limits(view: FitView, profiles: Sequence[DeviceProfile], fitted: bool) -> Text:
    """Which depths the data sees, and what else the profile rests on."""
    estimates, declared = view.result.parameters, verdict.declarations(view.result)
    names = {name for profile in profiles for name in profile.parameters}
    used = [name for name in estimates if name in names]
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
    unsure = " The band allows for what the data leaves open: "
    if any(profile.undetermined for profile in profiles):
        unsure = " A profile marked ? is no measurement: it rests on "
    for state, lead in (
        (("undetermined", "at-bound"), unsure),
        (("held",), " Its shape is assumed, since the data can't determine "),
        (("default",), " Part of it is set by the assumed value of "),
    ):
        if assumed := [declared[name] for name in used if estimates[name].status in state]:
            words += [Span(lead, bold=True), symbols(assumed), "."]
    if len(profiles) > 1 and set(used) & set(view.model.effective()):
        words.append(" Under a short or narrow gate it is an effective profile.")
    return [*words, " The numbers are in ", doc.link(DOPING_FILE), "."]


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
