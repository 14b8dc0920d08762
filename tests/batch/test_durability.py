"""The store's promises, each kept against real processes."""

import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from extract import atomic, store
from extract.errors import VthError
from tests.batch import processes
from tests.batch.lab import (
    assert_same_curves,
    extraction,
    ingest,
    read,
    stored,
    write_folder,
    write_sweep,
)
from tests.batch.processes import finish, start, wait_for

KILLS = 30


@pytest.fixture(scope="module")
def change(tmp_path_factory):
    """A store with a saved fit, and a folder in which files have since changed and appeared."""
    root = tmp_path_factory.mktemp("change")
    data = write_folder(root / "data", 6, curves=10, points=200)
    ingest([data], root / "old.h5")
    store.save_fit(root / "old.h5", "fit", "{}")
    write_sweep(data / "dut002.csv", 0.7, curves=3)
    write_folder(data / "more", 6, curves=10, points=201)
    return data, root / "old.h5", read([data])


def leftovers(folder):
    return [path for path in folder.iterdir() if path.suffix == ".tmp"]


def test_a_kill_at_any_moment_leaves_the_old_store_or_the_new(change, tmp_path):
    data, old, new = change
    lab, rng, ends = tmp_path / "lab.h5", random.Random(7), []

    def begin(at_the_write):
        shutil.copy(old, lab)
        known = leftovers(tmp_path)
        process, pipe = start(ingest, [data], lab)
        if at_the_write:
            wait_for(lambda: set(leftovers(tmp_path)) - set(known) or pipe.poll())
        return process, pipe

    def duration(at_the_write):
        process, pipe = begin(at_the_write)
        began = time.perf_counter()
        assert pipe.poll(120)
        seconds = time.perf_counter() - began
        assert finish(process, pipe).added == 6
        return seconds

    spans = [duration(False), duration(True)]
    while len(ends) < KILLS:
        # Every other kill is aimed at the short stretch in which the file is written.
        at_the_write = len(ends) % 2
        process, _pipe = begin(at_the_write)
        time.sleep(rng.uniform(0, 1.1 * spans[at_the_write]))
        process.kill()
        process.join()
        if process.exitcode == 0:
            spans[at_the_write] *= 0.8
        elif lab.read_bytes() == old.read_bytes():
            ends.append("while writing" if at_the_write and leftovers(tmp_path) else "old")
        else:
            assert_same_curves(stored(lab), new)
            assert store.saved(lab)["stale"].tolist() == [True]
            ends.append("new")
    assert "while writing" in ends

    ingest([data], lab)
    assert_same_curves(stored(lab), new)
    assert leftovers(tmp_path) == []


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
@pytest.mark.parametrize("share", [0, 0.005, 0.03, 0.5, 0.9999])
def test_a_write_that_runs_out_of_space_changes_nothing(change, tmp_path, share):
    data, old, _ = change
    for action, args in (
        (ingest, ([data], tmp_path / "a.h5")),
        (processes.save_fits, (tmp_path / "a.h5", 1)),
    ):
        shutil.copy(old, tmp_path / "a.h5")
        action(*args)
        limit = int((tmp_path / "a.h5").stat().st_size * share)
        shutil.copy(old, tmp_path / "a.h5")
        error = finish(*start(processes.with_file_size_limit, limit, action, *args))
        assert isinstance(error, VthError)
        assert "Free some space" in str(error)
        assert (tmp_path / "a.h5").read_bytes() == old.read_bytes()
        assert leftovers(tmp_path) == []


def test_a_disk_that_is_really_full(change, tmp_path):
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=200k small "$0" && exec "$@"']
    if not shutil.which("unshare") or subprocess.call([*mount, tmp_path, "true"]):
        pytest.skip("a small private disk can't be mounted here")
    script = (
        "import pathlib, sys; from tests.batch.processes import fill_a_disk;"
        "fill_a_disk(sys.argv[2:], pathlib.Path(sys.argv[1], 'lab.h5'))"
    )
    sources = [change[0] / "dut000.csv", change[0]]
    command = [*mount, tmp_path, sys.executable, "-c", script, tmp_path, *sources]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "No space left on device); nothing was changed" in done.stdout


def test_writers_all_land_and_a_reader_sees_only_whole_stores(tmp_path):
    lab = tmp_path / "lab.h5"
    files = sorted(write_folder(tmp_path / "data", 13, curves=2).iterdir())
    expected = read(files)
    ingest(files[:1], lab)
    writers = [
        start(processes.ingest_each, files[1:7], lab),
        start(processes.ingest_each, files[7:], lab),
        start(processes.save_fits, lab, 4),
    ]
    while not all(pipe.poll() for _, pipe in writers):
        seen = stored(lab)
        rows = [2 * files.index(Path(file)) + k % 2 for k, file in enumerate(seen.table["file"])]
        assert_same_curves(seen, expected.take(rows))
    assert [finish(*writer) for writer in writers] == [6, 6, None]
    assert (len(stored(lab)), len(store.saved(lab))) == (26, 4)


def test_a_second_writer_waits_for_the_first(change, tmp_path):
    with atomic.locked(tmp_path / "lab.h5"):
        process, pipe = start(ingest, [change[0] / "dut002.csv"], tmp_path / "lab.h5")
        assert not pipe.poll(0.5)
        shutil.copy(change[1], tmp_path / "lab.h5")
    assert finish(process, pipe).replaced == 1


@pytest.mark.skipif(os.name != "posix", reason="elsewhere the reader lets go, and is told")
def test_a_reader_keeps_the_store_it_opened(change, tmp_path):
    data, old, _ = change
    shutil.copy(old, tmp_path / "lab.h5")
    found = extraction([tmp_path / "lab.h5"])
    assert finish(*start(ingest, [data], tmp_path / "lab.h5")).replaced == 1
    assert_same_curves(found.curves(range(60)), stored(old))


def test_a_killed_report_leaves_the_old_one(tmp_path):
    def publish(text):
        with atomic.replace_folder(tmp_path) as staging:
            (staging / "report.html").write_text(text)

    publish("old")
    process, _pipe = start(processes.half_write_a_report, tmp_path)
    wait_for(lambda: len(list(tmp_path.rglob("report.html"))) == 2)
    process.kill()
    process.join()
    assert (tmp_path / "report.html").read_text() == "old"
    publish("new")
    assert leftovers(tmp_path) == []
