"""How the fit of a model card is shown and exported: see `Model.presenter`."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from extract._version import __version__
from extract.cards import scores
from extract.cards.ngspice import definition
from extract.cards.scores import FAIR, GOOD, millivolts, percent, slope_error
from extract.devices import transistors
from extract.errors import plural
from extract.fitting.result import FitResult
from extract.fitting.setup.current_points import LAYOUT
from extract.fitting.spice import RANGES, comment_lines, range_lines
from extract.models.common.card import CardModel
from extract.wording.numbers import number
from extract.wording.overview import Headline, Overview, Rating

if TYPE_CHECKING:
    from extract.cards.report.page import CardPage

headline = scores.headline

#: The median error of the gain up to which it is trusted: twice that of the foundry cards.
_GOOD_GAIN = 0.3


def overview(result: FitResult) -> Overview:
    """How well the card fits, what it can be trusted for, and what to measure next."""
    found, curves = result.scores, scores.curves_of(result.points)
    said = {note.code for note in result.warnings}
    worst = max(found.get("above_rms", float("inf")), found.get("output_rms", 0.0))
    slope = "gain_error" if "gain_error" in found else "gds_error"
    poor_slope = found.get(slope, 0.0) > _GOOD_GAIN
    rating: Rating = "bad" if worst > FAIR else "warn" if worst > GOOD or poor_slope else "good"

    verb = "widely misses" if worst > FAIR else "roughly follows" if worst > GOOD else "meets"
    data = f"{plural(len(curves), 'curve')} of {plural(len(transistors(curves)), 'device')}"
    fit = f"In ngspice, the card {verb} the {data}."
    if not scores.simulator(result):
        fit = f"The card {verb} the {data}, but the check in a simulator was not run."
    checked = "the gain" if slope == "gain_error" else "g_ds"
    uses, others = f"DC currents and {checked}", "delay, leakage or noise"
    if slope not in found or poor_slope:
        uses, others = "DC currents", f"gain, {others}"
    elsewhere = said & {"poor-length", "gain-unchecked"} and curves["l_um"].nunique() > 1
    where = "Within the fitted ranges" + (", except at the lengths warned of" if elsewhere else "")
    trust = f"{where}, use it for {uses}, but not for {others}."
    if worst > FAIR:
        trust = "Don't design with it as it is."
    advice = []
    if "gds_error" not in found:
        advice = ["For the gain, measure output curves well into saturation."]
    elif "gain_error" not in found:
        advice = ["To check the gain, add a gate sweep in saturation."]
    elif "poor-prediction" in said:
        advice = ["To use it between the measured sizes, measure more of them."]

    shown = {
        "vth_rms": (millivolts, "RMS error of V_th", False),
        "above_rms": (
            percent,
            "RMS error of I_D above threshold",
            found.get("above_rms", 0) > FAIR,
        ),
        "output_rms": (percent, "RMS error of output curves", found.get("output_rms", 0) > FAIR),
        slope: (slope_error, f"median error of {checked}", poor_slope),
        "left_out_vth_rms": (millivolts, "RMS error of V_th at a size left out", False),
    }
    if curves["is_drain"].all() and "output_rms" in found:
        del shown["above_rms"]
    values = [
        Headline(words(found[key]), label, doubtful)
        for key, (words, label, doubtful) in shown.items()
        if key in found
    ]
    return Overview(rating, [fit, trust, *advice], [*_fitted_values(result), *values][:5])


def _fitted_values(result: FitResult) -> list[Headline]:
    """The fitted parameters of a card that has only a few, under their SPICE names."""
    return [
        Headline(f"{number(estimate.value, 4)} {q.unit}", q.name.partition("_")[0].upper())
        for q in result.model.quantities
        if not q.coefficient and (estimate := result.parameters.get(q.name)) and estimate.vary
    ]


def verdict_lines(result: FitResult) -> list[str]:
    """The card's errors, what it can't be trusted with, and each unsound device."""
    unsound = [
        f"{name} is unsound: {reason}."
        for note in result.warnings
        if note.code in ("unsound-devices", "odd-devices")
        for name, reason in note.values.get("reasons", {}).items()
    ]
    return [*scores.sentences(result), *_caveats(result), *unsound]


def page(result: FitResult) -> CardPage:
    """The card's own parts of the report."""
    from extract.cards.report.page import CardPage

    return CardPage(result, cast(CardModel, result.model))


def export(result: FitResult, name: str | None) -> str:
    """The card as the text of a file that a netlist can include."""
    model, name = cast(CardModel, result.model), f"{result.polarity}ch" if name is None else name
    values = {key: estimate.value for key, estimate in result.parameters.items()}
    lines = definition(model, values, result.polarity, name)
    size = result.points.nsmallest(1, "l_um").iloc[0]
    use = f"drain gate source body {name} l={size['l_um']:g}u w={size['w_um']:g}u"
    ranges = range_lines(result, RANGES)
    if model.instance(values):
        distances = result.points[list(LAYOUT)].to_numpy()
        given = distances[distances > 0]
        reference = f"{1e6 * values['saref']:.3g}"
        use = f"x1 {use} sa={reference}u sb={reference}u"
        span = f"{given.min():g} to {given.max():g} um. " if len(given) else "not given. "
        ranges.append(f"- SA, SB {span}One stands for both. With neither, they are {reference} um.")
    else:
        use = f"m1 {use}"
    of_drain = scores.curves_of(result.points)["is_drain"]
    kinds = " and ".join(["gate"] * (not of_drain.all()) + ["drain"] * bool(of_drain.any()))
    header = [
        f"{name}: {result.polarity}-channel {model.name} card, fitted by vth-extract {__version__}",
        f"Use: {use}",
        "",
        f"Fitted to DC {kinds} sweeps, and valid only within these ranges:",
        *ranges,
        "",
        *scores.sentences(result),
        "",
        *_caveats(result),
        "",
    ]
    return "\n".join([*comment_lines(header, result), *lines, ""])


def _caveats(result: FitResult) -> list[str]:
    return cast(CardModel, result.model).caveats(output_curves="gds_error" in result.scores)
