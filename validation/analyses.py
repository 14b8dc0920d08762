"""The figures of docs/validation/analyses.md: python validation/analyses.py [PART...] [--trials N]

The parts are `synthetic`, `awkward`, `thin_films`, `laws`, `output`, `real` and `devsim`.
`figures` redraws docs/analyses/.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import extract

ROOT = Path(__file__).resolve().parents[1]
CORPUS = ROOT.parent / "shared" / "corpus"
sys.path.insert(0, str(ROOT))
from datasets.cmos.make import thick_oxide_current  # noqa: E402
from datasets.devsim import materials  # noqa: E402
from datasets.synthetic import make  # noqa: E402

#: From a generator to the data of one study and the true values of its columns.
Study = Callable[[np.random.Generator], tuple[pd.DataFrame, Mapping[str, float]]]


def tangent_vth(current: Callable[[np.ndarray], np.ndarray]) -> float:
    """The max-g_m threshold by brute force, on a dense grid without noise."""
    vgs = np.linspace(0.0, 1.8, 18001)
    ids = current(vgs)
    gm = np.gradient(ids, vgs)
    return float(vgs[gm.argmax()] - ids[gm.argmax()] / gm.max() - make.VDS / 2)


def resistance(**given: Any) -> Study:
    def study(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
        own = {
            "rsd_ohm_um": rng.uniform(150, 800),
            "dl_um": rng.uniform(-0.02, 0.06),
            "mobility": rng.uniform(80, 450),
            "theta": rng.uniform(0.1, 0.5),
            "polarity": str(rng.choice(["n", "p"])),
        } | given
        physics = {k: own[k] for k in ("mobility", "theta", "theta2") if k in own}
        shortest = min(own.get("lengths", [0.18])) - own["dl_um"]
        with_r, without = (
            tangent_vth(
                lambda v, r=r: make.drain_current(v, 0.41, l_um=shortest, rsd_ohm_um=r, **physics)
            )
            for r in (own["rsd_ohm_um"], 0.0)
        )
        truth = {
            "rsd_ohm_um": own["rsd_ohm_um"],
            "dl_um": own["dl_um"],
            "mobility0_cm2_vs": own["mobility"],
            "theta_per_v": own["theta"],
            "vth_shift_mv": 1e3 * (with_r - without) * (1 if own["polarity"] == "n" else -1),
        }
        return make.length_series(rng, **own), truth

    return study


def temperature(kelvin: tuple[float, ...] = (225, 250, 275, 300, 325, 350, 375, 400)) -> Study:
    """Curves of one shape, so that every definition of V_th has one slope and the ZTC is exact."""

    def study(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
        slope, ztc = rng.uniform(-1.5e-3, -0.5e-3), rng.uniform(0.8, 1.2)
        polarity = str(rng.choice(["n", "p"]))
        sign, curves = 1 if polarity == "n" else -1, []
        for t in kelvin:
            vth = 0.45 + slope * (t - 300)
            current = make.drain_current(make.VGS, vth)
            current *= make.drain_current(ztc, 0.45) / make.drain_current(ztc, vth)
            labels = {"device": "M1", "polarity": polarity, "temp_k": t}
            curves.append(make.sweep(rng, make.VGS, current, make.NOISE, **labels))
        return pd.concat(curves), {"dvth_dt_mv_k": sign * 1e3 * slope, "vgs_ztc": sign * ztc}

    return study


def cryogenic(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    kelvin, bend = np.array([4, 20, 40, 77, 120, 160, 200, 250, 300.0]), rng.uniform(-2e-6, -1e-6)
    vth = 0.6 + bend * kelvin**2 + 1e-3 * rng.standard_normal(len(kelvin))
    truth = {"dvth_dt_mv_k": 2e3 * bend * kelvin.mean(), "d2vth_dt2_uv_k2": 2e6 * bend}
    return pd.DataFrame({"temp_k": kelvin, "vth": vth}), truth


def drift(**given: Any) -> Study:
    def study(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
        exponent, last = rng.uniform(0.15, 0.5), rng.uniform(0.02, 0.1)
        size, polarity = last / 1e4**exponent, str(rng.choice(["n", "p"]))
        data = make.stress_series(
            rng, prefactor=size, exponent=exponent, polarity=polarity, **given
        )
        truth = {
            "exponent": exponent,
            "prefactor": size if polarity == "n" else -size,
            "shift_reached_at": (0.05 / size) ** (1 / exponent),
        }
        return data, truth

    return study


def mismatch(curves: Mapping[str, Any] | None = None, **given: Any) -> Study:
    def study(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
        avt = rng.uniform(2.0, 6.0)
        table = make.wafer_thresholds(rng, avt_mv_um=avt, **given)
        truth = {"avt_mv_um": avt, "sigma_between_mv": 20.0}
        return table if curves is None else make.wafer_curves(rng, table, **curves), truth

    return study


def trials(title: str, kind: str, study: Study, count: int, **options: Any) -> None:
    """Print each value's errors and the coverage of its interval, over seeded studies."""
    rng, rows, truths = np.random.default_rng(14), [], []
    for _ in range(count):
        data, truth = study(rng)
        source = extract.from_frame(data) if "vgs" in data else data
        try:
            rows.append(extract.analyse(kind, source, **options).table.iloc[0])
        except extract.DataError:
            rows.append(pd.Series({"warnings": "refused"}))
        truths.append(truth)
    found, true = pd.DataFrame(rows).reset_index(drop=True), pd.DataFrame(truths)
    if "law" in found:  # Another law's constants are not those of the true power law.
        found.loc[found["law"] != "power", ["exponent", "prefactor"]] = np.nan
    codes = Counter(code for text in found["warnings"] for code in text.split(";") if code)
    print(f"\n{kind}, {title}: {count} studies; warnings {dict(codes)}")
    for name in true:
        if name not in found or not (given := found[name].notna()).any():
            print(f"  {name:18} never given")
            continue
        own, right = found[given], true[name][given]
        error, unit = own[name] - right, ""
        if name not in ("dl_um", "exponent", "dvth_dt_mv_k", "vgs_ztc", "vth_shift_mv"):
            error, unit = 100 * error / right, " %"
        covered = own[f"{name}_low"].le(right) & own[f"{name}_high"].ge(right)
        near = (own[name] - right).abs() <= 2 * own[f"{name}_stderr"]
        print(
            f"  {name:18} given {given.mean():4.0%}  RMS {np.sqrt(np.mean(error**2)):.2g}{unit}"
            f"  worst {error.abs().max():.2g}{unit}  interval {covered.mean():.1%}"
            f"  ±2 errors {near.mean():.1%}"
        )


