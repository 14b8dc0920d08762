"""Fit model cards with no starting values, and score their exported text through ngspice.

From the top of the checkout: python -m validation.cards [CASE ...] [--corpus FOLDER] [--quick]
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import extract
from datasets.cmos.make import GATES, five_volt_family, thick_oxide_family
from extract.cards import scores
from extract.cards.ngspice import SimulatorError, simulate
from extract.cards.sweeps import ABOVE, BELOW, FLOOR, KNEE, sweeps_of
from extract.curves import Curves, Sweep
from extract.devices import transistors
from extract.fitting import curve_points
from extract.fitting.setup.current_points import device_currents
from extract.labels import join_tables
from tests.cards.support import against_ngspice, card_model, card_of

ROOT = Path(__file__).resolve().parents[1]
#: How many cards are drawn, and at how many sizes and biases a fitted card is swept.
RANDOM_CARDS, PLACES = 100, 30
SCORES = ("vth_rms", "above_rms", "output_rms", "gds_error", "gain_error", "gain_missed")


@dataclass(frozen=True)
class Case:
    """Files within the corpus or the checkout, and the t_ox that is assumed for them."""

    files: str | Path | None
    tox_nm: float
    #: The supply that places the windows of g_ds, and the least current of a drain sweep to score.
    supply: float | None = None
    least: float = 1e-10
    #: Whether the fit is given the family's table of SA.
    stress: bool = False


CASES = {
    "ihp-nmos": Case("families/ihp-nmos", 2.6, 1.2, 1e-9),
    "ihp-pmos": Case("families/ihp-pmos", 2.8, 1.2, 1e-9),
    "sky-nfet": Case("families/sky130-nfet_01v8", 4.1, 1.8, 5e-8, stress=True),
    "sky-pfet": Case("families/sky130-pfet_01v8", 4.2, 1.8, 5e-8, stress=True),
    "sky-nfet-no-sa": Case("families/sky130-nfet_01v8", 4.1, 1.8, 5e-8),
    "synthetic-3v3": Case(None, 7.0),
    "synthetic-5v": Case(None, 11.0),
    "ihp-nmos-temperatures": Case("ihp-sg13g2/nmos", 2.6),
    "sky-native": Case("sky130/nfet_03v3_nvt", 11.6),
    "devsim": Case(ROOT / "datasets/devsim/length_series.csv", 4.0),
}


def random_cards() -> None:
    """Our currents against ngspice's, for n- and p-channel cards drawn at random."""
    for name in ("bsim4", "stressed", "level1"):
        runs = [against_ngspice(card_model(name), seed) for seed in range(RANDOM_CARDS)]
        worst, warned = max(run[0] for run in runs), sum(bool(run[1]) for run in runs)
        print(f"{name}: {len(runs)} cards differ by {100 * worst:.2g} % at worst; {warned} warn")


def read(case: Case, corpus: Path) -> list[Curves]:
    """The gate sweeps, and any drain sweeps."""
    if case.files is None and case.tox_nm == 7:
        return [thick_oxide_family(), thick_oxide_family(bodies=(0, -2.2), step=0.1, gates=GATES)]
    if case.files is None:
        return five_volt_family()
    path = corpus / case.files
    devices = Path(f"{path}-stress.csv") if case.stress else None
    kinds = ("gate", "drain") if case.supply else ("gate",)
    return [extract.read(path, devices=devices, sweeps=kind) for kind in kinds]


def sound(sets: list[Curves], listed: Path, result: extract.FitResult) -> list[Curves]:
    """The sweeps to score: of the files that a family lists as sound, or else that were fitted."""
    fitted = {Path(file).name for file in result.points["file"].unique()}
    names = listed.read_text().split() if listed.exists() else fitted
    return [each.take([Path(file).name in names for file in each.table["file"]]) for each in sets]


def simulated_points(result: extract.FitResult, sets: list[Curves]) -> pd.DataFrame:
    """Every sample of these sweeps, with the exported card's current and its extracted V_th."""
    table = join_tables(curve_points(curves) for curves in sets).fillna({"temp_k": 300.0})
    table = device_currents(table, {}, 1 if result.polarity == "n" else -1)[0]
    table["curve"] = (table["curve"].diff() != 0).cumsum()
    sweeps = sweeps_of(table, result.polarity, subthreshold=True)
    currents = simulate(card_of(result), sweeps.gate, sweeps.drain).id
    vth = np.r_[sweeps.extracted(currents)["vth"], np.full(len(sweeps.drain), np.nan)]
    columns = {"vth": sweeps.vth[sweeps.curve], "vth_card": vth[sweeps.curve]}
    points = table.iloc[sweeps.rows].reset_index(drop=True)
    return points.assign(curve=sweeps.curve, region=sweeps.region, id_card=currents, **columns)


def scored(points: pd.DataFrame, case: Case, of: str = "card") -> str:
    """The scores, with the case's own supply and least current in place of the fit's."""
    sign = np.sign(points["vds"].sum())
    region = np.where(sign * (points["vgs"] - points["vth"]) > KNEE, ABOVE, BELOW)
    region = np.where((sign * points["id"] < case.least) | points["vth"].isna(), FLOOR, region)
    of_drain = scores.curves_of(points)["is_drain"].loc[points["curve"]].to_numpy()
    points = points.assign(region=np.where(of_drain, region, points["region"]))
    found = scores.score(scores.misses(points, of, subthreshold=True, supply=case.supply))
    cells = [
        f"{(1e3 if name == 'vth_rms' else 100) * found[name]:.1f}" if name in found else "–"
        for name in SCORES
    ]
    return " | ".join([*cells, f"{found['below_rms']:.2f}"])


