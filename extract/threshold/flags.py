"""What can be wrong with a curve or its threshold. Internally, flags are a bit mask."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd

from extract.messages import VOLTS, Blank, Remedy, sentence
from extract.threshold.arrays import Ints, Mask


@dataclass(frozen=True)
class Flag:
    """A warning on a curve. A ``serious`` one means that its threshold can't be trusted.

    ``remedy`` is a `Message`: it reads as the command line spells options until it is ``spelled``.
    """

    name: str
    serious: bool
    meaning: str
    remedy: str


_POLARITY = Remedy("values", {"polarity": "n"})
_VDS = Remedy("values", {"vds": VOLTS})
_SIZE = Remedy("values", {"w_um": Blank("W"), "l_um": Blank("L")})
_CONSTANT_CURRENT = Remedy("method", "constant-current")

_SERIOUS: dict[str, tuple[str, str]] = {
    "dead": (
        "No current flows that the gate controls.",
        "Check the probe contacts, the wiring and that V_DS is not zero.",
    ),
    "excluded": (
        "An edit excludes this curve, for the reason in the column edit.",
        "Remove the edit to use the curve.",
    ),
    "shorted": (
        "A current flows, but the gate hardly changes it.",
        "Check for a source-drain short or an open gate, or sweep further.",
    ),
    "erratic": (
        "The current jumps about too much to have a slope.",
        "Check the probe contacts, and measure again with a longer integration time.",
    ),
    "too-few-points": (
        "The sweep has too few points, in all or above the threshold.",
        "Measure with a smaller gate step.",
    ),
    "wrong-polarity": (
        "The current falls in the direction that should turn this polarity on.",
        sentence("Check the polarity (", _POLARITY, " or p) and the sign of V_GS."),
    ),
    "never-on": (
        "The current still grows exponentially where the sweep ends.",
        "Sweep further into the on state.",
    ),
    "gm-rising": (
        "The slope is still rising where the usable sweep ends, and the intercept with it.",
        sentence(
            "Sweep further or lower V_DS. For a thin-film or organic transistor use ",
            Remedy("method", "power-law"),
            ", and otherwise ",
            _CONSTANT_CURRENT,
            ".",
        ),
    ),
    "looks-saturated": (
        "V_DS is unknown, and the curve's shape doesn't rule out saturation.",
        sentence(
            "Give V_DS with ", _VDS, ", or use ", Remedy("method", "sqrt"), " if it was high."
        ),
    ),
    "hump": (
        "A weak parallel path conducts before the main channel, enough to move this threshold.",
        "Look at the log plot. An edge channel matters less in a wider device, at less reverse "
        "body bias, and at a higher current.",
    ),
    "two-stage": (
        "The device turns on in two stages, and the value is not that of the first.",
        sentence(
            "End the sweep before the second stage, or use ",
            _CONSTANT_CURRENT,
            " with a level in the first.",
        ),
    ),
    "kink": (
        "The steepest slope holds only over a short stretch, so it gives neither the threshold "
        "nor the mobility of the rest.",
        sentence(
            "Look at the plot. Check for gated contacts or a floating body, or use ",
            _CONSTANT_CURRENT,
            ".",
        ),
    ),
    "oscillating": (
        "The current rises and falls near the threshold, as at Coulomb peaks or a switching trap.",
        sentence(
            "Measure warmer or at a higher V_DS, or use ",
            Remedy("method", "y-function"),
            ", which rests on the on state.",
        ),
    ),
    "no-power-law": (
        "The on state is no power of the overdrive with an exponent of 1 or more.",
        sentence("Use ", Remedy("method", "auto"), "."),
    ),
    "on-at-start": (
        "The device already conducts at the off end of the sweep.",
        "Start the sweep further into the off state.",
    ),
    "ambipolar": (
        "The current also rises at the off end, to over a tenth of the on-current.",
        sentence("The value is that of one branch; ", _POLARITY, " or p chooses which."),
    ),
    "gate-leakage": (
        "The gate current is over a tenth of the drain current at peak g_m.",
        "Check the gate dielectric, or measure a shorter device.",
    ),
    "wrong-regime": (
        "V_DS is too high for a linear-region method, or too low for sqrt.",
        sentence("Use ", Remedy("method", "auto"), ", or measure at a V_DS that suits the method."),
    ),
    "no-crossing": (
        "The curve does not cross the method's criterion above its noise floor.",
        sentence(
            "Widen the sweep, lower the noise, or choose another level with ",
            Remedy("current"),
            ".",
        ),
    ),
    "no-subthreshold": (
        "Too little of the subthreshold region is above the floor to show the peak of g_m/I_D.",
        "Measure lower currents, or use another method.",
    ),
    "no-geometry": (
        "The constant-current level needs W or L, which is unknown.",
        sentence(
            "Give them (", _SIZE, "), or the level in amperes: ", Remedy("current", "250uA"), "."
        ),
    ),
}
_MINOR: dict[str, tuple[str, str]] = {
    "compliance": (
        "The current reached the instrument's limit. Those points were left out.",
        "Raise the limit if the on-current matters, or if gm-rising is also set.",
    ),
    "leakage-floor": (
        "A current flows that the gate doesn't control. It was subtracted, though not by the "
        "methods keithley and deckbuild.",
        "See i_off, and check for a parallel path or an offset of the meter.",
    ),
    "second-peak": (
        "The slope has a second, higher peak. The value is that of the first.",
        "Nothing, if the first channel is the one that you want.",
    ),
    "soft-knee": (
        "Part of the channel turns on early, as at a trench's corner, and the rest follows without "
        "a pause. The value is that of the whole, and its error includes the early part's effect.",
        "Nothing, if that effect is what you study.",
    ),
    "spike": (
        "A single stray point was replaced by its neighbours' trend.",
        "Nothing, unless it recurs: then check contacts and shielding.",
    ),
    "range-jump": (
        "A step in the current, as at a change of range, was closed.",
        "Measure on a fixed range, or calibrate the instrument.",
    ),
    "vds-unknown": (
        "V_DS is unknown, so V_DS/2 was not subtracted, and only the shape tells the regime.",
        sentence("Give it with ", _VDS, "."),
    ),
    "vds-sign": (
        "V_DS has the wrong sign for this polarity. Its magnitude was used.",
        "Check the polarity. If source and drain were swapped, V_th is off by V_DS.",
    ),
    "polarity-inferred": (
        "The polarity is unknown. The end with more current was taken as the on state.",
        sentence("Give it with ", _POLARITY, " or p."),
    ),
    "partner-unusable": (
        "The low-V_DS curve of this device has no trustworthy threshold current, so sqrt was used.",
        "See that curve's flags. Don't mix this value with max-gm values.",
    ),
    "partner-ambiguous": (
        "Several low-V_DS curves could be this one's partner and they disagree, so sqrt was used.",
        sentence(
            "Tell the devices or runs apart with ",
            Remedy("pattern"),
            " or ",
            Remedy("devices"),
            ".",
        ),
    ),
}

FLAGS: Mapping[str, Flag] = MappingProxyType(
    {
        name: Flag(name, name in _SERIOUS, meaning, sentence(remedy))
        for name, (meaning, remedy) in (_SERIOUS | _MINOR).items()
    }
)
BIT = {name: 1 << position for position, name in enumerate(FLAGS)}
SERIOUS_BITS = sum(BIT[name] for name in _SERIOUS)


def serious(flags: pd.Series) -> Mask:
    """Which entries of a ``flags`` column hold a serious flag."""
    codes, texts = pd.factorize(pd.Series(flags), use_na_sentinel=False)
    found = [any(name.strip() in _SERIOUS for name in str(text).split(";")) for text in texts]
    return np.array(found, dtype=bool)[codes]


def flag(name: str, where: Mask) -> Ints:
    """The named flag's bit, for the curves that have it."""
    return where * np.int64(BIT[name])


def flag_texts(bits: Ints) -> pd.Index:
    """Each curve's flags as names joined by semicolons, the serious ones first."""
    codes, masks = pd.factorize(bits)
    texts = [";".join(name for name, bit in BIT.items() if mask & bit) for mask in masks]
    return pd.Index(texts, dtype=str).take(codes)
