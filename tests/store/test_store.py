import shutil
import signal
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from extract import store
from extract.curves import COLUMNS, Curves, Sweep
from extract.errors import DataError, UsageError
from extract.store import catalog, layout, reader, writer
from tests.batch.lab import assert_same_curves, make_curves, stored

VERSION_1 = Path(__file__).with_name("version-1.h5")


@pytest.fixture
def path(tmp_path):
    store.write_curves(tmp_path / "lab.h5", make_curves(5, wafer="槽栅 3", die=7))
    return tmp_path / "lab.h5"


def everything(path):
    with store.open_store(path) as opened:
        saved, origins = opened.saved(), opened.origins
        table, chosen = opened.load_extraction("first")
        fit = opened.load_fit("planar/a")
    curves = stored(path)
    tables = [frame.to_csv() for frame in (saved, table, curves.table)]
    samples = [getattr(curves, name).tobytes() for name in ("offsets", "vgs", "id", "ig")]
    return tables, samples, origins, chosen, fit


def test_plain_h5py_reads_it(path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        assert b"offsets[k]" in file.attrs["description"]
        start, stop = file["samples/offsets"][2:4]
        np.testing.assert_array_equal(file["samples/id"][start:stop], make_curves(5)[2].id)
        assert file["curves/wafer"].asstr()[2] == "槽栅 3"
        assert list(file["curves"]) == [*COLUMNS, "wafer", "die"]
        units = [file[name].attrs["unit"] for name in ("samples/vgs", "samples/id", "curves/l_um")]
        assert units == ["V", "A", "µm"]
        assert len(stored(path)) == 5  # It can be open both ways at once.


def test_ragged_curves_with_and_without_gate_current_cross_block_edges(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "BLOCK_SAMPLES", 700)
    monkeypatch.setattr(layout, "_TEXT_BYTES_AT_A_TIME", 50)
    rng = np.random.default_rng(0)
    sweeps = [
        Sweep(np.arange(n) / 9, rng.random(n), rng.random(n) if n % 2 else None, {"tag": f"t{n}"})
        for n in rng.integers(2, 900, 60)
    ]
    curves = Curves.from_sweeps(sweeps)
    store.write_curves(tmp_path / "a.h5", curves)
    assert_same_curves(stored(tmp_path / "a.h5"), curves)
    with store.open_store(tmp_path / "a.h5") as opened:
        assert_same_curves(opened.curves.take([59, 3, 4, 4, 0]), curves.take([59, 3, 4, 4, 0]))
        with pytest.raises(UsageError, match="numbered from 0 to 59"):
            opened.curves.take([-1])


def test_no_curves_is_a_store_too(tmp_path):
    store.write_curves(tmp_path / "a.h5", Curves.from_sweeps([]))
    assert list(stored(tmp_path / "a.h5").table) == list(COLUMNS)


names = st.text(max_size=12) | st.sampled_from(
    [".", "..", "a/b", "%2F", "%", "/", "a\0b", "x" * 900]
)
texts = st.text(max_size=20).map(lambda text: text.rstrip("\0"))


@given(st.dictionaries(names.filter(lambda name: name not in COLUMNS), texts | st.floats()))
def test_any_label_survives(tmp_path_factory, labels):
    path = tmp_path_factory.mktemp("labels") / "a.h5"
    one = make_curves(1)[0]
    curves = Curves.from_sweeps([replace(one, meta=labels), one])
    store.write_curves(path, curves)
    assert_same_curves(stored(path), curves)


def test_a_version_1_store_opens_whole():
    """The fixture is three synthetic files, the last replaced after a fit to it was saved."""
    curves = stored(VERSION_1)
    assert curves.table["file"].tolist() == [
        "data/a.csv",
        "data/a.csv",
        "data/槽栅.csv",
        "data/c.csv",
    ]
    assert curves.table["lot/wafer"].tolist() == ["7", "7", "B", ""]
    assert curves.table["vbs"].tolist() == [0, -1, 0, 0]
    assert curves.offsets.tolist() == [0, 5, 10, 15, 20]
    assert curves[1].vgs.tolist() == [0, 0.5, 1, 1.5, 2]
    assert curves[1].id.tolist() == [0, 0, 0, 1e-6, 2e-6]
    assert (curves[0].ig, curves[2].ig.tolist()) == (None, [1e-12] * 5)
    assert store.saved(VERSION_1).to_numpy().tolist() == [
        ["first", "extraction", "0.1.0", False],
        ["planar/a", "fit", "0.1.0", True],
    ]
    table, chosen = store.load_extraction(VERSION_1, "first")
    assert table["vth"].to_dict() == {0: 0.475, 1: 0.975, 2: 0.475}
    assert chosen == {"method": "max-gm", "smoothing": "off"}
    assert store.load_fit(VERSION_1, "planar/a") == '{"model": "planar"}'
    with store.open_store(VERSION_1) as opened:
        assert [(o.path, o.n_curves) for o in opened.origins][:1] == [("/lab/data/a.csv", 2)]


def test_a_changed_byte_is_an_error_or_changes_nothing(tmp_path):
    whole, expected, noticed = VERSION_1.read_bytes(), everything(VERSION_1), 0
    rng = np.random.default_rng(1)
    in_use = np.flatnonzero(np.frombuffer(whole, np.uint8))
    for position in rng.choice(in_use, 120, replace=False):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << rng.integers(8)
        (tmp_path / "a.h5").write_bytes(damaged)
        try:
            assert everything(tmp_path / "a.h5") == expected
        except DataError as error:
            assert "damaged" in str(error)
            noticed += 1
    assert noticed > 60


@pytest.mark.parametrize("column", ["samples/id", "samples/offsets", "curves/vds", "curves/device"])
def test_a_block_of_zeros_is_noticed(path, column):
    with h5py.File(path) as file:
        chunk = file[column].id.get_chunk_info(0)
    with path.open("r+b") as stream:
        stream.seek(chunk.byte_offset)
        stream.write(bytes(chunk.size))
    with pytest.raises(DataError, match="damaged: a checksum"):
        stored(path)


@pytest.mark.parametrize("share", [0, 0.0005, 0.1, 0.5, 0.9999])
def test_truncation_is_noticed(path, share):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(DataError, match=r"lab\.h5.*damaged"):
        stored(path)


def test_columns_edited_to_another_length_are_noticed(path):
    with h5py.File(path, "r+") as file:
        file["curves/extra"] = [1.0, 2.0]
    with pytest.raises(DataError, match="differ in length"):
        stored(path)


def test_a_newer_store_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(DataError, match=r"version 3.*Upgrade"):
        stored(path)


def test_stores_are_known_by_content_or_name(path, tmp_path):
    shutil.copy(path, tmp_path / "lab.dat")
    (tmp_path / "a.csv").write_text("vgs,id\n")
    names = ("lab.h5", "lab.dat", "a.csv", "missing.h5", "")
    assert [store.is_store(tmp_path / name) for name in names] == [True, True, False, False, False]


def test_write_curves_replaces_nothing(path):
    with pytest.raises(DataError, match="already"):
        store.write_curves(path, make_curves(1))
    assert len(stored(path)) == 5


def test_results_come_back_as_saved(path):
    table = stored(path).table.iloc[[4, 1, 1]].assign(vth=[0.1, np.nan, 0.3], n=3)
    assert not store.save_extraction(path, "a/b 槽", table, {"current": None})
    assert not store.save_fit(path, "a/b 槽", '{"first": 1}')
    assert store.save_fit(path, "a/b 槽", '{"δ": 2}')
    loaded, chosen = store.load_extraction(path, "a/b 槽")
    pd.testing.assert_frame_equal(loaded, table)
    assert (chosen, store.load_fit(path, "a/b 槽")) == ({"current": None}, '{"δ": 2}')
    assert store.saved(path)[["kind", "stale"]].to_numpy().tolist() == [
        ["extraction", False],
        ["fit", False],
    ]
    with pytest.raises(UsageError, match="Did you mean 'a/b 槽'"):
        store.load_fit(path, "a/b")


def test_results_from_other_curves_are_saved_as_stale(path):
    table = stored(path).table
    store.save_extraction(path, "other", table.assign(sha256="0" * 64), {})
    store.save_extraction(path, "beyond", table.set_axis(range(1, 6)), {})
    store.save_fit(path, "other", "{}", hashes=["0" * 64])
    assert store.saved(path)["stale"].tolist() == [True] * 3
    with pytest.raises(UsageError, match="index"):
        store.save_extraction(path, "x", table.set_index("device"), {})
    with pytest.raises(UsageError, match="needs a name"):
        store.save_fit(path, " ", "{}")


def test_a_resting_reader_reopens_only_the_same_curves(path, monkeypatch):
    monkeypatch.setattr(reader, "_OPEN_FILES_BLOCK_WRITERS", True)
    opened = store.open_store(path)
    curves = opened.curves
    opened.rest()
    store.save_fit(path, "fit", "{}")
    assert_same_curves(curves.take([1]), stored(path).take([1]))
    path.unlink()
    store.write_curves(path, make_curves(5, points=40))
    with pytest.raises(DataError, match="changed since"):
        curves.take([1])


def test_ctrl_c_in_the_midst_of_a_write_stops_it_cleanly(path, monkeypatch):
    before, write = path.read_bytes(), writer._Sink.write

    def interrupted(sink, data):
        signal.raise_signal(signal.SIGINT)
        return write(sink, data)

    monkeypatch.setattr(writer._Sink, "write", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            store.save_fit(path, "fit", "{}")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert path.read_bytes() == before
    assert not list(path.parent.glob("*.tmp"))
