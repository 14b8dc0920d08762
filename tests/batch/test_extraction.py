import numpy as np
import pandas as pd
import pytest

from extract import threshold
from extract.batch import extraction as chunking
from extract.batch import spool
from tests.batch.lab import assert_same_curves, extraction, ingest, read, write_folder


@pytest.fixture
def data(here):
    """Each device's linear and saturated curves lie far apart, in different folders."""
    write_folder(here / "data/vds_50mV", 9, curves=2)
    write_folder(here / "data/vds_1800mV", 9, curves=2, vds=1.8)
    return ["data"]


@pytest.mark.parametrize("method", ["auto", "all"])
def test_chunks_give_the_rows_of_one_batch(data, monkeypatch, method):
    whole = threshold.extract_vth(read(data), threshold.Settings(method=method))
    sizes, extract_vth = [], threshold.extract_vth

    def recording(curves, settings):
        sizes.append(len(curves))
        return extract_vth(curves, settings)

    monkeypatch.setattr(chunking, "CHUNK_SAMPLES", 250)
    monkeypatch.setattr(threshold, "extract_vth", recording)
    table = extraction(data, method=method).table
    assert set(sizes) == {4, 8}
    assert method == "all" or "sqrt" not in set(table["method"])
    pd.testing.assert_frame_equal(table, whole.sort_index(kind="stable"), rtol=1e-9)


def test_samples_spooled_to_disk_are_the_same(data, monkeypatch):
    in_memory = read(data)
    monkeypatch.setattr(spool, "IN_MEMORY", 15_000)
    assert_same_curves(extraction(data).curves([30, 2, 17]), in_memory.take([30, 2, 17]))
    ingest(data, "lab.h5")
    assert_same_curves(read(["lab.h5"]), in_memory)


def test_no_curves_give_an_empty_table_with_its_columns(here):
    found = extraction(["."])
    assert (len(found.table), len(found.curves(np.arange(0)))) == (0, 0)
    assert {"file", "vth", "flags"} <= set(found.table)
