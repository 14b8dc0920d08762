"""Benchmarks on real measurements, each trial in a fresh process."""

import itertools
import json
import shutil
import sys
from functools import partial
from pathlib import Path

from benchmarks.measuring import VTH, Missing, Row, Setup, best_of, cost, run, speedup, timed

# Imports and one warming file are left out of the time. Every other file is read once.
_TIME_READING = """
import json, sys, time
from {module} import {function} as read
first, *files = json.load(open(sys.argv[1]))
read(first)
start = time.perf_counter()
for file in files:
    read(file)
print((time.perf_counter() - start) / len(files))
"""


def mdm_files(setup: Setup) -> list[Path]:
    folders = (setup.corpus / "ihp-sg13g2", setup.corpus / "sky130")
    files = sorted(file for folder in folders for file in folder.rglob("*.mdm"))
    if not files:
        raise Missing(f"no ihp-sg13g2 or sky130 measurements in {setup.corpus} (--corpus)")
    return files


def read_mdm(setup: Setup) -> list[Row]:
    if setup.dmt is None:
        raise Missing("no Python with DMT-core (--dmt-python)")
    files, listing = mdm_files(setup), setup.scratch / "files.json"
    listing.write_text(json.dumps(list(map(str, files))))

    def trial(python: object, module: str, function: str) -> float:
        script = _TIME_READING.format(module=module, function=function)
        return float(run(python, "-c", script, listing).split()[-1])

    times = best_of(
        5,
        partial(trial, sys.executable, "extract.io", "read_file"),
        partial(trial, setup.dmt, "DMT.core", "read_mdm"),
    )
    work = f"Read {len(files)} .mdm files, one core, all checks on (a file)"
    return [speedup(work, "DMT-core's `read_mdm`", *times, at_least=1)]


def two_cores(setup: Setup) -> list[Row]:
    files, data, store = mdm_files(setup), setup.scratch / "data", setup.scratch / "lab.h5"
    for number, file in zip(range(5000), itertools.cycle(files)):
        folder = data / f"lot{number // len(files)}" / file.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, folder / file.name)

    def trial(jobs: int) -> float:
        store.unlink(missing_ok=True)
        return timed(lambda: run(*VTH, "ingest", data, "-o", store, "--jobs", jobs))()

    times = best_of(3, partial(trial, 2), partial(trial, 1))
    return [speedup("`vth ingest` of 5,000 files, `--jobs 2`", "`--jobs 1`", *times, at_least=1.6)]


def one_file(setup: Setup) -> list[Row]:
    command = ["extract", mdm_files(setup)[0]]
    return [_against_import("`vth extract` on one file", command, "lmfit", at_most=1)]


def help_text(setup: Setup) -> list[Row]:
    return [_against_import("`vth --help`", ["--help"], "typer", at_most=3)]


def rsce_fit(setup: Setup) -> list[Row]:
    mdm_files(setup)
    command = ["fit", "rsce", setup.corpus / "ihp-sg13g2" / "nmos", "-o", setup.scratch / "out"]
    command += ["--where", "w_um == 10 and temp_k == 300", "--set", "tox_nm=2.9"]
    work = "`vth fit rsce` on 150 points, with its report"
    return [_against_import(work, command, "lmfit", at_most=8, rounds=3)]


def _against_import(
    work: str, arguments: list[object], module: str, at_most: float, rounds: int = 5
) -> Row:
    times = best_of(
        rounds,
        timed(lambda: run(*VTH, *arguments)),
        timed(lambda: run(sys.executable, "-c", f"import {module}")),
    )
    return cost(work, f'`python -c "import {module}"`', *times, at_most=at_most)
