"""Real processes for tests to kill, starve and race."""

import multiprocessing
import os
import sys
import time

from extract import atomic, store
from extract.errors import VthError
from tests.batch.lab import ingest, stored

if os.name == "posix":
    # Forked from a server that has done the imports, a process starts in milliseconds.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["extract.batch", "extract.store.results", "filelock"])
else:
    context = multiprocessing.get_context("spawn")


def start(function, *args):
    """Run in a new process, and return as it begins. It sends back the result or our error."""
    ours, theirs = context.Pipe()
    process = context.Process(target=_run, args=(theirs, function, *args), daemon=True)
    process.start()
    theirs.close()
    assert ours.recv() == "started"
    return process, ours


def finish(process, pipe):
    assert pipe.poll(120)
    result = pipe.recv()
    process.join(60)
    assert process.exitcode == 0
    return result


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.0005)


def _run(pipe, function, *args):
    pipe.send("started")
    try:
        pipe.send(function(*args))
    except VthError as error:
        pipe.send(error)


def with_file_size_limit(limit, function, *args):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    return function(*args)


def ingest_each(files, path):
    return sum(ingest([file], path).added for file in files)


def save_fits(path, count):
    for number in range(count):
        store.save_fit(path, f"fit {number}", "{}")


def half_write_a_report(folder):
    with atomic.replace_folder(folder) as staging:
        (staging / "report.html").write_text("half")
        time.sleep(60)


def fill_a_disk(sources, path):
    """Run with the store on a disk too small for the sources. Prints what happened."""
    ingest(sources[:1], path)
    before = stored(path).id.tobytes()
    try:
        ingest(sources, path)
    except VthError as error:
        sys.stdout.write(f"{error}\n")
    assert stored(path).id.tobytes() == before
    assert not list(path.parent.glob("*.tmp"))
