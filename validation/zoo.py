"""A seeded zoo of random synthetic transistors, each with a threshold that is known another way.

Run ``python -m validation.zoo [CURVES [SEED]]`` from the checkout for the table of
docs/validation/threshold.md. The truth is the tangent of the device's own channel, found by brute
force on a dense noise-free grid.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract.curves import Curves, Sweep
from extract.threshold import Settings, extract_vth
from tests.threshold.devices import THERMAL, flicker, softplus

#: The gate voltages, from the nominal threshold, on which the truth is sought.
DENSE = np.linspace(-0.3, 2.0, 1151)


def channel(rng, vds=None, **fixed):
    """The current of a random channel whose nominal threshold is 0, with about unit peak g_m."""
    vds = vds or rng.choice([0.02, 0.05, 0.05, 0.1])
    drawn = {
        "law": rng.choice(["ekv", "sheet", "lambert"]) if vds < 0.2 else "ekv",
        "n": rng.uniform(1.05, 1.7),
        "thermal": THERMAL * rng.choice([0.78, 1, 1, 1.3]),
        "theta": 10 ** rng.uniform(-1.3, 0),
        "theta2": rng.choice([0, 0, rng.uniform(0, 0.3)]),
        "series": rng.choice([0, 0, rng.uniform(0, 1.5)]),
    }
    law, n, thermal, theta, theta2, series = (drawn | fixed).values()

    def current(v):
        drive = v / (n * thermal)
        if law == "ekv":
            forward, reverse = softplus(drive / 2), softplus((drive - vds / thermal) / 2)
            charge, linear = 2 * forward, 2 * thermal * (forward**2 - reverse**2) / vds
        elif law == "sheet":
            charge = linear = softplus(drive)
        else:  # q + ln q = drive, whose knee has a long tail
            log_q = np.where(drive > 1, np.log(np.maximum(drive, 1)), drive)
            for _ in range(5):
                log_q -= (np.exp(log_q) + log_q - drive) / (np.exp(log_q) + 1)
            charge = linear = np.exp(log_q)
        u = n * thermal * charge
        return n * thermal * linear / (1 + (theta + series) * u + theta2 * u * u)

    return current, float(vds)


def tangent(current):
    """The zero of the steepest tangent, and where it touches."""
    ids = current(DENSE)
    gm = np.gradient(ids, DENSE)
    k = gm[1:-1].argmax() + 1
    return DENSE[k] - ids[k] / gm[k], DENSE[k]


@dataclass
class Animal:
    """A curve and its true intercept. It is sound if the sweep holds its g_m peak."""

    vgs: np.ndarray
    ids: np.ndarray
    vds: float
    truth: float
    sound: bool = True


def grid(rng, points=None):
    points = points or rng.choice([37, 61, 91, 181, 361])
    return np.linspace(-rng.uniform(0.3, 0.9), rng.uniform(0.7, 1.5), points)


def noisy(ids, rng, sizes=(0, 1e-4, 1e-3, 3e-3, 1e-2)):
    """White noise in proportion to the current, on a meter's floor a hundredth as large."""
    size = rng.choice(sizes)
    floor = 0.01 * size * ids[-1] * rng.choice([0, 0.01, 1])
    return ids * rng.normal(1, size, len(ids)) + rng.normal(0, floor, len(ids))


def plain(rng, vgs, **fixed):
    current, vds = channel(rng, **fixed)
    truth, peak = tangent(current)
    return Animal(vgs, current(vgs), vds, truth, peak < vgs[-1])


def with_noise(animal, rng, *sizes):
    return replace(animal, ids=noisy(animal.ids, rng, *sizes))


def coarse(rng):
    """Steps of 0.05 to 0.1 V, often with a short last one, as a simulator's ramp gives."""
    step, start, stop = rng.uniform(0.05, 0.1), -rng.uniform(0.2, 0.8), rng.uniform(0.3, 0.9)
    vgs = np.arange(start, stop, step)
    if rng.random() < 0.5 and stop - vgs[-1] > 0.01:
        vgs = np.append(vgs, stop)
    return plain(rng, vgs)


def few_points(rng):
    vgs = np.linspace(-rng.uniform(0.08, 0.2), rng.uniform(0.35, 0.6), rng.integers(5, 8))
    return plain(rng, vgs)


def adaptive(rng):
    """A simulator's steps: growing from a tiny one to a limit, and cut back here and there."""
    sizes = np.minimum(1e-3 * 1.6 ** np.arange(80), rng.uniform(0.04, 0.12))
    vgs = -rng.uniform(0.3, 0.8) + np.cumsum(sizes * rng.choice([1, 1, 1, 0.5, 0.25], 80))
    return plain(rng, vgs[vgs < rng.uniform(0.5, 1.2)])


