"""Fit model cards with no starting values, and score them through ngspice.

From the top of the checkout: python -m validation.cards [CASE ...] [--corpus FOLDER] [--quick]
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np

import extract
from datasets.cmos.make import thick_oxide_family
from extract.cards.ngspice import simulate
from extract.curves import Curves, Sweep
from extract.models import get_model
from tests.cards.support import against_ngspice, entries_of

ROOT = Path(__file__).resolve().parents[1]
#: Each case's files, within the corpus or the checkout, and the assumed t_ox in nm.
CASES = {
    "ihp-nmos": ("ihp-sg13g2/nmos/*300K.mdm", 2.6),
    "ihp-pmos": ("ihp-sg13g2/pmos/*300K.mdm", 2.8),
    "ihp-nmos-temperatures": ("ihp-sg13g2/nmos", 2.6),
    "sky-nfet": ("sky130/nfet_01v8", 4.1),
    "sky-pfet": ("sky130/pfet_01v8", 4.2),
    "sky-native": ("sky130/nfet_03v3_nvt", 11.6),
    "sky-nfet-selected": ("sky130/nfet_01v8", 4.1),
    "sky-pfet-selected": ("sky130/pfet_01v8", 4.2),
    "sky-native-selected": ("sky130/nfet_03v3_nvt", 11.6),
    "devsim": (ROOT / "datasets/devsim/length_series.csv", 4.0),
    "synthetic": (None, 7.0),
}
#: How many cards are drawn, and at how many sizes and biases a fitted card is swept.
RANDOM_CARDS, PLACES = 100, 30


def random_cards() -> None:
    """Our currents against ngspice's, for n- and p-channel cards drawn at random."""
    for name in ("bsim4", "level1"):
        runs = [against_ngspice(get_model(name), seed) for seed in range(RANDOM_CARDS)]
        worst, warned = max(run[0] for run in runs), sum(bool(run[1]) for run in runs)
        print(f"{name}: {len(runs)} cards differ by {100 * worst:.2g} % at worst; {warned} warn")


def falling_curves(result: extract.FitResult) -> tuple[int, int]:
    """How many random output curves, and gate sweeps, fall anywhere in ngspice."""
    rng, points, sweeps = np.random.default_rng(1), result.points, []
    sign, steps = 1 if result.polarity == "n" else -1, 20
    vgs = sign * np.linspace((sign * points["vgs"]).min(), (sign * points["vgs"]).max(), 40)
    for _ in range(PLACES):
        at = {"temp_k": rng.choice([points["temp_k"].min(), points["temp_k"].max()])}
        for name in ("l_um", "w_um", "vbs"):
            share = np.clip(rng.uniform(-0.3, 1.3), 0, 1)
            low, high = points[name].min(), points[name].max()
            at[name] = low + (high - low) * share if name == "vbs" else low * (high / low) ** share
        for vds in np.linspace(0, points["vds"].abs().max(), steps + 1)[1:]:
            sweeps.append(Sweep(vgs, 0 * vgs, meta=at | {"vds": sign * vds}))
    run = simulate(entries_of(result), result.polarity, Curves.from_sweeps(sweeps))
    current = sign * run.id.reshape(-1, steps, len(vgs))
    falls = [(np.diff(current, axis=axis) < -1e-15).any(axis=axis).sum() for axis in (1, 2)]
    return int(falls[0]), int(falls[1])


def cold_refits(curves: Curves, values: dict[str, float], result: extract.FitResult) -> None:
    """The left-out error of every sixth size, from a fit that starts afresh without it."""
    sizes = curves.table[["w_um", "l_um"]]
    measured, cold, warm = extract.extract_vth(curves)["vth"], [], []
    for w_um, l_um in sorted(set(sizes.itertuples(index=False)))[::6]:
        out = ((sizes["w_um"] == w_um) & (sizes["l_um"] == l_um)).to_numpy()
        refit = extract.fit(
            "bsim4", curves.take(~out), values=values, cross_validate=False, starts=1
        )
        held = curves.take(out)
        held.id[:] = simulate(entries_of(refit), refit.polarity, held).id
        cold += list(extract.extract_vth(held)["vth"].to_numpy() - measured[out].to_numpy())
        rows = result.points.drop_duplicates("curve").query(f"w_um == {w_um} and l_um == {l_um}")
        warm += list(rows["vth_left_out"] - rows["vth"])
    afresh, reported = (1e3 * np.sqrt(np.nanmean(np.square(each))) for each in (cold, warm))
    print(f"Every sixth size: {afresh:.1f} mV by fits afresh, {reported:.1f} mV as reported")


def row(name: str, result: extract.FitResult) -> str:
    s = result.scores

    def cell(key: str, factor: float, decimals: int) -> str:
        return f"{factor * s[key]:.{decimals}f}" if key in s else "–"

    cells = [
        name,
        len(result.points.drop_duplicates(["l_um", "w_um"])),
        f"{s['n_thresholds']:.0f} of {s['n_curves']:.0f}",
        result.n_free,
        *(cell(key, 1e3, 1) for key in ("vth_rms", "left_out_vth_rms", "scatter_vth_rms")),
        *(cell(key, 100, 1) for key in ("above_rms", "scatter_above_rms")),
        cell("below_rms", 1, 3),
        f"{s['flagged']:.0f}",
        "{} and {}".format(*falling_curves(result)),
        ", ".join(sorted({note.code for note in result.warnings} - {"held", "assumed-value"})),
    ]
    return f"| {' | '.join(map(str, cells))} |"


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
    head = ["Set", "Sizes", "Curves with a V_th", "Free", "V_th (mV)", "left out", "scatter"]
    head += ["I_D above (%)", "scatter", "below (decades)", "Flagged", "Falling", "Warnings"]
    print(f"| {' | '.join(head)} |\n{'|---' * len(head)}|")
    for name in (name for name in cases if name != "random"):
        files, tox_nm = CASES[name]
        curves = extract.read(arguments.corpus / files) if files else thick_oxide_family()
        if name.endswith("selected"):
            # The arrays are limited by their wiring, and modules 26xx carry several times too much.
            odd = (curves.table["multiplier"] > 1) | curves.table["device"].str.contains(r"\(26")
            curves = curves.take(~odd.to_numpy())
        values = {"tox_nm": tox_nm}
        result = extract.fit("bsim4", curves, values=values, cross_validate=not arguments.quick)
        print(row(name, result), flush=True)
        if arguments.afresh:
            cold_refits(curves, values, result)


if __name__ == "__main__":
    main()
