"""Truncated, mutated and oversized files."""

import contextlib
import struct
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from extract.errors import DataError, NoSweepError
from extract.io import limits, read_file
from tests.io import samples
from tests.io.samples import SAMPLES, lines, read

sample = cache(samples.sample)
pytestmark = pytest.mark.filterwarnings("error")

COUNTED = (
    "mdm deckbuild sentaurus ngspice ngspice-text ltspice easyexpert labview xlsx ods xls kite "
    "hspice-sw0 hspice-binary mat mat-compressed mat-7.3 npz tdms"
)


@pytest.mark.parametrize("name", [*COUNTED.split(), "easyexpert-untagged"])
def test_a_format_with_counts_reveals_any_truncation(name):
    data = sample(name)
    last = 0.5 if name in ("xls", "kite") else 0.97  # a compound file ends in padding
    for share in np.linspace(0.3, last, 25):
        with pytest.raises(DataError, match="truncated") as caught:
            read(data[: int(share * len(data))])
        assert not isinstance(caught.value, NoSweepError)


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("atlas", 30),
        ("atlas", 2),
        ("atlas-runtime", 90),
        ("pisces", 30),
        ("table", 8),
        ("pymeasure", 8),
        ("ltspice-text", 8),
        ("ltspice-text", 40),
        ("hspice", 2),
        ("hspice", 9),
        ("cadence", 3),
        ("cadence", 18),
        ("sweepme", 20),
    ],
)
def test_a_cut_in_the_last_row_is_reported(name, lost):
    with pytest.raises(DataError, match="truncated"):
        read(sample(name)[:-lost])


@pytest.mark.parametrize("lost", range(2, 9))
def test_a_last_number_cut_short_is_reported(lost):
    with pytest.raises(DataError, match="truncated"):
        read(("Vg,Id\n" + lines("{v},{i:.6e}"))[:-lost])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)) * 4, "binary"),
        (bytes(999), "binary"),
        (b"vgs,id\n", "no data"),
    ],
)
def test_a_data_file_with_no_data_is_a_failure(content, cause):
    with pytest.raises(DataError, match=rf"sample\.csv: .*{cause}") as caught:
        read(content)
    assert not isinstance(caught.value, NoSweepError)


PIECES = [
    b"",
    b"\n",
    b",",
    b" ",
    b"\t",
    b'"',
    b"-",
    b"0",
    b"9" * 12,
    b"e999",
    b"nan",
    b"\0",
    b"\xb5",
    b"#",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 3, 40]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=EDITS)
def test_mutations_end_in_sound_curves_or_in_our_own_error(name, edits):
    data = sample(name)
    for where, lost, piece in edits:
        at = where * 7919 % len(data)
        data = data[:at] + piece + data[at + lost :]
    with contextlib.suppress(DataError):
        for sweep in read(data):
            steps = np.diff(sweep.vgs)
            assert len(sweep.id) == len(sweep.vgs) >= 3
            assert np.isfinite([sweep.vgs, sweep.id]).all()
            assert (steps > 0).all() or (steps < 0).all()
            assert sweep.meta["polarity"] in ("n", "p")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("mdm", b"1.5 16", b"1.5 99999999999"),
        ("easyexpert", b"Dimension2, 2", b"Dimension2, 99999999"),
        ("ngspice", b"Points: 32", b"Points: 99999999999"),
        ("deckbuild", b"16 2 2", b"99999999999 2 2"),
    ],
)
def test_a_declared_count_is_capped(name, old, new):
    with pytest.raises(DataError, match="outside the limit"):
        read(sample(name).replace(old, new))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match=r"huge\.csv.*outside the limit"):
        read_file(tmp_path / "huge.csv")


def test_a_workbook_that_unpacks_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(sample("xlsx")))
    with pytest.raises(DataError, match="unpacked workbook"):
        read(sample("xlsx"))


def test_an_xls_whose_sectors_form_a_ring_is_refused():
    data = bytearray(samples.workbook({"a": [[1]]}, "xls"))
    entry = data.index("Workbook".encode("utf-16-le"))
    root = data.index("Root Entry".encode("utf-16-le"))
    # Make the workbook a small stream, whose table (sector 1) sends its first sector to itself.
    data[entry + 116 : entry + 124] = struct.pack("<ii", 0, 64)
    data[root + 116 : root + 124] = struct.pack("<ii", 0, 512)
    table = 512 * (1 + struct.unpack_from("<i", data, 76)[0])
    data[table : table + 8] = struct.pack("<ii", -2, -2)
    data[60:68] = struct.pack("<ii", 1, 1)
    data[1024:1028] = struct.pack("<i", 0)
    with pytest.raises(DataError, match="ring"):
        read(bytes(data))
