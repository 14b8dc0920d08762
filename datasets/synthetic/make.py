"""Synthetic studies with known answers, computed from a formula. Run it to write the CSV files.

The tests and validation/analyses.py draw their studies from these functions too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.curves import Curves, Sweep

Array = NDArray[np.float64]

K_OVER_Q = 8.617333e-5
#: The capacitance of 1 nm of SiO₂, in F/cm².
COX_OF_1_NM = 3.9 * 8.8541878128e-14 / 1e-7
TOX_NM, VDS, NOISE = 4.0, 0.05, 2e-4
VGS = np.linspace(0.0, 1.8, 73)


def drain_current(
    vgs: Array,
    vth: float = 0.45,
    *,
    l_um: float = 1.0,
    w_um: float = 10.0,
    mobility: float = 300.0,
    theta: float = 0.25,
    theta2: float = 0.0,
    rsd_ohm_um: float = 0.0,
    temp_k: float = 300.0,
    vds: float = VDS,
    tox_nm: float = TOX_NM,
) -> Array:
    """An n-channel transistor in its linear region, with a smooth turn-on and two resistors."""
    knee = 1.3 * K_OVER_Q * temp_k
    drive = knee * np.logaddexp(0.0, (vgs - vth - vds / 2) / knee)
    gain = mobility * COX_OF_1_NM / tox_nm * w_um / l_um
    conductance = gain * drive / (1 + theta * drive + theta2 * drive**2)
    return vds * conductance / (1 + conductance * rsd_ohm_um / w_um)


def sweep(
    rng: np.random.Generator, vgs: Array, current: Array, noise: float, **labels: Any
) -> pd.DataFrame:
    """A curve's rows, with relative noise and a floor of 0.1 pA; mirrored if it is p-channel."""
    row = {"device": "", "polarity": "n", "l_um": 1.0, "w_um": 10.0, "vds": VDS} | labels
    sign = -1.0 if row["polarity"] == "p" else 1.0
    noisy = current * (1 + noise * rng.standard_normal(len(vgs)))
    noisy += 1e-13 * rng.standard_normal(len(vgs))
    return pd.DataFrame(
        row | {"vds": sign * row["vds"], "vgs": sign * vgs + 0.0, "id": sign * noisy}
    )


def length_series(
    rng: np.random.Generator,
    *,
    lengths: Sequence[float] = (0.18, 0.25, 0.35, 0.5, 0.8, 1.2, 2.0),
    dl_um: float = 0.03,
    rsd_ohm_um: float = 400.0,
    mobility: float = 300.0,
    gain_scatter: float = 0.0,
    noise: float = NOISE,
    vgs: Array = VGS,
    polarity: str = "n",
    **physics: float,
) -> pd.DataFrame:
    """One device of each length. V_th rolls off by 40 mV at the shortest."""
    curves = []
    for number, l_um in enumerate(lengths, 1):
        vth = 0.45 - 0.04 * (min(lengths) / l_um) ** 2
        own = mobility * (1 + gain_scatter * rng.standard_normal())
        current = drain_current(
            vgs, vth, l_um=l_um - dl_um, mobility=own, rsd_ohm_um=rsd_ohm_um, **physics
        )
        labels = {"device": f"M{number}", "polarity": polarity, "l_um": l_um, "tox_nm": TOX_NM}
        curves.append(sweep(rng, vgs, current, noise, **labels))
    return pd.concat(curves, ignore_index=True)


def temperature_series(
    rng: np.random.Generator,
    *,
    temperatures: Sequence[float] = (225, 250, 275, 300, 325, 350, 375, 400),
    slope_mv_k: float = -0.9,
    mobility_power: float = -1.5,
    noise: float = NOISE,
    vgs: Array = VGS,
    polarity: str = "n",
) -> pd.DataFrame:
    """One device whose |V_th| changes by ``slope_mv_k``, with a mobility that is a power of T."""
    curves = []
    for kelvin in temperatures:
        vth = 0.45 + 1e-3 * slope_mv_k * (kelvin - 300)
        mobility = 300 * (kelvin / 300) ** mobility_power
        current = drain_current(vgs, vth, mobility=mobility, temp_k=kelvin)
        labels = {"device": "M1", "polarity": polarity, "temp_k": kelvin}
        curves.append(sweep(rng, vgs, current, noise, **labels))
    return pd.concat(curves, ignore_index=True)


