"""The two length-series models against the processes that DEVSIM was given, and on real silicon.

From the top of the checkout: python -m validation.rsce [forward] [truth] [noise] [silicon]
Each word prints a table of docs/validation/truth.md. With none, it prints them all.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import extract
from tests.rsce import series
from tests.rsce.series import PROCESSES, exact_values, fitted
from validation.truth import head, rms, row

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"


def worst(values):
    return max(np.ravel(values), key=abs)


def millivolts(volts):
    return f"{1e3 * volts:.2f} mV"


def forward():
    head("Series", "Points", "RMS", "Worst", "Worst move on a halved grid")
    for name in PROCESSES:
        vth, fine = (series.solved_with_true_doping(name, k) for k in (1, 2))
        miss = vth - series.series(name)["vth"]
        row(f"`{name}`", len(miss), *map(millivolts, (rms(miss), worst(miss), worst(fine - vth))))


def truth():
    head("Series", "Fit", "RMS", "Work function", "Worst mean", "Worst surface", "Junction depth")
    for name, process in PROCESSES.items():
        for label, model, values, free in (
            ("`rsce-2d`", "rsce-2d", {}, ()),
            ("`rsce-2d`, Φ given", "rsce-2d", {"work_function_v": series.WORK_FUNCTION}, ()),
            ("`rsce`", "rsce", {}, ()),
            ("`rsce`, plain least squares", "rsce", {}, ("s1", "vfb")),
        ):
            result = fitted(model, series.series(name), exact_values(name) | values, free)
            gate = result.estimates["work_function_v"].value - series.WORK_FUNCTION
            misses = series.mean_misses(result, name), series.surface_misses(result, name)
            xj, true_xj = result.parameters.get("xj_nm"), series.true_sizes(process)["xj_nm"]
            row(
                f"`{name}`",
                label,
                millivolts(result.rms),
                "" if values else f"{1e3 * gate:+.0f} mV",
                *(f"{100 * worst(miss):+.1f} %" for miss in misses),
                f"{100 * (xj.value / true_xj - 1):+.0f} %" if xj else "",
            )


def noise(trials=10):
    head(
        *("Series", "Trials", "Mean, RMS miss", "Worst", "Means within 1.96 σ"),
        *("Band covers", "Trials wholly covered", "Trials with 0, 1, 2 pockets"),
    )
    for number, name in enumerate(PROCESSES):
        misses, within, covered, pockets = [], [], [], []
        for seed in range(trials):
            table = series.with_noise(series.series(name), [number, seed])
            result = fitted("rsce-2d", table, exact_values(name))
            misses.append(series.mean_misses(result, name))
            errors = [estimate.total_error for estimate in series.means(result)]
            within.append(np.abs(misses[-1]) * series.true_means(name) < 1.96 * np.array(errors))
            covered.append(series.band_covers(result, name))
            pockets.append(result.model.pockets)
        row(
            f"`{name}`",
            trials,
            f"{100 * rms(misses):.1f} %",
            f"{100 * worst(misses):+.1f} %",
            f"{100 * np.mean(within):.0f} %",
            f"{100 * np.mean(covered):.1f} %",
            np.all(covered, axis=(1, 2)).sum(),
            ", ".join(map(str, np.bincount(pockets, minlength=3))),
        )


def silicon():
    head("Data", "Fit", "Free", "RMS", "Mean doping, shortest", "Longest", "Work function")
    for kind, tox_nm in series.IHP_TOX_NM.items():
        for label, model, values, free in (
            ("`rsce-2d`", "rsce-2d", {}, ()),
            ("`rsce-2d`, `quantum` 1", "rsce-2d", {"quantum": 1}, ()),
            ("`rsce-2d`, `xj_nm` 50", "rsce-2d", {"xj_nm": 50}, ()),
            ("`rsce`", "rsce", {}, ()),
            ("`rsce`, plain least squares", "rsce", {}, ("s1", "vfb")),
        ):
            result = fitted(model, series.ihp(CORPUS, kind), {"tox_nm": tox_nm} | values, free)
            ends = (series.means(result)[k].value for k in (0, -1))
            gate = result.estimates["work_function_v"].value
            cells = (millivolts(result.rms), *(f"{end:.2g}" for end in ends), f"{gate:.3f} V")
            row(f"IHP {kind}", label, result.n_free, *cells)


TABLES = {"forward": forward, "truth": truth, "noise": noise, "silicon": silicon}

if __name__ == "__main__":
    warnings.simplefilter("ignore", extract.VthWarning)
    for word in sys.argv[1:] or TABLES:
        TABLES[word]()
