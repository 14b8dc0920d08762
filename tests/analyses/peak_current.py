"""The least that an analysis must declare. A test registers it."""

import numpy as np

from extract import devices
from extract.analyses.base import Analysis, Finding, is_drain_sweep
from extract.analyses.exhibits import Chart, Marks
from extract.analyses.regression import Measurement
from extract.analyses.series import Grouping
from extract.analyses.wording import amount
from extract.vocabulary import TERMS, Term

PEAK = Term("peak_a", r"I_\mathrm{peak}", "A", "highest current")


def measure(study, options):
    rows = study.table[is_drain_sweep(study.table)]
    peaks = [np.abs(sweep.id).max() for sweep in study.curves(rows)]
    layers = [Marks("points", rows["vgs"], peaks)]
    return Finding(
        values={PEAK.name: Measurement(max(peaks))},
        sentences=[f"The highest current is {amount(max(peaks), 'A')}."],
        charts=[Chart("peaks", "Each sweep's highest current.", TERMS["vgs"], PEAK, layers)],
    )


ANALYSIS = Analysis(
    name="peak",
    title="Peak current",
    values=[PEAK],
    sweeps="drain",
    divide=lambda table, options: Grouping(devices.device_numbers(table), ["device"]),
    measure=measure,
    propose=lambda table: None,
    equations=[],
    method=["The largest sample of any drain sweep is taken."],
)