def stress_series(
    rng: np.random.Generator,
    *,
    times: Sequence[float] = (0, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000),
    prefactor: float = 0.004,
    exponent: float = 0.2,
    shift_scatter: float = 0.0,
    noise: float = NOISE,
    vgs: Array = VGS,
    polarity: str = "p",
) -> pd.DataFrame:
    """One device whose |V_th| grows by ``prefactor``·t^``exponent``."""
    curves = []
    for time in times:
        shift = prefactor * time**exponent * (1 + shift_scatter * rng.standard_normal())
        current = drain_current(vgs, 0.45 + shift, mobility=90.0)
        labels = {"device": "M1", "polarity": polarity, "time_s": time}
        curves.append(sweep(rng, vgs, current, noise, **labels))
    return pd.concat(curves, ignore_index=True)


def random_drift(
    rng: np.random.Generator, law: str, *, scatter: float = 0.02, of_last: bool = False
) -> tuple[pd.DataFrame, Callable[[Any], Any]]:
    """A V_th table over four decades of time that follows a law, and its true shift against time.

    The scatter is a share of each shift, or with ``of_last`` of the last one.
    """
    exponent, onset, tau = rng.uniform(0.1, 0.7), 10 ** rng.uniform(-1, 2), 10 ** rng.uniform(2, 5)
    beta, last = rng.uniform(0.25, 0.8), rng.choice([-1, 1]) * rng.uniform(0.03, 1.0)
    shape = {
        "power": lambda t: t**exponent,
        "log": lambda t: np.log1p(t / onset),
        "linear": lambda t: t,
        "stretched": lambda t: -np.expm1(-((t / tau) ** beta)),
    }[law]

    def shift(t: Any) -> Any:
        return last * shape(t) / shape(1e4)

    times = np.r_[0.0, np.geomspace(1, 1e4, rng.choice([9, 13, 21]))]
    errors = scatter * (last if of_last else shift(times)) * rng.standard_normal(len(times))
    return pd.DataFrame({"time_s": times, "vth": 0.5 + shift(times) + errors}), shift


def thin_film_current(
    vgs: Array,
    l_um: float,
    vth: float,
    *,
    top: float,
    power: float,
    rsheet: float,
    rsd: float,
    gated: float = 0.0,
    contact_power: float = 0.5,
    knee: float = 0.1,
    dl_um: float = 0.0,
    vds: Array | float = 0.1,
) -> Array:
    """The current of 10 µm of a thin-film transistor, whose mobility is a power of the overdrive.

    ``rsheet`` (Ω/sq) and ``rsd`` (Ω·µm) hold at the overdrive ``top``. The share ``gated`` of
    ``rsd`` goes as the overdrive to the power −``contact_power``.
    """
    share = np.maximum(knee * np.logaddexp(0.0, (vgs - vth - vds / 2) / knee) / top, 1e-30)
    contacts = rsd * (1 - gated + gated * share**-contact_power)
    return 10.0 * vds / ((l_um - dl_um) * rsheet * share**-power + contacts)


def thin_film_series(
    rng: np.random.Generator,
    *,
    lengths: Sequence[float] = (2, 4, 8, 15, 30, 60),
    top: float = 10.0,
    vth_scatter: float = 0.2,
    gain_scatter: float = 0.0,
    noise: float = 2e-3,
    steps: int = 100,
    polarity: str = "n",
    **physics: float,
) -> pd.DataFrame:
    """One thin-film transistor of each length, with a V_th of 1 V and its scatter."""
    physics = {"power": 1.4, "rsheet": 2e4, "rsd": 2e4} | physics
    vgs, curves = np.linspace(1 - 0.3 * top, 1 + 1.05 * top, steps + 1), []
    for number, l_um in enumerate(lengths, 1):
        vth, gain = 1 + vth_scatter * rng.standard_normal(), 1 + gain_scatter * rng.normal()
        own = physics | {"rsheet": physics["rsheet"] / gain}
        current = thin_film_current(vgs, l_um, vth, top=top, **own)
        labels = {"device": f"T{number}", "polarity": polarity, "l_um": l_um, "vds": 0.1}
        curves.append(sweep(rng, vgs, current, noise, **labels))
    return pd.concat(curves, ignore_index=True)


