"""How far a card's curves are from the measured ones, in the terms that a designer asks in.

All of it works on a fit's table of points, so a saved fit can be scored again in parts.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from extract.cards.sweeps import ABOVE, BELOW, FLOOR, bias_numbers, condition_numbers
from extract.curves import Floats
from extract.devices import device_numbers
from extract.errors import plural
from extract.fitting.columns import numbers, texts
from extract.fitting.result import FitResult

#: The RMS error of I_D above threshold up to which a card is good, and fair.
GOOD, FAIR = 0.1, 0.25
#: A gain is badly missed if it is off by over this factor.
GAIN_FACTOR = 2.0
#: The simulator's junctions alone carry about this much [A].
_NO_CURRENT = 1e-13
#: An output curve is scored above this V_DS, where a source's offset of 0.1 mV doesn't show.
_LEAST_VDS = 0.04
#: The windows in which g_ds is taken, as shares of the supply: where an amplifier is biased.
_WINDOWS = ((3 / 8, 5 / 8), (5 / 8, 7 / 8))
#: A window counts from so far into saturation, and from this overdrive [V]...
_INTO_SATURATION, _LEAST_OVERDRIVE = 0.1, -0.15
#: ...if its measured slope is so many times its standard error.
_RESOLVED = 10.0


def curves_of(points: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve, indexed by its number. ``is_drain`` tells the drain sweeps.

    As in a table of curves, the voltage that is swept is NaN.
    """
    curves = points.drop_duplicates("curve").set_index("curve", drop=False).rename_axis(None)
    gate = points.groupby("curve")["vgs"].agg(["size", "nunique"])
    is_drain = (gate["size"] > 1) & (gate["nunique"] == 1)
    held = {"vgs": curves["vgs"].where(is_drain), "vds": curves["vds"].mask(is_drain)}
    return curves.assign(**held, is_drain=is_drain)


def misses(
    points: pd.DataFrame, of: str = "card", *, subthreshold: bool, supply: float | None = None
) -> pd.DataFrame:
    """Each ``miss`` of the columns ``id_OF`` and ``vth_OF``, with its ``curve`` and its ``kind``.

    The kinds are ``vth`` in volts, ``above`` and ``output`` as a share of I_D, ``below`` in
    decades, and ``gds`` and ``gain`` as logarithms of ratios. A model with no ``subthreshold``
    current has no ``below``. The ``supply`` is by default each device's highest swept V_DS.
    """
    curves, curve = curves_of(points), points["curve"].to_numpy()
    of_drain, region = curves["is_drain"].loc[curve].to_numpy(), texts(points, "region")
    card = np.maximum(np.abs(numbers(points, f"id_{of}")), _NO_CURRENT)
    with np.errstate(divide="ignore"):
        ratio = card / np.abs(numbers(points, "id"))
    output = of_drain & (region == ABOVE) & (np.abs(numbers(points, "vds")) > _LEAST_VDS)
    # With no gate sweep, the output curves are all the currents above threshold that there are.
    above = (region == ABOVE) & (~of_drain | of_drain.all())
    below = ~of_drain & (region == BELOW) & subthreshold
    found = windows(points, of, supply, subthreshold=subthreshold)
    parts = {
        "vth": (curves.index, numbers(curves, f"vth_{of}") - numbers(curves, "vth")),
        "above": (curve[above], ratio[above] - 1),
        "below": (curve[below], np.log10(ratio[below])),
        "output": (curve[output], ratio[output] - 1),
        **{k: (found["curve"], np.log(found[f"{k}_card"] / found[k])) for k in ("gds", "gain")},
    }
    frames = [
        pd.DataFrame({"curve": np.asarray(at, np.int64), "kind": kind, "miss": np.asarray(miss)})
        for kind, (at, miss) in parts.items()
    ]
    return pd.concat(frames, ignore_index=True).dropna()


