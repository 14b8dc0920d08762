"""What happens to the zoo when a constant of extract/threshold is changed.

From the checkout, ``python -m validation.threshold_constants [MODULE ...]`` halves and doubles each
constant, for a table in docs/validation/threshold.md. An argument like ``tangent._FIT_SIGMAS=0``
tries one value. That switches a correction off, for the figures in the code's comments.

It counts wrong rows and refused ones as `validation.zoo` defines them, and usable ones that are not
covered by two errors. A count is given if it changes by three or more, with the family that changes
most. A family's mean error, or mean stated error, is given if it changes by 5 % or more.
"""

import importlib
import inspect
import pkgutil
import re
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandas as pd

import extract.threshold
from extract.curves import Curves
from extract.threshold import Settings, extract_vth
from tests.threshold import devices
from validation import zoo

#: Curves of each family, and the lengths that are kept: each further length slows every run.
CURVES, LENGTHS = 200, (5, 7, 13, 19, 31, 37, 61, 121, 181, 361)
#: A curve with several peaks of g_m is examined again up to its first dip, which takes most of the
#: time on long sweeps. These families keep short sweeps only, and that of Coulomb peaks 40 curves.
SEVERAL_PEAKS = (zoo.second_channel, zoo.kink, zoo.double_slope, zoo.telegraph, zoo.power_law)
#: Faults that the zoo lacks, each on 200 of its plain curves, with the range of their sizes.
FAULTS = {
    devices.spiked: (0.01, 1.0),
    devices.range_jump: (0.01, 0.1),
    devices.quantised: (3e-4, 5e-3),
    devices.correlated: (1e-3, 1e-2),
    devices.additive: (1e-3, 1e-2),
}
METHODS = ("constant-current", "second-derivative", "y-function", "gm-over-id", "matched-current")
MODULES = {
    module.name.removeprefix("extract.threshold."): importlib.import_module(module.name)
    for module in pkgutil.walk_packages(extract.threshold.__path__, "extract.threshold.")
}
#: The modules whose work these curves exercise.
VARIED = (
    *("noise", "flicker", "repairs", "subthreshold", "polynomial", "tangent"),
    *("steepest", "rising", "shapes", "extrapolation", "methods.matched_current"),
    *("methods.derivatives", "methods.y_function", "methods.power_law"),
)
#: Definitions, and limits that only keep the arithmetic or a loop finite.
FIXED = {
    *("DEGREE", "_BEND_DEGREE", "_RATIO_DEGREE", "_SLOPE_FRACTION", "_BITS"),
    *("_JUMP", "_SPIKE_AT_START", "_SPIKE_AT_END", "_SAME_GLITCH", "_FEWEST_ABOVE", "_EDGE"),
    *("_LEAST_DOF", "_LEAST_CHI2", "_LEAST_NOISE", "_ROUNDING_ERROR", "_ARITHMETIC_ERROR"),
    *("_AT_POLE", "_DISTANT_POLE", "_SAMPLES_PER_RESIDUAL", "_FEWEST_MEANS", "_FEWEST_IN_MEAN"),
    *("_MOST_MOVES", "_MOST_SHRINKS", "_MOST_RUNS", "_STEPS", "_MOST_GROWTH", "_WIDER"),
}


def faulty(fault, rng):
    animal = zoo.plain(rng, zoo.grid(rng))
    animal.ids = fault(animal.ids[None], np.exp(rng.uniform(*np.log(FAULTS[fault]))), rng)[0]
    return animal


def default_study():
    """A function that extracts the zoo's curves by the default method."""
    rng = np.random.default_rng(0)
    families = {fault.__name__: [faulty(fault, rng) for _ in range(CURVES)] for fault in FAULTS}
    for family in zoo.FAMILIES.values():
        lengths = (37, 61) if family in SEVERAL_PEAKS else LENGTHS
        bred = [animal for animal in zoo.breed(family, 4 * CURVES) if len(animal.vgs) in lengths]
        families[family.__name__] = bred[: 40 if family is zoo.coulomb_peaks else CURVES]
    animals = [animal for members in families.values() for animal in members]
    names = [name for name, members in families.items() for _ in members]
    curves = zoo.curves_of(animals)
    return lambda: zoo.judge(extract_vth(curves), animals).assign(family=names)


