"""Fit random synthetic devices with no starting values, and count what the fits recover.

Run: python validation/recovery.py [--devices 200] [CASE ...]
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from extract.fitting import FitResult, FitSettings, fit, predict
from extract.models import get_model

NOISE = 1e-3

Random = np.random.Generator


@dataclass
class Device:
    """What was measured, what the fit is told, and the rest of the truth, as n-channel."""

    table: pd.DataFrame
    given: dict[str, float]
    hidden: dict[str, float]
    #: What to fit besides the model's default free set.
    free: tuple[str, ...] = ()


@dataclass
class Tally:
    """Over the fits of one case: those that ended well, and each parameter's intervals."""

    fits: int = 0
    no_worse: int = 0
    free: Counter[str] = field(default_factory=Counter)
    determined: Counter[str] = field(default_factory=Counter)
    covered: Counter[str] = field(default_factory=Counter)

    @property
    def coverage(self) -> float:
        return self.covered.total() / self.determined.total()


def grid(**axes: object) -> pd.DataFrame:
    return pd.DataFrame(list(itertools.product(*axes.values())), columns=list(axes), dtype=float)


def decades(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def steep(doping: float) -> float:
    """The slope in cm⁻³/µm that doubles a doping across the depth that 1 V depletes."""
    return doping / (0.1137 * np.sqrt(1e17 / doping))


def planar(rng: Random) -> Device:
    doping = decades(rng, 2e16, 1e18)
    hidden = {
        "vfb": rng.uniform(-1.1, -0.6),
        "nsub_cm3": doping,
        "nslope_cm3_um": rng.uniform(-0.2, 1.0) * steep(doping),
    }
    tox_nm = rng.uniform(3, 6) * np.sqrt(5e17 / doping)
    return Device(grid(vbs=np.linspace(0.3, -3, 12)), {"tox_nm": tox_nm}, hidden)


def trench(rng: Random) -> Device:
    wide = planar(rng)
    table = grid(w_um=(0.2, 0.3, 0.5, 1, 2, 5), vbs=(0, -0.5, -1, -2, -3))
    given = wide.given | {"tfield_nm": rng.uniform(300, 700)}
    return Device(table, given, wide.hidden | {"delta": rng.uniform(0.4, 1.4)})


def trench_implanted(rng: Random) -> Device:
    table = grid(w_um=(0.2, 0.3, 0.5, 1, 2, 5), vbs=(0, -0.5, -1, -2, -3, -5))
    given = {
        "tox_nm": rng.uniform(12, 25),
        "tfield_nm": rng.uniform(400, 700),
        "range1_nm": rng.uniform(15, 40),
        "straggle1_nm": rng.uniform(20, 35),
    }
    hidden = {
        "vfb": rng.uniform(-1.1, -0.6),
        "nsub_cm3": decades(rng, 2e15, 3e16),
        "dose1_cm2": decades(rng, 3e11, 9e11),
        "delta": rng.uniform(0.4, 1.4),
    }
    return Device(table, given, hidden)


def rsce(rng: Random) -> Device:
    doping, shortest = decades(rng, 2e17, 9e17), rng.uniform(0.1, 0.18)
    lengths = np.round(shortest * np.array([1, 1.15, 1.4, 2, 3.5, 8, 60]), 3)
    hidden = {
        "vfb": rng.uniform(-1.1, -0.7),
        "nsub_cm3": doping,
        "nslope_cm3_um": rng.uniform(-0.15, 0.6) * steep(doping),
        "npile_cm3": rng.uniform(0.2, 1.0) * doping,
        "npile_slope_cm3_um": rng.uniform(-0.15, 0.15) * steep(doping),
        "pile_exponent": rng.uniform(0.6, 1.6),
        "s1": rng.uniform(1, 6),
        "s2": rng.uniform(0.5, 2.5),
        "beta_um": rng.uniform(0.1, 0.35) * shortest,
    }
    table = grid(l_um=lengths, vbs=(0, -0.5, -1, -1.5, -2), vds=(0.05, 0.6, 1.2))
    return Device(table, {"tox_nm": rng.uniform(2.5, 5)}, hidden)


def rsce_per_length(rng: Random) -> Device:
    """A smooth device whose every length then has its doping and slope moved by some 5 %."""
    smooth = rsce(rng)
    model = get_model("rsce", form="paper").adapt({"l_um": smooth.table["l_um"].to_numpy()}, ())
    defaults = {q.name: q.default for q in model.special_case().quantities if q.default}
    hidden = model.start_from(defaults | smooth.hidden)
    for name in sorted(hidden.keys() - smooth.hidden.keys() - defaults.keys()):
        hidden[name] *= rng.lognormal(0, 0.05)
    return Device(smooth.table, smooth.given, hidden)


def recessed(rng: Random) -> Device:
    table = grid(radius_nm=(20, 30, 50, 100, 300), vbs=(0, -0.5, -1, -2))
    hidden = {"vfb": rng.uniform(-1.1, -0.3), "nsub_cm3": decades(rng, 5e16, 2e18)}
    return Device(table, {"tox_nm": rng.uniform(2.5, 7)}, hidden)


def grooved(rng: Random) -> Device:
    table = grid(l_um=(0.13, 0.18, 0.25, 0.5), angle_deg=(30, 45, 60, 90), vbs=(0, -0.5, -1.5))
    hidden = {"vfb": rng.uniform(-1.1, 0.2), "nsub_cm3": decades(rng, 2e16, 5e17)}
    return Device(table, {"tox_nm": rng.uniform(3, 6)}, hidden, free=("nsub_cm3",))


def geometry(rng: Random) -> Device:
    """A smooth `rsce` device with a sidewall and each of the optional terms, in 30 sizes."""
    base = rsce(rng)
    doping, lengths = base.hidden["nsub_cm3"], base.table["l_um"].unique()[[0, 2, 3, 4, 5, 6]]
    table = grid(
        l_um=lengths, w_um=(0.15, 0.3, 0.6, 2, 10), vbs=(0, -0.6, -1.5), vds=(0.05, 0.6, 1.2)
    )
    ranges = {
        "delta": (0.3, 1.2),
        "vpocket": (0.03, 0.2),
        "pocket_exponent": (0.25, 0.7),
        "pocket_body": (-0.03, 0.03),
        "vdrain": (0.002, 0.01),
        "vdrain_short": (0.0, 0.02),
        "s3": (0.0, 0.5),
        "vstress": (-0.1, 0.1),
        "vstress_short": (-0.1, 0.1),
        "vedge": (-0.1, 0.1),
        "vedge_short": (-0.1, 0.1),
        "npile_narrow_cm3": (-0.2 * doping, 0.3 * doping),
        "corner_loss": (0.1, 0.6),
    }
    hidden = base.hidden | {name: rng.uniform(*ends) for name, ends in ranges.items()}
    return Device(table, base.given | {"tfield_nm": rng.uniform(300, 500)}, hidden)


#: By ``model:profile``, how to draw a device.
CASES: dict[str, Callable[[Random], Device]] = {
    "planar": planar,
    "trench": trench,
    "trench:implants": trench_implanted,
    "rsce:smooth": rsce,
    "rsce:per-length": rsce_per_length,
    "recessed": recessed,
    "grooved": grooved,
    "geometry": geometry,
}


def trial(case: str, seed: int) -> tuple[FitResult, dict[str, float], float]:
    """The fit of one device, the true parameters, and their RMS. Odd seeds are p-channel."""
    name, _, profile = case.partition(":")
    # Only rsce's paper form is plain least squares. Its default ties S1, which these devices don't.
    options = {"form": "paper"} if name == "rsce" else {}
    model = get_model(name, **options, **({"profile": profile} if profile else {}))
    rng = np.random.default_rng([seed, *case.encode()])
    device = CASES[case](rng)
    sign = -1.0 if seed % 2 else 1.0
    table = pd.DataFrame(model.mirror(dict(device.table.items()), sign))
    table["polarity"] = "n" if sign > 0 else "p"
    given, truth = model.mirror(device.given, sign), model.mirror(device.hidden, sign)
    noise = NOISE * rng.standard_normal(len(table))
    table["vth"] = predict(model, table, given | truth)[0]["vth"] + noise
    settings = FitSettings(given, dict.fromkeys(device.free), cross_validate=False)
    result = fit(model, table, settings)
    return result, truth, float(np.sqrt(np.mean(noise**2)))


def run(case: str, devices: int) -> Tally:
    tally = Tally()
    for seed in range(devices):
        result, truth, true_rms = trial(case, seed)
        tally.fits += 1
        tally.no_worse += result.rms <= true_rms
        quantile = stats.t.ppf(0.975, result.n_points - result.n_free)
        # A term that the device lacks is truly 0, and its shape has no true value.
        truth = {q.name: 0.0 for q in result.model.quantities if q.default == 0} | truth
        for name, estimate in result.parameters.items():
            if name not in truth:
                continue
            family = name.rpartition("_l")[0] + "(L)" if "_l" in name else name
            tally.free[family] += estimate.vary
            if estimate.status == "determined":
                tally.determined[family] += 1
                miss = abs(estimate.value - truth[name])
                tally.covered[family] += miss <= quantile * estimate.stderr
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--devices", type=int, default=200)
    arguments = parser.parse_args()
    print(
        "| Model | No worse than the truth | Parameters determined | Coverage "
        "| Lowest coverage of one parameter | CPU s a fit |\n|---|---|---|---|---|---|"
    )
    for case in arguments.cases:
        began = time.process_time()
        tally = run(case, arguments.devices)
        often = [name for name, count in tally.determined.items() if count >= tally.fits / 4]
        each = {name: tally.covered[name] / tally.determined[name] for name in often}
        lowest = min(each, key=each.__getitem__)
        print(
            f"| `{case}` | {tally.no_worse} of {tally.fits} "
            f"| {100 * tally.determined.total() / tally.free.total():.0f} % "
            f"| {100 * tally.coverage:.1f} % | {100 * each[lowest]:.1f} % (`{lowest}`) "
            f"| {(time.process_time() - began) / tally.fits:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