def score_groups(found: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    """The scores of these `misses`, with a row for each value of ``group``."""
    scores, size = {}, found["miss"].abs()
    for kind, rows in found.groupby("kind", sort=False).indices.items():
        miss, by = size.iloc[rows], group[rows]
        if kind in ("gds", "gain"):
            scores[f"{kind}_error"] = np.expm1(miss.groupby(by).median())
        else:
            scores[f"{kind}_rms"] = np.sqrt((miss**2).groupby(by).mean())
        if kind == "vth":
            scores["vth_max"] = miss.groupby(by).max()
        if kind == "gain":
            scores["gain_missed"] = (miss > np.log(GAIN_FACTOR)).groupby(by).mean()
    return pd.DataFrame(scores)


def score(found: pd.DataFrame, prefix: str = "") -> dict[str, float]:
    """The scores of all these `misses`. One that has no miss is absent."""
    scores = score_groups(found, np.zeros(len(found)))
    return {f"{prefix}{name}": float(scores[name].iloc[0]) for name in scores}


def windows(
    points: pd.DataFrame, of: str = "card", supply: float | None = None, *, subthreshold: bool
) -> pd.DataFrame:
    """A row for each window of an output curve in which g_ds is well measured, in saturation.

    It has the ``curve``, and ``gds`` and ``gain``, each also with ``_card`` for the column
    ``id_OF``. The gain is NaN if the device has no saturated gate sweep at that V_BS.
    """
    curves = curves_of(points)
    sign = np.sign(points["vds"].sum())
    samples = pd.DataFrame({n: sign * numbers(points, n) for n in ("vgs", "vds", "id")})
    samples = samples.assign(
        card=sign * numbers(points, f"id_{of}"), curve=points["curve"].to_numpy()
    )
    usable = (texts(points, "region") != FLOOR) & (
        subthreshold | (texts(points, "region") == ABOVE)
    )
    swept = samples[usable & curves["is_drain"].loc[samples["curve"]].to_numpy()]
    if supply is None:
        device = pd.Series(device_numbers(curves), curves.index).loc[swept["curve"]].to_numpy()
        share = swept["vds"] / swept["vds"].groupby(device).transform("max")
    else:
        share = swept["vds"] / supply
    found = pd.concat(_lines(swept[share.between(a - 1e-9, b + 1e-9)]) for a, b in _WINDOWS)
    found["overdrive"] = found["vgs"] - sign * curves["vth"].loc[found.index].to_numpy()
    saturated = found["start"] >= found["overdrive"] + _INTO_SATURATION
    saturated &= found["overdrive"] >= _LEAST_OVERDRIVE
    # With no threshold, saturation shows in an Early voltage of over four times V_DS.
    saturated |= found["overdrive"].isna() & (found["id"] > 4 * found["gds"] * found["vds"])
    found = found[saturated & (found["gds"] > _RESOLVED * found["error"])].reset_index()
    found["gds_card"] = found["gds_card"].clip(lower=1e-6 * found["gds"])
    efficiency = _efficiencies(samples[usable], curves, found)
    return found.assign(
        gain=efficiency[:, 0] * found["id"] / found["gds"],
        gain_card=efficiency[:, 1] * found["card"] / found["gds_card"],
    )


def _lines(samples: pd.DataFrame) -> pd.DataFrame:
    """For each curve, the means and the slopes of straight lines through the data and the card."""
    groups = samples.groupby("curve")
    x, y, card = (samples[name] - groups[name].transform("mean") for name in ("vds", "id", "card"))
    products = pd.DataFrame({"xx": x * x, "xy": x * y, "yy": y * y, "xc": x * card})
    sums, spare = products.groupby(samples["curve"]).sum(), groups.size() - 2
    slope = sums["xy"] / sums["xx"]
    scatter = (sums["yy"] - slope * sums["xy"]).clip(lower=0) / spare.where(spare > 0)
    return groups.mean().assign(
        start=groups["vds"].min(),
        gds=slope,
        gds_card=sums["xc"] / sums["xx"],
        # A slope under 1e-9 of I/V is rounding.
        error=np.sqrt(scatter / sums["xx"]) + 1e-10 * groups["id"].mean() / groups["vds"].mean(),
    )


def _efficiencies(samples: pd.DataFrame, curves: pd.DataFrame, found: pd.DataFrame) -> Floats:
    """g_m/I_D of the data and of the card in each window, by differences along a gate sweep.

    That is the device's sweep at the same V_BS whose V_DS is nearest, of those that are saturated.
    """
    bias = dict(zip(curves.index, bias_numbers(curves), strict=True))
    values = samples[["vds", "vgs", "id", "card"]].to_numpy()
    sweeps: dict[int, list[Floats]] = {}
    for curve, rows in samples.groupby("curve").indices.items():
        if len(rows) > 2 and not curves.at[curve, "is_drain"]:
            sweeps.setdefault(bias[curve], []).append(values[rows].T)
    efficiency = np.full((len(found), 2), np.nan)
    for k, at in enumerate(found[["curve", "vgs", "vds", "overdrive"]].to_numpy()):
        curve, vgs, vds, overdrive = at
        least = max(overdrive, 0) + _INTO_SATURATION
        if suited := [each for each in sweeps.get(bias[int(curve)], []) if each[0, 0] >= least]:
            _, gate, *currents = min(suited, key=lambda each: abs(each[0, 0] - vds))
            slopes = np.gradient(np.log(np.maximum(currents, _NO_CURRENT)), gate, axis=1)
            efficiency[k] = [np.interp(vgs, gate, each, np.nan, np.nan) for each in slopes]
    return np.where(efficiency[:, :1] > 0, efficiency.clip(1e-6), np.nan)


def scatter(points: pd.DataFrame) -> dict[str, float]:
    """The errors that are left where devices of one size differ, which no card can remove.

    They are RMS over all gate sweeps, like those of `score`, and absent if no size is repeated.
    """
    curves = curves_of(points)
    curves = curves[~curves["is_drain"]]
    like = pd.Series(condition_numbers(curves, "vds"), curves.index)
    if not pd.Series(device_numbers(curves), curves.index).groupby(like).nunique().max() > 1:
        return {}
    on = points[points["curve"].isin(curves.index) & (points["region"] == ABOVE)]
    current = np.log(on["id"].abs())
    typical = current.groupby(condition_numbers(on, "vgs", "vds")).transform("mean")
    spreads = {
        "scatter_vth_rms": curves["vth"] - curves["vth"].groupby(like).transform("mean"),
        "scatter_above_rms": current - typical,
    }
    return {n: float(np.sqrt((m**2).mean())) for n, m in spreads.items() if m.notna().any()}


def in_words(scores: Mapping[str, float], prefix: str = "") -> str:
    """Such as ``V_th 10.6 mV, I_D 5.7 % above threshold and 0.14 decade below``."""
    vth, above, below, output = (
        scores.get(f"{prefix}{name}_rms") for name in ("vth", "above", "below", "output")
    )
    currents = [
        *([f"{percent(above)} above threshold"] if above is not None else []),
        *([f"{below:.2f} decade below"] if below is not None else []),
    ]
    words = f"V_th {millivolts(vth)}, " * (vth is not None) + "I_D " + " and ".join(currents)
    if output is not None and output != above:
        words += f"; output curves {percent(output)}"
    slopes = [
        f"{symbol} {slope_error(scores[key])}"
        for symbol, key in (("g_ds", f"{prefix}gds_error"), ("gain", f"{prefix}gain_error"))
        if key in scores
    ]
    return words + (f"; median error of {' and '.join(slopes)}" if slopes else "")


def headline(result: FitResult) -> str:
    """The model, the size of the problem and the card's errors."""
    size = f"{plural(result.points['curve'].nunique(), 'curve')}, {result.n_free} free"
    vth, above = result.scores.get("vth_rms"), result.scores.get("above_rms")
    errors = f"{percent(above)} RMS in I_D" + f", {millivolts(vth)} in V_th" * (vth is not None)
    return f"{result.model.name}: {size}, {errors}"


def sentences(result: FitResult) -> list[str]:
    """The card's errors, and whether a simulator gave them."""
    version, scores = simulator(result), result.scores
    lines = [
        f"RMS error in ngspice {version}, on the measured grids and extracted again: "
        if version
        else "Not checked in a simulator. RMS error by the equations of vth-extract: "
    ]
    lines[0] += f"{in_words(scores)}."
    leads = {
        "left_out_": "On a size left out of the fit",
        "scatter_": "Devices of one size differ by",
        "unsound_": "On the unsound devices, which were not fitted",
    }
    return lines + [
        f"{lead}: {in_words(scores, prefix)}."
        for prefix, lead in leads.items()
        if f"{prefix}above_rms" in scores
    ]


def simulator(result: FitResult) -> str:
    """The version of ngspice that the scores came from, or an empty text if none ran."""
    return str(result.provenance.get("versions", {}).get("ngspice", ""))


def millivolts(volts: float | None) -> str:
    """A threshold's error with its unit."""
    if volts is None:
        return "unknown"
    return f"{1e3 * volts:.1f} mV" if abs(volts) < 0.1 else f"{volts:.2f} V"


def percent(fraction: float | None) -> str:
    """A current's relative error."""
    return "unknown" if fraction is None else f"{100 * fraction:.1f} %"


def slope_error(error: float) -> str:
    """The error of g_ds or of the gain: in per cent while it is small, and then as a factor."""
    if error < 1:
        return percent(error)
    return f"a factor of {1 + error:.2g}" if error < 98 else "a factor of 100 or more"