def sharp(rng):
    """Cold, or behind a large resistance: a turn-on that is hardly wider than the step."""
    fixed = {"thermal": THERMAL * rng.uniform(0.1, 1), "series": 10 ** rng.uniform(-0.5, 1.2)}
    return plain(rng, grid(rng, rng.choice([19, 25, 37, 61])), **fixed)


def ordinary(rng):
    return with_noise(plain(rng, grid(rng)), rng)


def coarse_and_noisy(rng):
    return with_noise(coarse(rng), rng, [1e-3, 3e-3, 1e-2])


def saturated(rng):
    current, vds = channel(rng, vds=2.0)
    vgs, (truth, peak) = grid(rng), tangent(lambda v: np.sqrt(current(v)))
    return Animal(vgs, noisy(current(vgs), rng), vds, truth, peak < vgs[-1])


def floor(rng):
    animal = plain(rng, grid(rng))
    animal.ids = animal.ids + rng.uniform(0.01, 0.1) * animal.ids[-1]
    return with_noise(animal, rng)


def sloping_floor(rng):
    """Leakage of 1 to 10 % of the on-current that the gate changes by up to half, either way."""
    animal = plain(rng, grid(rng))
    slope = rng.uniform(-0.5, 0.5) * animal.vgs / np.ptp(animal.vgs)
    animal.ids = animal.ids + rng.uniform(0.01, 0.1) * animal.ids[-1] * (1 + slope)
    return with_noise(animal, rng)


def _two_channels(rng, lead, gain):
    (current, vds), vgs = channel(rng), grid(rng)
    ids = current(vgs) + gain * current(vgs + lead)
    return Animal(vgs, noisy(ids, rng), vds, tangent(current)[0], False)


def second_channel(rng):
    """Another channel, 0.3 to 3 times as strong, that turns on 0.35 to 0.9 V later."""
    return _two_channels(rng, -rng.uniform(0.35, 0.9), 10 ** rng.uniform(-0.5, 0.5))


def hump(rng):
    """An edge channel, 0.3 to 15 % as strong, that turns on 0.2 to 0.45 V earlier."""
    return _two_channels(rng, rng.uniform(0.2, 0.45), 10 ** rng.uniform(-2.5, -0.82))


def strong_hump(rng):
    """The same at 15 to 30 %, where a soft knee merges the two into what looks like one."""
    return _two_channels(rng, rng.uniform(0.2, 0.45), rng.uniform(0.15, 0.3))


def kink(rng):
    """The current gains 5 to 40 % within 20 to 80 mV, as when a floating body charges."""
    animal = plain(rng, grid(rng))
    place, width = rng.uniform(0.35, 0.65), rng.uniform(0.01, 0.04)
    gain = 1 + rng.uniform(0.05, 0.4) * (1 + np.tanh((animal.vgs - place) / width)) / 2
    return with_noise(replace(animal, ids=animal.ids * gain, sound=False), rng)


def double_slope(rng):
    """√I_D whose slope falls to 25 to 60 % at a kink. The truth is the line beyond the kink."""
    vgs, place, left = grid(rng), rng.uniform(0.12, 0.3), rng.uniform(0.25, 0.6)
    root = 0.02 * (softplus(vgs / 0.02) - (1 - left) * softplus((vgs - place) / 0.02))
    return Animal(vgs, noisy(root**2, rng), 2.0, place - place / left, False)


def coulomb_peaks(rng):
    animal = plain(rng, grid(rng, rng.choice([361, 721])), thermal=THERMAL / 5)
    period, height = rng.uniform(0.03, 0.07), 10 ** rng.uniform(-2.3, -1.3)
    for place in period * (np.arange(-2, 5) + rng.random()):
        animal.ids = animal.ids + height / np.cosh((animal.vgs - place) / (period / 6)) ** 2
    return with_noise(replace(animal, sound=False), rng)


def telegraph(rng):
    """One trap, which shifts the threshold by 1 to 10 mV each time that it fills or empties."""
    (current, vds), vgs = channel(rng), grid(rng)
    filled = np.cumsum(rng.random(len(vgs)) < rng.uniform(0.03, 0.3)) % 2 - 0.5
    ids = current(vgs - filled * rng.uniform(1e-3, 1e-2))
    return Animal(vgs, noisy(ids, rng, [1e-4, 1e-3]), vds, tangent(current)[0], False)


