"""The time and memory of a BSIM4 card's fit on real measurements, and how they grow."""

import shutil
import sys
from pathlib import Path

from benchmarks.measuring import VTH, Missing, Row, Setup, best_of, cost, peak_memory, run, timed


def bsim4_fit(setup: Setup) -> list[Row]:
    family = setup.corpus / "families" / "ihp-nmos"
    if not family.is_dir():
        raise Missing(f"there is no folder {family}")
    # Each copy of the family is another chip's, so its transistors count as other devices.
    chips = setup.scratch / "chips"
    for letter in "ABCDEFGHIJ":
        shutil.copytree(family, chips / f"chip{letter}", dirs_exist_ok=True)
    peaks: dict[Path, int] = {}

    def fit(folder: Path) -> None:
        options = ["--set", "tox_nm=2.6", "--no-cross-validate", "-o", setup.scratch / "card"]
        peaks[folder] = peak_memory(*VTH, "fit", "bsim4", folder, *options)

    importing = timed(lambda: run(sys.executable, "-c", "import lmfit"))
    once, imported = best_of(2, timed(lambda: fit(family)), importing)
    tenfold = timed(lambda: fit(chips))()
    work = "`vth fit bsim4` on 570 gate and 608 drain sweeps, with ngspice and its report"
    memory = f"{peaks[family] / 1e9:.2f} GB"
    return [
        cost(work, '`python -c "import lmfit"`', once, imported, at_most=30),
        Row("The same: peak memory", "", memory, "", memory, "< 1 GB", peaks[family] < 1e9),
        cost("The same on ten times the devices", "the 38 devices", tenfold, once, at_most=12),
    ]
