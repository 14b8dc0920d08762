"""The time of the length-series fits, and how it grows with the number of gate lengths."""

import itertools
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import extract
from benchmarks.measuring import VTH, Missing, Row, Setup, best_of, cost, peak_memory, run, timed

KNOWN = {"tox_nm": 4.0}
TRUTH = {"vfb": -1.0, "nsub_cm3": 4e17, "nslope_cm3_um": 5e17, "npile_cm3": 3e17}
TRUTH |= {"s1": 4.5, "s2": 1.5, "beta_um": 0.03}
PROCESS = {"nwell_cm3": 3e17, "npocket_cm3": 8e17, "work_function_v": -0.56, "overdrive": 0.2}


def grid(lengths: int) -> pd.DataFrame:
    axes = np.geomspace(0.12, 10, lengths), np.linspace(0, -2, 5), (0.05, 0.6, 1.2)
    rows = pd.DataFrame(itertools.product(*axes), columns=["l_um", "vbs", "vds"])
    return rows.assign(polarity="n", temp_k=300.0)


def _trial(model: str, rows: pd.DataFrame, least_free: int, **known: float) -> Callable[[], float]:
    """A fit to these synthetic thresholds, with 2 mV of noise added."""
    table = rows.assign(vth=rows["vth"] + np.random.default_rng(0).normal(0, 2e-3, len(rows)))

    def trial() -> float:
        start = time.process_time()
        result = extract.fit(model, table, values=KNOWN | known, cross_validate=False)
        seconds = time.process_time() - start
        if result.rms > 2.2e-3 or result.n_free < least_free:
            raise RuntimeError(f"this fit is not a whole one: {result!r}")
        return seconds

    return trial


def many_lengths(_: Setup) -> list[Row]:
    """Processor time of the whole fit. The first of the two rounds pays for the imports."""
    truth = {"profile": "smooth", "values": KNOWN | TRUTH}
    trials = (_trial("rsce", extract.predict("rsce", grid(n), **truth), 2 * n) for n in (10, 100))
    few, many = best_of(2, *trials)
    return [cost("Per-length `rsce`, 100 lengths", "The same, 10 lengths", many, few, 12)]


def inverse_model_lengths(_: Setup) -> list[Row]:
    """Processor time of the whole fit, as above."""
    tables = (extract.predict("rsce-2d", grid(n), values=KNOWN | PROCESS) for n in (10, 20))
    few, many = best_of(2, *(_trial("rsce-2d", rows, 10, overdrive=0.2) for rows in tables))
    return [cost("`rsce-2d`, 20 lengths", "The same, 10 lengths", many, few, 2.5)]


def inverse_model(setup: Setup) -> list[Row]:
    """The whole command on real silicon, without the left-out error."""
    if not (folder := setup.corpus / "ihp-sg13g2" / "nmos").is_dir():
        raise Missing(f"no ihp-sg13g2 measurements in {setup.corpus} (--corpus)")
    command = [*VTH, "fit", "rsce-2d", folder, "-o", setup.scratch / "out", "--no-cross-validate"]
    command += ["--where", "w_um == 10 and temp_k == 300", "--set", "tox_nm=2.9"]
    times = best_of(
        2, timed(lambda: run(*command)), timed(lambda: run(sys.executable, "-c", "import lmfit"))
    )
    work, peak = "`vth fit rsce-2d` on 150 points, with its report", peak_memory(*command) / 1e9
    return [
        cost(work, '`python -c "import lmfit"`', *times, at_most=40),
        Row(f"{work}: memory", "", f"{peak:.2f} GB", "", f"{peak:.2f} GB", "< 1 GB", peak < 1),
    ]
