import os
from pathlib import Path

import pytest

from extract import atomic, batch, io
from extract.batch.sources import find
from extract.errors import DataError, UsageError
from tests.batch.lab import PLAIN, codes, ingest, read, write_folder, write_sweep

pytestmark = pytest.mark.usefixtures("here")


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("")


def expand(*sources):
    return [Path(source.file).as_posix() for source in find(sources, batch.Outcome())]


def test_a_walk_is_sorted_and_skips_clutter():
    touch("d/z.csv", "d/b/x.csv", "d/a.csv", "d/.DS_Store", "d/.git/config", "d/~$a.xlsx")
    touch("d/a.csv.lock", "d/a.csv~", "d/__MACOSX/a.csv", "d/Thumbs.db")
    assert expand("d") == ["d/a.csv", "d/b/x.csv", "d/z.csv"]
    assert expand("d/.DS_Store") == ["d/.DS_Store"]


def test_each_file_comes_once_in_the_order_given():
    touch("d/a.csv", "d/b.csv")
    assert expand("d/b.csv", "./d", "d/../d/a.csv", Path("d").absolute()) == ["d/b.csv", "d/a.csv"]
    assert [Path(source.file) for source in find("d/a.csv", batch.Outcome())] == [Path("d/a.csv")]


def test_literal_names_beat_globs():
    touch("run[1]/a(2).csv", "run1/b.csv", "run2/c.csv", "run2/deep/d.csv")
    assert expand("run[1]") == expand("run[1]/*.csv") == ["run[1]/a(2).csv"]
    assert expand("run[12]/*.csv") == ["run1/b.csv", "run2/c.csv"]
    assert expand("run2/**/*.csv") == expand("run2*") == ["run2/c.csv", "run2/deep/d.csv"]


def test_a_missing_source_stops_the_batch_before_any_work(here):
    write_sweep(here / "a.csv")
    with pytest.raises(DataError, match=r"b\.csv: there is no such file"):
        ingest(["a.csv", "b.csv"], "lab.h5")
    with pytest.raises(DataError, match="no file matches"):
        expand("*.mdm")
    with pytest.raises(UsageError, match="empty"):
        expand("")
    assert [path.name for path in here.iterdir()] == ["a.csv"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and pipes")
def test_link_loops_pipes_and_broken_links(here):
    write_sweep(here / "d/a.csv")
    Path("d/again.csv").symlink_to("a.csv")
    Path("d/broken.csv").symlink_to("nowhere")
    Path("d/loop").symlink_to(".")
    os.mkfifo("d/pipe")
    curves, outcome = batch.read_sources(["d"], PLAIN)
    assert (len(curves), [error.file for error in outcome.failed]) == (1, ["d/broken.csv"])


def test_our_reports_are_not_data_but_a_users_file_among_them_is():
    with atomic.replace_folder("d/out") as staging:
        touch(staging / "residuals.csv", staging / "figures/a.svg")
    touch("d/out/mine.csv")
    assert expand("d") == ["d/out/mine.csv"]


def test_a_store_beside_its_files_counts_once(here):
    write_folder(here / "d", 3)
    assert codes(ingest(["d"], "d/lab.h5")) == codes(ingest(["d"], "d/lab.h5")) == []
    assert ingest(["d/*"], "d/lab.h5").unchanged == 3
    for sources, note in ((["d"], "store-in-folder"), (["d/*"], "repeated")):
        curves, outcome = batch.read_sources(sources, PLAIN)
        assert (len(curves), codes(outcome)) == (3, [note])
    ingest(["d/lab.h5"], "copy.h5")
    assert len(read(["d/lab.h5", "copy.h5"])) == 3


def test_the_outcome_tells_each_files_fate(here):
    write_sweep(here / "d/good.csv", curves=2)
    drain = "vgs,vds,id\n" + "".join(f"1,{k / 10},{k}e-6\n" for k in range(12))
    for name in ("d/drain.csv", "named.csv"):
        Path(name).write_text(drain)
    Path("broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    table, outcome = batch.list_sources(["d", "broken.h5", "named.csv"], PLAIN)
    assert table[["n_points", "vgs_min", "vgs_max"]].to_numpy().tolist() == [[37, 0, 1.8]] * 2
    assert outcome.n_curves == 2
    assert [error.file in outcome.named for error in outcome.skipped] == [False, True]
    assert [error.file for error in outcome.failed] == ["broken.h5"]


def test_a_reader_that_trips_costs_only_its_file(here, monkeypatch):
    write_folder(here / "d", 3)
    read_contents = io.read_contents

    def tripping(data, path, *options):
        return {}["oops"] if "001" in path else read_contents(data, path, *options)

    monkeypatch.setattr(io, "read_contents", tripping)
    curves, outcome = batch.read_sources(["d"], PLAIN)
    assert len(curves) == 2
    assert "dut001.csv: its reader failed on it (KeyError" in str(outcome.failed[0])


def test_a_wrong_option_is_one_error_and_not_one_for_each_file(here):
    write_folder(here / "d", 3)
    Path("devices.csv").write_bytes(b"\x00\x01\x02")
    with pytest.raises(UsageError, match=r"devices\.csv"):
        read(["d"], io.ReadOptions(devices="devices.csv"))