def random_thin_film(rng: np.random.Generator, *, gated: bool, **given: Any) -> dict[str, Any]:
    """Arguments for `thin_film_series`: contacts are 10 to 70 % of the shortest's resistance."""
    shortest, share = 10 ** rng.uniform(-0.7, 1.3), 10 ** rng.uniform(-1, math.log10(0.7))
    top, rsheet = 10 ** rng.uniform(0.5, 1.6), 10 ** rng.uniform(3.5, 7)
    drawn = {
        "lengths": shortest * np.geomspace(1, rng.uniform(8, 40), rng.integers(5, 9)),
        "top": top,
        "power": rng.choice([1.0, rng.uniform(1.0, 1.3), rng.uniform(1.3, 2.2)], p=[0.2, 0.3, 0.5]),
        "rsheet": rsheet,
        "rsd": share / (1 - share) * shortest * rsheet,
        "gated": rng.uniform(0.3, 1.0) * gated,
        "contact_power": rng.uniform(0.3, 1.0),
        "knee": top * rng.uniform(0.005, 0.03),
        "vth_scatter": top * rng.uniform(0.005, 0.03),
        "noise": 10 ** rng.uniform(-3.3, -2.3),
        "steps": rng.choice([50, 100, 200]),
        "polarity": str(rng.choice(["n", "p"])),
    }
    return drawn | given


def contact_resistance(drawn: Mapping[str, Any], overdrive: float) -> float:
    """The true R_SD, in Ω·µm, of a series with the arguments of `random_thin_film`."""
    varying = (overdrive / drawn["top"]) ** -drawn["contact_power"]
    return float(drawn["rsd"] * (1 - drawn["gated"] + drawn["gated"] * varying))


def thin_film_outputs(
    rng: np.random.Generator,
    *,
    gates: Sequence[float] = (3, 5, 7, 9, 11),
    vth_scatter: float = 0.2,
    gated: float = 0.0,
    **labels: Any,
) -> pd.DataFrame:
    """The output curves of the default `thin_film_series`, with 0.1 % of noise."""
    families, physics = [], {"top": 10.0, "power": 1.4, "rsheet": 2e4, "rsd": 2e4, "gated": gated}
    for l_um in (2, 4, 8, 15, 30, 60):
        vth = 1 + vth_scatter * rng.standard_normal()

        def current(vgs: float, vds: Array, l_um: float = l_um, vth: float = vth) -> Array:
            pinched = np.minimum(vds, max(vgs - vth, 0.02))
            return thin_film_current(np.array(vgs), l_um, vth, vds=pinched, **physics)

        own = labels | {"device": f"T{l_um}", "l_um": l_um}
        vds = np.linspace(0, 10, 51)
        families.append(output_family(rng, current, gates=gates, vds=vds, noise=1e-3, **own))
    return pd.concat(families, ignore_index=True)


def square_law(
    vgs: Array | float,
    vds: Array | float,
    vth: float = 0.6,
    beta: float = 1e-3,
    early_v: float = 25.0,
    theta: float = 0.0,
) -> Array:
    """A long n-channel transistor above threshold, with channel-length modulation."""
    drive = np.maximum(np.asarray(vgs) - vth, 0.0)
    channel = np.minimum(vds, drive)
    return beta * (drive - channel / 2) * channel * (1 + vds / early_v) / (1 + theta * drive)


def output_family(
    rng: np.random.Generator,
    current: Callable[[Any, Any], Array] = square_law,
    *,
    gates: Sequence[float] = (1.0, 1.4, 1.8, 2.2, 2.6),
    vds: Array | None = None,
    noise: float = NOISE,
    floor: float = 1e-13,
    **labels: Any,
) -> pd.DataFrame:
    """The drain sweeps of one transistor whose current is ``current(vgs, vds)``."""
    vds = np.linspace(0.0, 3.3, 34) if vds is None else vds
    row = {"device": "M1", "polarity": "n", "l_um": 1.0, "w_um": 10.0} | labels
    sign, curves = -1.0 if row["polarity"] == "p" else 1.0, []
    for vgs in gates:
        amps = current(vgs, vds) * (1 + noise * rng.standard_normal(len(vds)))
        amps += floor * rng.standard_normal(len(vds))
        samples = {"vgs": sign * vgs, "vds": sign * vds + 0.0, "id": sign * amps}
        curves.append(pd.DataFrame(row | samples))
    return pd.concat(curves, ignore_index=True)


def as_drain_sweeps(frame: pd.DataFrame) -> Curves:
    """The rows of `output_family` as curves."""
    keys = [str(name) for name in frame if name not in ("vds", "id")]
    sweeps = []
    for key, rows in frame.groupby(keys, sort=False):
        vgs, current, vds = (rows[name].to_numpy() for name in ("vgs", "id", "vds"))
        sweeps.append(Sweep(vgs, current, meta=dict(zip(keys, key, strict=True)), vds=vds))
    return Curves.from_sweeps(sweeps)


