"""What happens to the zoo when a constant of extract/threshold is halved or doubled.

Run ``python -m validation.threshold_constants [MODULE ...]`` from the checkout. The comments on the
constants quote its output. It counts rows: wrong ones and refused ones as `validation.zoo` defines
them, and usable ones that lie outside two errors. Each count is given where it changes by three or
more, with the family that changes most.
"""

import importlib
import pkgutil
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
CURVES, LENGTHS = 200, (5, 7, 13, 16, 19, 25, 31, 37, 61, 91, 121, 181, 361)
#: Faults that the zoo lacks, each on 200 of its plain curves, with the range of their sizes.
FAULTS = {
    devices.spiked: (0.01, 1.0),
    devices.range_jump: (0.01, 0.1),
    devices.quantised: (3e-4, 5e-3),
    devices.correlated: (1e-3, 1e-2),
    devices.additive: (1e-3, 1e-2),
}
METHODS = ("constant-current", "second-derivative", "y-function", "gm-over-id", "matched-current")
MODULES = [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(extract.threshold.__path__, "extract.threshold.")
]


def faulty(fault, rng):
    animal = zoo.plain(rng, zoo.grid(rng))
    animal.ids = fault(animal.ids[None], np.exp(rng.uniform(*np.log(FAULTS[fault]))), rng)[0]
    return animal


def default_study():
    """A function that extracts the zoo's curves by the default method."""
    rng = np.random.default_rng(0)
    families = {fault.__name__: [faulty(fault, rng) for _ in range(CURVES)] for fault in FAULTS}
    for family in zoo.FAMILIES.values():
        bred = [animal for animal in zoo.breed(family, 4 * CURVES) if len(animal.vgs) in LENGTHS]
        families[family.__name__] = bred[:CURVES]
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
        for each in MODULES if not name.startswith("_") else [module]:
            if getattr(each, name, None) is original:
                stack.enter_context(patch.object(each, name, value))
        return tally(studies)


def scaled(value, factor):
    """A number times a factor, or None for anything else. A whole number stays whole."""
    if type(value) is int:
        return max(round(value * factor), 1)
    return value * factor if isinstance(value, float) else None


def main(wanted):
    default = [default_study()]
    others = [*map(method_study, METHODS), power_law_study()]
    bases = {id(studies): tally(studies) for studies in (default, others)}
    for base in bases.values():
        print(len(base), "curves:", base[["wrong", "refused", "uncovered"]].sum().to_dict())
    for module in MODULES:
        short = module.__name__.removeprefix("extract.threshold.")
        if (wanted and short not in wanted) or short in ("flags", "blocks", "tracing"):
            continue
        studies = others if short.startswith(("methods", "power_law", "saturation")) else default
        source = open(module.__file__, encoding="utf-8").read()
        for name, value in list(vars(module).items()):
            if not name.isupper() or f"import {name}" in source or scaled(value, 1) is None:
                continue
            for factor in (0.5, 2):
                try:
                    result = changes(
                        bases[id(studies)], tally_with(studies, module, name, scaled(value, factor))
                    )
                except (IndexError, ValueError):
                    result = "the code needs this value"
                print(f"{short}.{name} = {value:g} × {factor:g}: {result}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