def synthetic(count: int) -> None:
    trials("7 lengths", "resistance", resistance(), count)
    trials("4 lengths", "resistance", resistance(lengths=(0.18, 0.35, 0.8, 2.0)), count)
    trials("8 temperatures", "temperature", temperature(), count)
    trials("4 temperatures", "temperature", temperature((233, 300, 343, 398)), count)
    trials("cryogenic table", "temperature", cryogenic, count)
    trials("10 times", "drift", drift(), count)
    trials("6 times", "drift", drift(times=(0, 1, 10, 100, 1000, 10000)), count)
    trials("25 dies, table", "mismatch", mismatch(), count, within="die")
    trials("9 dies, curves", "mismatch", mismatch({}, radius=1.5), count, within="die")


def awkward(count: int) -> None:
    count //= 4
    trials("1 % scatter of the gain", "resistance", resistance(gain_scatter=0.01), count)
    trials("0.5 % noise", "resistance", resistance(noise=0.005), count)
    trials("θ₂ = 0.15 /V²", "resistance", resistance(theta2=0.15), count)
    trials("steps of 0.1 V", "resistance", resistance(vgs=np.linspace(0, 1.8, 19)), count)
    trials("R_SD = 5000 Ω·µm", "resistance", resistance(rsd_ohm_um=5000.0), count)
    trials("L from 2 to 20 µm", "resistance", resistance(lengths=(2, 3, 5, 10, 20)), count)
    trials("3 % scatter of the shift", "drift", drift(shift_scatter=0.03), count)
    trials("no fresh measurement", "drift", drift(times=np.geomspace(1, 1e4, 9)), count)
    trials("0.5 % noise", "drift", drift(noise=0.005), count)
    trials("one of each size on a die", "mismatch", mismatch(each=1), count, within="die")
    rough = mismatch({"noise": 0.003, "vgs": np.linspace(0, 1.8, 37)}, radius=1.5)
    trials("0.3 % noise, steps of 50 mV", "mismatch", rough, count, within="die")


def thin_film(*, gated: bool, **given: Any) -> Callable[..., tuple[Any, Callable[[float], float]]]:
    def study(rng: np.random.Generator) -> tuple[Any, Callable[[float], float]]:
        drawn = make.random_thin_film(rng, gated=gated, **given)
        curves = extract.from_frame(make.thin_film_series(rng, **drawn))
        return curves, partial(make.contact_resistance, drawn)

    return study


def thin_film_outputs(rng: np.random.Generator) -> tuple[Any, Callable[[float], float]]:
    gated, gates = rng.choice([0.0, 0.7]), np.arange(rng.uniform(0, 3), 12, 2.0)
    frame = make.thin_film_outputs(rng, gates=list(gates), gated=gated)
    drawn = {"rsd": 2e4, "gated": gated, "top": 10.0, "contact_power": 0.5}
    return make.as_drain_sweeps(frame), partial(make.contact_resistance, drawn)


