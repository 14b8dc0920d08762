"""The real files, against what their headers, names and sources say."""

import re

import numpy as np
import pytest

from extract.curves import Curves
from extract.devices import device_numbers
from extract.errors import DataError, NoSweepError
from extract.io import read_contents, read_file
from tests.io.samples import assert_frozen_plan_agrees, column


def files(corpus, pattern):
    paths = sorted(corpus.glob(pattern))
    assert paths, f"the corpus has no {pattern}"
    return paths


def test_every_mdm_block_is_a_curve_with_its_own_numbers(corpus):
    paths = [*corpus.glob("ihp-sg13g2/*/*.mdm"), *corpus.glob("sky130/*/*.mdm")]
    assert len(paths) == 241
    found = []
    for path in paths:
        sweeps, blocks = read_file(path), path.read_text().split("BEGIN_DB")[1:]
        for sweep, block in zip(sweeps, blocks, strict=True):
            biases = dict(re.findall(r"iccap_var (\w+) +(\S+)", block.lower()))
            names, *rows = map(
                str.split, block.lower().split("#")[1].split("end_db")[0].strip().splitlines()
            )
            assert sweep.id.tolist() == [float(row[names.index("id")]) for row in rows], path
            assert sweep.meta["vds"] == pytest.approx(float(biases["vd"]))
            assert sweep.meta["vbs"] == pytest.approx(float(biases["vb"]))
            assert sweep.meta["polarity"] == path.parent.name[0], path
        found += sweeps
    table = Curves.from_sweeps(found).table
    assert table[["l_um", "w_um", "multiplier"]].notna().all(axis=None)
    transistors = {re.sub(r"~\d+K", "", str(path)) for path in paths}
    assert len(set(device_numbers(table))) == len(transistors)


@pytest.mark.parametrize(
    ("pattern", "polarity", "points", "vds"),
    [
        ("keithley4200/*", "n", 201, [0.1]),
        ("easyexpert/*", "p", 81, [-80, -80]),
        ("lab-text/*transfer.csv", "p", 101, [-50]),
        ("lab-text/pymeasure*", "n", 201, [0.1, 0.1]),
        ("lab-text/2N7000*", "n", 256, np.linspace(0.1, 2, 11)),
        ("sentaurus/*", "n", 64, [0.05]),
        ("two-column/Fig1*_n_transfer-2V.csv", "p", 31, [-2]),
        ("two-column/SBMicro*", "p", 81, [-40]),
    ],
)
def test_other_files_load_with_no_option(corpus, pattern, polarity, points, vds):
    for path in files(corpus, pattern):
        sweeps = read_file(path)
        np.testing.assert_allclose(column(sweeps, "vds"), vds)
        assert {(sweep.meta["polarity"], len(sweep.vgs)) for sweep in sweeps} == {
            (polarity, points)
        }


def test_headerless_files_are_one_curve_each(corpus):
    for path in files(corpus, "two-column/*"):
        (sweep,) = read_file(path)
        assert sweep.meta["vds"] == float(re.search(r"(-\d+)V", path.name)[1])


def test_drain_sweeps_are_skipped_and_the_damaged_file_refused(corpus):
    for path in files(corpus, "not-transfer/*"):
        with pytest.raises(NoSweepError, match="drain sweep"):
            read_file(path)
    with pytest.raises(DataError, match="decimal mark"):
        read_file(corpus / "damaged" / "transfer-2V.xlsx")


def test_the_complete_plan_of_each_file_gives_the_same_curves_with_sniffing_off(corpus):
    folders = ("keithley4200", "easyexpert", "lab-text", "sentaurus", "two-column", "not-transfer")
    paths = [path for folder in folders for path in files(corpus, f"{folder}/*")]
    # IC-CAP files are all laid out alike. validation/reading.py tries every one.
    for path in [*paths, *files(corpus, "**/*.mdm")[::20]]:
        assert_frozen_plan_agrees(path.read_bytes(), path)


@pytest.mark.parametrize("family", ["ihp-nmos", "ihp-pmos", "sky130-nfet_01v8", "sky130-pfet_01v8"])
def test_each_block_of_an_output_file_is_a_drain_sweep(corpus, family):
    paths = [path for path in files(corpus, f"families/{family}/*") if "idvd" in path.name.lower()]
    for path in paths[::10]:
        contents, blocks = (
            read_contents(path.read_bytes(), path),
            path.read_text().split("BEGIN_DB"),
        )
        assert contents.gate == []
        for sweep, block in zip(contents.drain, blocks[1:], strict=True):
            biases = dict(re.findall(r"iccap_var (\w+) +(\S+)", block.lower()))
            names, *rows = map(
                str.split, block.lower().split("#")[1].split("end_db")[0].strip().splitlines()
            )
            written = dict(zip(names, np.array(rows, dtype=float).T, strict=True))
            np.testing.assert_array_equal([sweep.vds, sweep.id], [written["vd"], written["id"]])
            assert sweep.meta["vgs"] == pytest.approx(float(biases["vg"]))
            assert sweep.meta["polarity"] == family.split("-")[1][0]