def falling_curves(result: extract.FitResult) -> tuple[int, int]:
    """How many random output curves, and gate sweeps, fall anywhere in ngspice."""
    rng, points, sweeps = np.random.default_rng(1), result.points, []
    sign, steps = 1 if result.polarity == "n" else -1, 20
    vgs = sign * np.linspace((sign * points["vgs"]).min(), (sign * points["vgs"]).max(), 40)
    for _ in range(PLACES):
        at = {"temp_k": rng.choice([points["temp_k"].min(), points["temp_k"].max()])}
        at["sa_um"] = rng.choice(points["sa_um"].unique()) if "sa_um" in points else 0.0
        for name in ("l_um", "w_um", "vbs"):
            share = np.clip(rng.uniform(-0.3, 1.3), 0, 1)
            low, high = points[name].min(), points[name].max()
            at[name] = low + (high - low) * share if name == "vbs" else low * (high / low) ** share
        for vds in np.linspace(0, points["vds"].abs().max(), steps + 1)[1:]:
            sweeps.append(Sweep(vgs, 0 * vgs, meta=at | {"vds": sign * vds}))
    run = simulate(card_of(result), Curves.from_sweeps(sweeps))
    current = sign * run.id.reshape(-1, steps, len(vgs))
    falls = [(np.diff(current, axis=axis) < -1e-15).any(axis=axis).sum() for axis in (1, 2)]
    return int(falls[0]), int(falls[1])


def stopping_sizes(result: extract.FitResult) -> int:
    """At how many of 25 sizes, from half the smallest to twice the largest, ngspice stops."""
    points, stops = result.points, 0
    vgs = np.linspace(points["vgs"].min(), points["vgs"].max(), 10)
    biases = list(product(*(points[name].agg(["min", "max"]) for name in ("vds", "vbs"))))
    spans = (np.geomspace(points[n].min() / 2, points[n].max() * 2, 5) for n in ("l_um", "w_um"))
    for l_um, w_um in product(*spans):
        at = {"l_um": l_um, "w_um": w_um, "temp_k": points["temp_k"].iloc[0]}
        sweeps = [Sweep(vgs, 0 * vgs, meta=at | {"vds": vds, "vbs": vbs}) for vds, vbs in biases]
        try:
            simulate(card_of(result), Curves.from_sweeps(sweeps))
        except SimulatorError:
            stops += 1
    return stops


def cold_refits(sets: list[Curves], case: Case, result: extract.FitResult) -> None:
    """The left-out error of every sixth size, from a fit that starts afresh without it."""
    sizes = sorted(set(result.points[["w_um", "l_um"]].itertuples(index=False)))[::6]
    cold, warm = [], []
    for w_um, l_um in sizes:
        size = f"w_um == {w_um} and l_um == {l_um}"
        options = {"values": {"tox_nm": case.tox_nm}, "cross_validate": False, "starts": 1}
        refit = extract.fit("bsim4", sets, where=f"not ({size})", **options)
        points = simulated_points(refit, [curves.take(curves.table.eval(size)) for curves in sets])
        cold.append(points.assign(curve=points["curve"] + 10_000 * len(cold)))
        warm.append(result.points.query(size))
    print(f"| Every sixth size, afresh | | {scored(pd.concat(cold), case)} |")
    print(f"| The same, as reported | | {scored(pd.concat(warm), case, 'left_out')} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of: random, {', '.join(CASES)}")
    parser.add_argument("--corpus", type=Path, default=ROOT.parent / "shared" / "corpus")
    parser.add_argument("--quick", action="store_true", help="without the left-out error")
    parser.add_argument("--afresh", action="store_true", help="check that error by whole refits")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", extract.VthWarning)
    cases = arguments.cases or ["random", *CASES]
    if "random" in cases:
        random_cards()
    head = ["Set", "Devices", "V_th (mV)", "Transfer (%)", "Output (%)", "g_ds (%)", "Gain (%)"]
    head += ["Gain off by 2 (%)", "Below (decades)", "Falling", "Stops", "Warnings"]
    print(f"| {' | '.join(head)} |\n{'|---' * len(head)}|")
    for name, case in ((name, CASES[name]) for name in cases if name != "random"):
        sets, listed = read(case, arguments.corpus), arguments.corpus / f"{case.files}-sound.txt"
        values = {"tox_nm": case.tox_nm}
        result = extract.fit("bsim4", sets, values=values, cross_validate=not arguments.quick)
        unsound = [
            n for note in result.warnings if note.code == "unsound-devices" for n in note.subject
        ]
        cells = [
            name,
            f"{len(transistors(scores.curves_of(result.points)))} and {len(unsound)} unsound",
            scored(simulated_points(result, sound(sets, listed, result)), case),
            "{} and {}".format(*falling_curves(result)),
            stopping_sizes(result),
            ", ".join(sorted({note.code for note in result.warnings} - {"held", "assumed-value"})),
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        if result.prediction_rms is not None:
            print(f"| {name}, size left out | | {scored(result.points, case, 'left_out')} |")
        if arguments.afresh:
            cold_refits(sets, case, result)


if __name__ == "__main__":
    main()
