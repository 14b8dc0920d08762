"""Fitted parameters against the values that the simulated devices were given.

From the top of the checkout: python -m validation.truth [devsim] [uniform] [slope] [free]
Each word prints a table of docs/validation/truth.md. With none, it prints them all. The tables on
short gates there are from rsce.py.
"""

import sys
import warnings
from dataclasses import replace
from itertools import product

import numpy as np

import extract
from tests.models.known_devices import PROFILES, gaussian, planar_fit, profile_misses
from tests.physics.poisson import KT, MOBILITIES, NI, Transistor

#: The gate of every DEVSIM set, less mid-gap silicon.
WORK_FUNCTION = 4.05 - 4.61
#: What the simulator was given is known exactly, so the budget holds only the model's own error.
EXACT = {"quantum": 0, "npoly_cm3": 0, "ni_cm3": "1e10+-0", "temp_k": "300+-0"}
THRESHOLDS = ("tangent", "classical")


def flat_band(doping):
    return WORK_FUNCTION - KT * np.log(doping / NI)


def uniform(doping):
    return {"nsub_cm3": doping, "vfb": flat_band(doping)}


def exactly(**values):
    return {name: f"{value}+-0" for name, value in values.items()}


#: The well, which is all that the middle of a long gate has.
LONG = uniform(3e17)
THIN = exactly(tox_nm=4)
#: The set, a description, the model, the options of `extract.fit`, and the true values.
DEVSIM = [
    (
        "length_series",
        "L = 5 µm",
        "planar",
        {"where": "l_um == 5 and vds < 0.1", "values": THIN},
        LONG,
    ),
    ("concave", "dopings given", "recessed", {"values": THIN}, {"vfb": flat_band(1e17)}),
    *(
        (
            "concave",
            f"{n:g}",
            "recessed",
            {"where": f"nsub_cm3 == {n}", "values": THIN, "free": ["nsub_cm3"]},
            uniform(n),
        )
        for n in (1e17, 1e18)
    ),
    (
        "grooved",
        "doping given",
        "grooved",
        {"values": THIN | exactly(nsub_cm3=5e16)},
        {"vfb": WORK_FUNCTION + KT * np.log(5e16 / NI)},
    ),
]


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def head(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def miss_cells(name, estimate, truth):
    """The miss, and how many statistical and how many total errors that is."""
    miss = estimate.value - truth
    shown = f"{1e3 * miss:+.0f} mV" if name == "vfb" else f"{100 * miss / truth:+.1f} %"
    errors = (estimate.stderr, estimate.total_error)
    return shown, *("–" if error is None else f"{abs(miss) / error:.1f}" for error in errors)


def devsim():
    head(
        "Set",
        "Fit",
        "Parameter",
        "True",
        "Fitted",
        "Miss",
        "σ stat",
        "σ total",
        "Classical",
        "σ stat",
        "σ total",
    )
    for data, label, model, options, truths in DEVSIM:
        table = extract.extract_vth(extract.dataset_path(f"devsim/{data}.csv"))
        options = options | {"values": EXACT | options["values"]}
        fits = [extract.fit(model, table, threshold=kind, **options) for kind in THRESHOLDS]
        for name, truth in truths.items():
            found = [fit.parameters[name] for fit in fits]
            cells = [cell for estimate in found for cell in miss_cells(name, estimate, truth)]
            row(
                f"`{data}`",
                f"`{model}`, {label}",
                f"`{name}`",
                f"{truth:.4g}",
                f"{found[0].value:.4g}",
                *cells,
            )


def summary(label, fits, names):
    """For each parameter: the RMS and the worst miss, and the RMS miss in total errors."""
    cells = []
    for name, true_value in names.items():
        truth = np.array([true_value(device) for device, _ in fits])
        found = [result.parameters[name] for _, result in fits]
        miss = np.array([estimate.value for estimate in found]) - truth
        shown, unit = (1e3 * miss, "mV") if name == "vfb" else (100 * miss / truth, "%")
        sigmas = miss / [estimate.total_error or np.nan for estimate in found]
        worst = shown[np.argmax(np.abs(shown))]
        cells += [f"{rms(shown):.1f} {unit}", f"{worst:+.1f} {unit}", f"{rms(sigmas):.1f}"]
    row(label, len(fits), *cells)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


LEVELS = {"nsub_cm3": lambda device: device.acceptors(0.0), "vfb": lambda device: device.vfb}
COLUMNS = ("Doping, RMS", "Worst", "σ total", "V_FB, RMS", "Worst", "σ total")


def uniform_devices():
    grid = product((3e16, 1e17, 3e17, 1e18), (3, 7, 15), MOBILITIES)
    plain = [Transistor(doping, tox_nm, mobility=law) for doping, tox_nm, law in grid]
    confined = [replace(device, confined=True) for device in plain]
    gated = [replace(device, npoly_cm3=1e20) for device in plain if device.tox_nm == 3]
    head("Case", "Devices", *COLUMNS)
    for label, devices, options in (
        *((f"`{law}` mobility", [d for d in plain if d.mobility == law], {}) for law in MOBILITIES),
        ("0.1 % noise", plain, {"noise": 1e-3}),
        ("`--profile linear`", plain, {"profile": "linear"}),
        ("`--threshold classical`", plain, {"threshold": "classical"}),
        ("classical and uniform", plain, {"threshold": "classical", "profile": "uniform"}),
        ("Confined, `quantum` 1", confined, {}),
        ("Confined, `quantum` 0", confined, {"values": {"quantum": 0}}),
        ("Polysilicon, given", gated, {}),
        ("Polysilicon, left out", gated, {"values": {"npoly_cm3": 0}, "profile": "uniform"}),
    ):
        fits = [(d, planar_fit(d, seed=k, **options)) for k, d in enumerate(devices)]
        summary(label, fits, LEVELS)
        if "mobility" in label:
            for device, result in fits:
                share = result.parameters["nsub_cm3"].value / device.doping - 1
                if abs(share) > 0.03 or abs(result.parameters["vfb"].value - device.vfb) > 0.012:
                    print(f"  beyond 3 % or 12 mV: {device}", file=sys.stderr)


def slope():
    lines = product(((2e17, 3e18), (5e17, -2e18), (5e16, 4e17)), (4, 10), MOBILITIES)
    devices = [
        Transistor(lambda x, n=n, s=s: np.maximum(n + s * x, 5e16), tox_nm, mobility=law)
        for (n, s), tox_nm, law in lines
    ]
    names = LEVELS | {"nslope_cm3_um": lambda d: (d.acceptors(0.01) - d.acceptors(0.0)) / 0.01}
    head("Threshold", "Devices", *COLUMNS, "Slope, RMS", "Worst", "σ total")
    for kind in THRESHOLDS:
        summary(kind, [(d, planar_fit(d, threshold=kind)) for d in devices], names)


def random_profile(shape, rng):
    base, peak = 10 ** rng.uniform(16.6, 17.2), rng.uniform(3e17, 7e17)
    depth, width = rng.uniform(0.8, 1.25, 2)
    doping = {
        "retrograde": lambda x: base + peak / (1 + np.exp((0.07 * depth - x) / (0.02 * width))),
        "pile-up": lambda x: base + peak * np.exp(-x / (0.04 * depth)),
        "implanted": lambda x: base + peak * gaussian(x, 0.04 * depth, 0.04 * width),
    }[shape]
    return Transistor(doping, rng.uniform(3, 10), mobility=str(rng.choice(list(MOBILITIES))))


def free(count=8):
    rng = np.random.default_rng(11)
    head("Profile", "Noise", "Devices", "RMS miss", "Worst device", "Band covers")
    for shape in PROFILES:
        devices = [random_profile(shape, rng) for _ in range(count)]
        for noise in (0.0, 1e-3):
            found = [
                profile_misses(planar_fit(d, 13, noise, seed=k, profile="free"), d)
                for k, d in enumerate(devices)
            ]
            each = [100 * rms(missed) for missed, _ in found]
            covered = 100 * np.mean([inside.mean() for _, inside in found])
            row(
                shape,
                f"{100 * noise:g} %",
                count,
                f"{rms(each):.1f} %",
                f"{max(each):.1f} %",
                f"{covered:.0f} %",
            )


TABLES = {"devsim": devsim, "uniform": uniform_devices, "slope": slope, "free": free}

if __name__ == "__main__":
    warnings.simplefilter("ignore", extract.VthWarning)
    for word in sys.argv[1:] or TABLES:
        TABLES[word]()