def thin_films(count: int) -> None:
    """R_SD against the truth at the overdrive that the result names."""
    print()
    for title, study, share in (
        ("constant contacts", thin_film(gated=False), 1),
        ("gated contacts", thin_film(gated=True), 1),
        ("constant, 1 % scatter of the mobility", thin_film(gated=False, gain_scatter=0.01), 2),
        ("gated, 1 % scatter of the mobility", thin_film(gated=True, gain_scatter=0.01), 2),
        ("output curves, 2 V apart", thin_film_outputs, 4),
    ):
        rng, rows = np.random.default_rng(24), []
        for _ in range(count // share):
            curves, truth = study(rng)
            row = extract.analyse("resistance", curves).table.iloc[0].to_dict()
            rows.append(row | {"truth": truth(row["overdrive_v"])})
        found = pd.DataFrame(rows)
        error = (found["rsd_ohm_um"] / found["truth"] - 1).abs()
        covered = found["truth"].between(found["rsd_ohm_um_low"], found["rsd_ohm_um_high"])
        print(
            f"Thin films, {title}: {len(found)} series, given {error.notna().mean():.1%}, RMS "
            f"{np.sqrt((error**2).mean()):.2%}, worst {error.max():.1%}, within 10 % "
            f"{(error < 0.1).mean():.1%}, interval {covered[error.notna()].mean():.1%}, called "
            f"gated {found['warnings'].str.contains('gated-contacts').mean():.1%}"
        )


def laws(count: int) -> None:
    """How often the true law is picked, and how often the time to 50 mV is in its interval."""
    rng, times = np.random.default_rng(24), np.geomspace(1e-20, 1e40, 30001)
    for of_last in (False, True):
        print(f"\nDrift, with a scatter of 2 % of {'the last' if of_last else 'each'} shift:")
        for law in ("linear", "power", "log", "stretched"):
            drawn = [make.random_drift(rng, law, of_last=of_last) for _ in range(count)]
            tables = [table.assign(device=f"{k:05}") for k, (table, _) in enumerate(drawn)]
            found = extract.analyse("drift", pd.concat(tables)).table
            right, certain = found["law"] == law, found["law_certain"]
            truth = pd.Series(
                [np.interp(0.05, np.abs(shift(times)), times, right=np.inf) for _, shift in drawn]
            )
            covered = truth.between(found["shift_reached_at_low"], found["shift_reached_at_high"])
            print(
                f"  {law:10} picked {right.mean():.1%}, and certain {(right & certain).mean():.1%};"
                f" another as certain {(~right & certain).mean():.1%}; none "
                f"{(found['law'] == '').mean():.1%}; turns {(found['turn'] != '').mean():.1%}; "
                f"interval {covered[found['shift_reached_at'].notna()].mean():.1%}"
            )


def output(count: int) -> None:
    """Random transistors, gate steps, drain steps and noise, against their formulas' slopes."""
    for title in ("square law", "smooth knee", "smooth knee and a gate sweep"):
        rng, rows, truths = np.random.default_rng(24), [], []
        for _ in range(count // 2):
            vth, length = rng.uniform(0.4, 0.8), 10 ** rng.uniform(-0.45, 1)
            law = {"early_v": 10 ** rng.uniform(1, 2.3), "theta": rng.uniform(0, 0.3)}
            current: Any = partial(make.square_law, vth=vth, **law)
            if title != "square law":
                current = partial(thick_oxide_current, vbs=0.0, l_um=length, w_um=10.0)
            gates = np.linspace(rng.uniform(0.9, 1.2), rng.uniform(2.4, 3.3), rng.integers(3, 7))
            vds, noise = np.linspace(0, 3.3, rng.choice([23, 34, 67])), 10 ** rng.uniform(-4, -2.5)
            frame = make.output_family(rng, current, gates=gates, vds=vds, noise=noise, floor=1e-9)
            vgs = np.linspace(0, 3.3, 67)
            gate = make.sweep(rng, vgs, current(vgs, 3.3), noise, device="M1", vds=3.3)
            sets = [make.as_drain_sweeps(frame), *[extract.from_frame(gate)] * ("gate" in title)]
            for row in extract.analyse("output", sets).table.to_dict("records"):
                rows.append(row)
                truths.append(make.output_truth(current, row["vgs"], row["at_vds"]))
                truths[-1] |= {"vdsat_v": row["vgs"] - vth} if title == "square law" else {}
        found, true = pd.DataFrame(rows), pd.DataFrame(truths)
        print(f"\nOutput curves, {title}: {len(found)} sweeps")
        for name in true:
            error = (found[name] / true[name] - 1).abs()
            covered = true[name].between(found[f"{name}_low"], found[f"{name}_high"])
            print(
                f"  {name:8} given {error.notna().mean():4.0%}  median {error.median():.2%}  "
                f"interval {covered[error.notna()].mean():.1%}"
            )


def real(count: int) -> None:
    if not CORPUS.is_dir():
        print(f"\nThe foundry data is absent from {CORPUS}.")
        return
    ihp, sky = (extract.read(CORPUS / name) for name in ("ihp-sg13g2", "sky130"))
    low = "vbs == 0 and abs(vds) < 0.2"
    for kind, curves, where in (
        ("temperature", ihp, f"{low} and w_um == 10 and l_um == 10"),
        ("resistance", ihp, f"{low} and w_um == 10 and temp_k == 300"),
        ("mismatch", sky, f"{low} and '01v8' in folder"),
    ):
        show(extract.analyse(kind, curves, where=where))
    for folder in sorted(path for path in (CORPUS / "families").iterdir() if path.is_dir()):
        table = (result := extract.analyse("output", folder)).table
        given = {term.name: int(table[term.name].notna().sum()) for term in result.terms}
        print(f"\n{folder.name}: {' '.join(result.verdict())} {given}")


def devsim(count: int) -> None:
    """The simulated structure's own junctions, resistance and mobility, beside the analysis."""
    curves = extract.read(extract.dataset_path("devsim/length_series.csv"))
    for where in ("", " and l_um <= 0.25", " and l_um >= 0.35"):
        show(extract.analyse("resistance", curves, where=f"vbs == 0 and vds < 0.1{where}"))
    # The doping of datasets/devsim/length_series.py, in cm⁻³ against nm.
    depth = np.linspace(0.0, 60.0, 6001)
    donors = 1e20 * np.exp(-((depth / 17) ** 2))
    boron = 3e17 + 5e17 * np.exp(-depth / 30)
    mobility = materials.ELECTRONS.mobility(donors + boron, np.zeros(len(depth)))
    charge = materials.CHARGE * np.maximum(donors - boron, 0) * mobility
    sheet = 1 / np.trapezoid(charge, depth * 1e-7)
    print(f"\nSheet resistance {sheet:.0f} Ω; both 60 nm gaps {2 * 0.06 * sheet:.0f} Ω·µm")
    for level, what in ((8e17, "metallurgical junctions"), (2e19, "donors at 2e19 cm⁻³")):
        print(f"ΔL at the {what}: {2 * 7 * np.sqrt(np.log(1e20 / level)):.0f} nm")
    # A long channel's electrons feel the depletion charge and half their own.
    potential = 2 * materials.THERMAL_VOLTAGE * np.log(3e17 / materials.INTRINSIC_DENSITY)
    depletion = np.sqrt(2 * materials.CHARGE * materials.EPS_SILICON * 3e17 * potential)
    overdrive = np.array([0.0, 0.5, 1.0, 1.4])
    field = (depletion + materials.EPS_OXIDE / 4e-7 * overdrive / 2) / materials.EPS_SILICON
    for u, value in zip(
        overdrive, materials.ELECTRONS.mobility(np.array(3e17), field), strict=True
    ):
        print(f"Mobility at an overdrive of {u} V: {value:.0f} cm²/(V·s)")


def figures(count: int) -> None:
    for kind, data, options, names in (
        ("resistance", "resistance", {}, ["transfer-length-short", "theta"]),
        ("resistance", "contacts", {}, ["contacts"]),
        ("temperature", "temperature", {}, ["vth", "curves"]),
        ("mismatch", "mismatch", {"within": "die"}, ["pelgrom", "wafer-1"]),
        ("drift", "drift", {}, ["law"]),
        ("output", "output", {}, ["curves"]),
    ):
        result = extract.analyse(kind, extract.dataset_path(f"synthetic/{data}.csv"), **options)
        with tempfile.TemporaryDirectory() as folder:
            page = extract.write_report(result, Path(folder) / kind)
            for name in names:
                target = ROOT / "docs" / "analyses" / "figures" / f"{kind}-{name}.svg"
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(page.parent / "figures" / f"{name}.svg", target)


def show(result: extract.AnalysisResult) -> None:
    print(f"\n{result.summary()}")
    for note in result.warnings:
        print(f"{note.code}: {note.message}")


def main() -> None:
    all_parts = (synthetic, awkward, thin_films, laws, output, real, devsim, figures)
    parts = {part.__name__: part for part in all_parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts)[:-1])
    parser.add_argument("--trials", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", extract.VthWarning)
    for name in arguments.parts:
        parts[name](arguments.trials)


if __name__ == "__main__":
    main()