def output_truth(current: Callable[[Any, Any], Array], vgs: float, vds: float) -> dict[str, float]:
    """What the analysis of output curves should give at a bias, by differences of the formula."""
    step = 1e-5
    gds = float(current(vgs, vds + step) - current(vgs, vds - step)) / (2 * step)
    gm = float(current(vgs + step, vds) - current(vgs - step, vds)) / (2 * step)
    early, ron = float(current(vgs, vds)) / gds - vds, step / float(current(vgs, step))
    return {"gds_s": gds, "early_v": early, "ron_ohm": ron, "gm_s": gm, "gain": gm / gds}


def wafer_thresholds(
    rng: np.random.Generator,
    *,
    avt_mv_um: float = 3.5,
    between_mv: float = 20.0,
    sizes: Sequence[tuple[float, float]] = ((0.18, 0.25), (0.18, 1), (0.5, 1), (1, 2), (2, 5)),
    radius: float = 2.9,
    each: int = 2,
    bowl_mv: float = 0.0,
) -> pd.DataFrame:
    """A V_th table: ``each`` devices of every size (L, W) on every die of a round wafer."""
    places = range(-int(radius), int(radius) + 1)
    dies = [(x, y) for y in places for x in places if np.hypot(x, y) <= radius]
    rows = []
    for die, (x, y) in enumerate(dies, 1):
        shift = between_mv * rng.standard_normal() + bowl_mv * (x**2 + y**2) / radius**2
        for size, (l_um, w_um) in enumerate(sizes):
            for copy in range(1, each + 1):
                local = avt_mv_um / np.sqrt(2 * l_um * w_um) * rng.standard_normal()
                vth = 0.45 + 0.005 / l_um + 1e-3 * (shift + local)
                rows.append((f"{'ABCDEFGHIJ'[size]}{copy}", "n", l_um, w_um, die, x, y, vth))
    names = ["device", "polarity", "l_um", "w_um", "die", "die_x", "die_y", "vth"]
    return pd.DataFrame(rows, columns=names)


def wafer_curves(
    rng: np.random.Generator, thresholds: pd.DataFrame, noise: float = NOISE, vgs: Array = VGS
) -> pd.DataFrame:
    """A curve for each row of `wafer_thresholds`."""
    curves = []
    for row in thresholds.to_dict("records"):
        current = drain_current(vgs, row.pop("vth"), l_um=row["l_um"], w_um=row["w_um"])
        curves.append(sweep(rng, vgs, current, noise, **row))
    return pd.concat(curves, ignore_index=True)


def main(folder: Path = Path(__file__).parent) -> None:
    rng = np.random.default_rng(14)
    coarse = np.linspace(0.0, 1.8, 46)
    wafer = wafer_thresholds(rng, radius=3.2, between_mv=8.0, bowl_mv=55.0)
    wafer.loc[(wafer["die"] == 12) & (wafer["device"] == "C2"), "vth"] += 0.045
    sets = {
        "resistance": (
            length_series(rng, vgs=coarse),
            "R_SD 400 ohm um, dL 0.03 um, mobility 300 cm2/Vs, theta 0.25 /V; 0.02 % noise.",
        ),
        "temperature": (
            temperature_series(rng, vgs=coarse),
            "The formula's threshold falls by 0.9 mV/K, and the mobility as T^-1.5; 0.02 % noise.",
        ),
        "mismatch": (
            wafer.round(5),
            "Thresholds drawn at random: A_VT 3.5 mV um; die 12's device C2 is 45 mV too high.",
        ),
        "drift": (
            stress_series(rng, vgs=coarse),
            "The threshold shifts by -4 mV times t^0.2; 0.02 % noise.",
        ),
        "output": (
            output_family(rng),
            "A square law: V_th 0.6 V, beta 1 mA/V2, an Early voltage of 25 V; 0.02 % noise.",
        ),
        "contacts": (
            thin_film_series(rng, gated=0.6, steps=54),
            "R_SD is 8 + 12 (10 V/overdrive)^0.5 kohm um; V_th scatters by 0.2 V; 0.2 % noise.",
        ),
    }
    for name, (table, truth) in sets.items():
        head = f"# Synthetic, not measured: computed from a formula by make.py.\n# {truth}\n"
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        (folder / f"{name}.csv").write_text(head + text, encoding="utf-8")


if __name__ == "__main__":
    main()