def power_law(rng, sizes=(1e-2,)):
    """No g_m peak: a power of 1.15 to 2 of the overdrive, above a subthreshold knee."""
    vgs, knee, exponent = grid(rng), rng.uniform(0.01, 0.04), rng.uniform(1.15, 2)
    ids = (knee * softplus(vgs / knee)) ** exponent
    return Animal(vgs, noisy(ids, rng, sizes), 0.02, 0.0, False)


def cut_short(rng):
    """No g_m peak: an ordinary channel whose sweep ends between its threshold and its peak."""
    current, vds = channel(rng)
    truth, peak = tangent(current)
    vgs = np.linspace(-0.6, truth + rng.uniform(0.1, 0.8) * (peak - truth), rng.choice([31, 121]))
    return Animal(vgs, noisy(current(vgs), rng, [1e-2]), vds, truth, False)


def flicker_on_current(rng):
    animal = plain(rng, grid(rng))
    size = 10 ** rng.uniform(-3, -2)
    return replace(animal, ids=animal.ids * (1 + size * flicker(animal.ids.shape, rng)))


def flicker_on_gate(rng):
    (current, vds), vgs = channel(rng), grid(rng)
    ids = current(vgs + 10 ** rng.uniform(-3.5, -2.5) * flicker(vgs.shape, rng))
    truth, peak = tangent(current)
    return Animal(vgs, ids, vds, truth, peak < vgs[-1])


FAMILIES = {
    "Clean, steps of 0.05 to 0.1 V": coarse,
    "Clean, 5 to 7 points": few_points,
    "Clean, a simulator's uneven steps": adaptive,
    "Clean, sharp turn-on": sharp,
    "Ordinary, noise 0 to 1 %": ordinary,
    "Coarse, noise 0.1 to 1 %": coarse_and_noisy,
    "Saturated, noise 0 to 1 %": saturated,
    "Floor of 1 to 10 % of I_on": floor,
    "Sloping floor": sloping_floor,
    "Second channel": second_channel,
    "Subthreshold hump": hump,
    "Strong hump": strong_hump,
    "Kink: a step in the current": kink,
    "Kink: a double slope in √I_D": double_slope,
    "Coulomb peaks": coulomb_peaks,
    "Telegraph noise": telegraph,
    "No g_m peak, 1 % noise: a power law": power_law,
    "No g_m peak, 1 % noise: cut short": cut_short,
    "1/f noise on the current": flicker_on_current,
    "1/f noise on the gate": flicker_on_gate,
}


def breed(family, n, seed=0):
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    return [family(rng) for _ in range(n)]


def curves_of(animals):
    sweeps = [
        Sweep(a.vgs, 1e-5 * a.ids, meta={"device": f"d{k}", "polarity": "n", "vds": a.vds})
        for k, a in enumerate(animals)
    ]
    return Curves.from_sweeps(sweeps)


def examine(animals, method="auto"):
    return judge(extract_vth(curves_of(animals), Settings(method)), animals)


def judge(table, animals):
    """The table of these curves, with each one's ``error`` and whether it is ``wrong``.

    A row is wrong if it is usable, yet off by more than both three errors and 1 % of the sweep.
    """
    error = table["intercept"] - [a.truth for a in animals]
    table = table.assign(error=error, sound=[a.sound for a in animals])
    allowed = np.fmax(3 * table["vth_stderr"], [0.01 * np.ptp(a.vgs) for a in animals])
    return table.assign(wrong=table["usable"] & (table["error"].abs() > allowed))


def score(table):
    """The shares that are wrong, sound but not usable, usable and covered, and the RMS error."""
    usable = table[table["usable"]]
    return pd.Series(
        {
            "wrong": table["wrong"].mean(),
            "refused": 1 - table.loc[table["sound"], "usable"].mean(),
            "usable": table["usable"].mean(),
            "covered": (usable["error"].abs() < 2 * usable["vth_stderr"]).mean(),
            "rms": np.sqrt((usable["error"] ** 2).mean()),
        }
    )


def main(n=2000, seed=2718):
    print("| Curves | Wrong | Sound, not usable | Usable | Within ±2 errors | RMS error (mV) |")
    print("| --- " * 6 + "|")
    for name, family in FAMILIES.items():
        *shares, rms = score(examine(breed(family, n, seed)))
        cells = [f"{100 * share:.1f} %" for share in shares] + [f"{1e3 * rms:.1f}"]
        print("|", " | ".join([name, *("–" if "nan" in c else c for c in cells)]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
