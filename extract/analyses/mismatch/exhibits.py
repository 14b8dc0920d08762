"""Pelgrom's plot, the normal probability plot and the table of sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.exhibits import Chart, Listing, Marks, worded
from extract.analyses.mismatch.scatter import Matching, Population
from extract.curves import Floats
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import number


@dataclass(frozen=True)
class MatchedQuantity:
    """A quantity whose mismatch is given: V_th or the current factor."""

    #: Its coefficient, and the scatter of a pair's difference.
    coefficient: Term
    pair: Term
    #: From one device's deviation, in V or as a fraction, to that of a pair in the terms' unit.
    to_pair: float


AVT = Term("avt_mv_um", r"A_\mathrm{VT}", "mV·µm", "matching coefficient of a pair")
ABETA = Term("abeta_pct_um", r"A_\beta", "%·µm", "matching coefficient of a pair's current factor")
THRESHOLD = MatchedQuantity(
    AVT,
    Term("sigma_pair_mv", r"\sigma(\Delta V_\mathrm{th})", "mV", "scatter of a pair's difference"),
    1e3 * math.sqrt(2),
)
GAIN = MatchedQuantity(
    ABETA,
    Term("sigma_beta_pct", r"\sigma(\Delta\beta/\beta)", "%", "scatter of a pair's current factor"),
    1e2 * math.sqrt(2),
)
_POINTS_DRAWN = 2000


def size_listing(table: pd.DataFrame, threshold: Matching, gain: Matching | None) -> Listing:
    """Each size's own scatter. ``table`` has the devices of ``threshold``."""
    sizes = threshold.sizes
    columns: dict[str, Any] = {n: table[n].to_numpy()[sizes["row"]] for n in series.SIZE}
    columns |= {"n": sizes["n"].to_numpy(), "vth": sizes["mean"].to_numpy()}
    shown = ["l_um", "w_um", *["multiplier"] * bool((columns["multiplier"] != 1).any())]
    terms = [*(TERMS[name] for name in shown), worded("n", "Devices"), TERMS["vth"]]
    for quantity, found in ((THRESHOLD, threshold), (GAIN, gain)):
        if found is not None:
            value, stderr = _of_each_size(quantity, found).reindex(sizes.index).to_numpy().T
            root_area = np.sqrt(sizes["area"].to_numpy())
            for term, divisor in ((quantity.pair, root_area), (quantity.coefficient, 1.0)):
                columns |= {term.name: value / divisor, f"{term.name}_stderr": stderr / divisor}
                terms.append(term)
    return Listing("sizes", "Each size", terms, columns, "V_th is the size's mean.", essential=True)


def pelgrom_chart(quantity: MatchedQuantity, found: Matching) -> Chart:
    """The scatter of a pair against 1/√(W·L), with the fitted line or the upper limit."""
    x = 1 / np.sqrt(found.sizes["area"].to_numpy())
    ends = np.array([0, 1.05 * x.max()])
    value, stderr = _of_each_size(quantity, found).to_numpy().T
    slope, unit = found.coefficient.times(quantity.to_pair), quantity.coefficient.unit
    layers = [
        Marks("points", x, value * x, stderr * x, "each size"),
        Marks("band", ends, slope.low * ends, slope.high * ends),
    ]
    if found.local:
        layers.append(
            Marks("line", ends, slope.value * ends, label=f"{number(slope.value)} {unit}")
        )
    name, of = ("pelgrom", "V_th") if quantity is THRESHOLD else ("pelgrom-beta", "current factor")
    caption = f"Pelgrom's plot for a pair's difference in {of}, with the slope's 95 % interval."
    return Chart(
        name, caption, Term("x", r"1/\sqrt{WL}", "1/µm", "inverse size"), quantity.pair, layers
    )


def _of_each_size(quantity: MatchedQuantity, found: Matching) -> pd.DataFrame:
    """Each size's own coefficient for a pair, and its error."""
    pairs = [(own.value, own.stderr) for own in found.sizes["coefficient"]]
    return pd.DataFrame(pairs, index=found.sizes.index) * quantity.to_pair


def normal_chart(devices: Population, odd: Any, sigma: Floats) -> Chart:
    """Each device's departure, in its expected ``sigma``, against the normal quantiles."""
    from scipy import special

    # The sound devices are drawn as they are without the outliers, which would move their cells.
    scores = np.full(len(odd), np.nan)
    for among, wanted in ((odd | ~odd, odd), (~odd, ~odd)):
        residuals, freedom = devices.take(among).local()
        scores[wanted] = (residuals / np.sqrt(freedom) / sigma[among])[wanted[among]]
    order = np.argsort(scores)[: np.isfinite(scores).sum()]
    scores, odd = scores[order], odd[order]
    quantiles = special.ndtri((np.arange(len(scores)) + 0.625) / (len(scores) + 0.25))
    thinned = (np.arange(len(scores)) % (1 + len(scores) // _POINTS_DRAWN) == 0) | (
        abs(quantiles) > 3
    )
    ends = np.array([-3.0, 3.0]) if len(scores) < 2 else quantiles[[0, -1]]
    layers = [
        Marks("points", quantiles[thinned & ~odd], scores[thinned & ~odd], label="devices"),
        Marks("dashed", ends, ends, label="normal", colour=None),
        *[Marks("points", quantiles[odd], scores[odd], label="outliers", colour=1)]
        * bool(odd.any()),
    ]
    caption = "Normal probability plot of every device's local departure, scaled by its area."
    return Chart(
        "normal", caption, worded("q", "normal quantile"), worded("z", "departure", "σ"), layers
    )
