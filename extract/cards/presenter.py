"""How the fit of a model card is shown and exported: see `Model.presenter`."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from extract._version import __version__
from extract.cards import scores
from extract.cards.netlist import model_statement
from extract.fitting import FitResult
from extract.fitting.spice import RANGES, comment_lines, range_lines
from extract.models.common.card import CardModel

if TYPE_CHECKING:
    from extract.cards.report.page import CardPage

headline = scores.headline


def card_model(result: FitResult) -> CardModel:
    """The model of a fit that has this presenter."""
    return cast(CardModel, result.model)


def verdict_lines(result: FitResult) -> list[str]:
    """The card's errors, and what it can't be trusted with."""
    return [*scores.sentences(result), *card_model(result).caveats]


def page(result: FitResult) -> CardPage:
    """The card's own parts of the report."""
    from extract.cards.report.page import CardPage

    return CardPage(result, card_model(result))


def export(result: FitResult, name: str | None) -> str:
    """The card as the text of a file that a netlist can include."""
    model, name = card_model(result), f"{result.polarity}ch" if name is None else name
    entries = model.card({key: estimate.value for key, estimate in result.parameters.items()})
    statement = model_statement(name, result.polarity, entries)
    size = result.points.nsmallest(1, "l_um").iloc[0]
    header = [
        f"{name}: {result.polarity}-channel {model.name} card, fitted by vth-extract {__version__}",
        f"Use: m1 drain gate source body {name} l={size['l_um']:g}u w={size['w_um']:g}u",
        "",
        "Fitted to DC gate sweeps, and valid only within these ranges:",
        *range_lines(result, RANGES),
        "",
        *scores.sentences(result),
        "",
        *model.caveats,
        "",
    ]
    return "\n".join([*comment_lines(header, result), *statement, ""])