def method_study(method):
    """The same for another method, against its own definition on a dense grid."""
    rng, parts, animals = np.random.default_rng(0), [], []
    for shape in list(devices.SHAPES.values())[:5]:
        truth = devices.dense_threshold(method, shape)
        for points, noise in ((37, 1e-3), (181, 1e-2)):
            vgs, ids, shifts = devices.shifted(shape, points, 30, rng)
            names = [f"d{len(animals) + k}" for k in range(len(ids))]
            animals += [zoo.Animal(vgs, None, None, truth + shift) for shift in shifts]
            biases = {0.05: ids, 1.8: shape(vgs - shifts[:, None], vds=1.8)}
            for vds, clean in list(biases.items())[: 1 + (method == "matched-current")]:
                noisy = devices.relative(clean, noise, rng)
                parts.append(devices.pack(vgs, noisy, device=names, vds=vds, w_um=1.0, l_um=1.0))
    curves = Curves.concat(parts)
    settings = Settings("auto" if method == "matched-current" else method)
    read = curves.table["vds"] == curves.table["vds"].max()
    return lambda: zoo.judge(extract_vth(curves, settings)[read], animals).assign(family=method)


def power_law_study():
    rng = np.random.default_rng(0)
    animals = [zoo.power_law(rng, [0, 1e-3, 1e-2]) for _ in range(CURVES)]
    for animal in animals:
        animal.sound = True
    curves, settings = zoo.curves_of(animals), Settings("power-law")
    return lambda: zoo.judge(extract_vth(curves, settings), animals).assign(family="power-law")


def tally(studies):
    table = pd.concat([study() for study in studies], ignore_index=True)
    usable, error = table["usable"], table["error"].abs()
    return table.assign(
        refused=table["sound"] & ~usable,
        uncovered=usable & (error > 2 * table["vth_stderr"]),
        error=error.where(usable),
    )


def changes(base, varied):
    """The differences between two tallies, in words."""
    found = []
    for name in ("wrong", "refused", "uncovered"):
        by_family = (varied[name].astype(int) - base[name]).groupby(base["family"]).sum()
        if abs(by_family.sum()) >= 3:
            most = by_family.abs().idxmax()
            found.append(f"{name} {by_family.sum():+d} ({most} {by_family[most]:+d})")
    both = base["usable"] & varied["usable"] & base["sound"]
    for name, column in (("error", "error"), ("stated error", "vth_stderr")):
        means = [table.loc[both].groupby("family")[column].mean() for table in (base, varied)]
        change = (means[1] / means[0] - 1).fillna(0)
        if change.abs().max() >= 0.05:
            found.append(f"{name} {change[change.abs().idxmax()]:+.0%} ({change.abs().idxmax()})")
    same = base[["flags", "vth", "vth_stderr"]].equals(varied[["flags", "vth", "vth_stderr"]])
    return ", ".join(found) or ("identical" if same else "slight")


def tally_with(studies, module, name, value):
    """The tally with a constant changed, in its own module and in those that import it."""
    original = getattr(module, name)
    with ExitStack() as stack:
        for each in [module] if name.startswith("_") else MODULES.values():
            if getattr(each, name, None) is original:
                stack.enter_context(patch.object(each, name, value))
        return tally(studies)


def own_numbers(module):
    """The constants that a module itself defines as plain numbers."""
    lines = inspect.getsource(module).splitlines()
    targets = [line.partition(" = ")[0].split(", ") for line in lines if " = " in line]
    names = [
        name for names in targets for name in names if re.fullmatch(r"_?[A-Z][A-Z_0-9]+", name)
    ]
    return [name for name in names if type(getattr(module, name)) in (int, float)]


def trials(arguments):
    """Each constant to change, as its module's name, its own name and the values to try."""
    for argument in arguments or VARIED:
        if "=" in argument:
            target, value = argument.split("=")
            yield *target.rsplit(".", 1), [float(value)]
            continue
        for name in own_numbers(MODULES[argument]):
            value = getattr(MODULES[argument], name)
            if name not in FIXED:
                yield argument, name, [type(value)(value / 2), value * 2]


def main(arguments):
    default, others = [default_study()], [*map(method_study, METHODS), power_law_study()]
    before = {False: tally(default), True: tally(others)}
    for base in before.values():
        print(len(base), "curves:", base[["wrong", "refused", "uncovered"]].sum().to_dict())
    for short, name, values in trials(arguments):
        of_method, module = short.startswith("methods"), MODULES[short]
        cells = [f"`{short}.{name}`", f"{getattr(module, name):g}"]
        for value in values:
            varied = tally_with(others if of_method else default, module, name, value)
            cells.append(changes(before[of_method], varied))
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
