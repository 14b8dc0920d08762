"""The benchmark of ``vth inspect``, on synthetic files."""

from functools import partial

import numpy as np

from benchmarks.measuring import VTH, Row, Setup, best_of, cost, run, timed
from benchmarks.storage import VGS, currents

FILES = 1000


def one_layout(setup: Setup) -> list[Row]:
    folder = setup.scratch / "one-layout"
    folder.mkdir()
    for number, current in enumerate(currents(FILES, seed=0)):
        rows = np.column_stack([VGS, np.full(len(VGS), 0.05), current])
        np.savetxt(folder / f"dut{number}.csv", rows, "%.6g", ",", header="Vg,Vd,Id", comments="")
    assert f"{FILES:,} gate sweeps" in run(*VTH, "inspect", folder)
    trials = (timed(partial(run, *VTH, command, folder)) for command in ("inspect", "list"))
    work = f"`vth inspect` on {FILES:,} CSV files of one layout"
    return [cost(work, "`vth list`", *best_of(3, *trials), at_most=1.5)]
